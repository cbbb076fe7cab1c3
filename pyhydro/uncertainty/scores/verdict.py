"""Which differences from the history are material, and how to say so."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.display import html_card, number, some_names
from pyhydro.system.calendar import Step
from pyhydro.uncertainty.scores.statistics import CORRELATIONS, DRIEST, STATISTICS

FEW_SERIES, LARGE = 12, 0.02
"""Of more series than that, only those with this share of the flow are judged."""
LEAST_YEARS = 5
MOST_SAID = 3
MOST_DISTANCE = 5.0
LATTICE_PART = 0.25
"""A lattice is blamed only if it adds this share of the allowed difference, or chance would be."""
WORDS = {
    "mean": "mean",
    "spread": "spread",
    "lag_1": "lag-1 correlation",
    "yearly_spread": "yearly spread",
    "yearly_memory": "year-to-year correlation",
    "driest_year": "driest year",
    "driest_3_years": "driest three-year mean",
}
HEADINGS = (
    "Mean",
    "Spread",
    "Lag-1",
    "Yearly spread",
    "Yearly memory",
    "Driest year",
    "Driest 3 years",
)


def shown_error(statistic: str, error: float) -> str:
    if np.isnan(error):
        return ""
    if statistic in CORRELATIONS:
        return f"{error:+z.2f}"
    return f"{error:+z.0%}" if abs(error) < 10 else ">999%"


class Miss(NamedTuple):
    """A statistic that differs materially from the history's."""

    series: str
    """Its name."""
    statistic: str
    """As `Scores.table` names it."""
    source: str
    """"model", or "lattice" where the model keeps it and its lattice does not."""
    size: float
    """As a multiple of the difference that is allowed."""


class Scores:
    """A model's statistics beside those of its history. `pyhydro.score` makes them.

    Attributes:
        step: "week" or "month", over which the inflows are averaged.
    """

    _words: ClassVar[dict[str, str]] = WORDS

    def __init__(
        self,
        name: str,
        step: Step,
        history: pd.DataFrame,
        model: pd.DataFrame,
        advice: Callable[[set[str]], str],
    ) -> None:
        self.step, self._name, self._history, self._model = step, name, history, model
        self._advice, self._lattice_advice = advice, ""
        self._lattice: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each series and statistic, and columns history, model and, if any, lattice.

        Correlations have no unit. The rest are in the history's, and driest spells are mean flows.
        """
        columns = {"history": self._history, "model": self._model, "lattice": self._lattice}
        stacked = {
            name: table[STATISTICS].stack(future_stack=True)
            for name, table in columns.items()
            if table is not None
        }
        return pd.DataFrame(stacked).rename_axis(["series", "statistic"])

    @cached_property
    def misses(self) -> list[Miss]:
        """The material differences, the largest first. Small series among many are not judged."""
        model = self._sizes(self._model)
        found = [
            Miss(name, key, "model", float(size)) for (name, key), size in model[model > 1].items()
        ]
        if self._lattice is not None:
            own = self._sizes(self._lattice)
            own = own[~(model > 1) & (own > model + LATTICE_PART)]
            found += [
                Miss(name, key, "lattice", float(size))
                for (name, key), size in own[own > 1].items()
            ]
        return sorted(found, key=lambda miss: -miss.size)

    @property
    def verdict(self) -> str:
        """In a few sentences: what is missed, and what would do better."""
        return self._findings(with_advice=True)

    def _findings(self, with_advice: bool = False) -> str:
        if self._model.isna().all(axis=None):
            return f"The history has no whole year, so {self._name} cannot be scored against it."
        if not self.misses:
            short = self._history["years"].min() < LEAST_YEARS
            rest = (
                ". The history is too short to judge droughts." if short else ", and its droughts."
            )
            return f"{self._name} keeps the history's mean, spread and persistence{rest}"
        complaints = [self._complaint(source, with_advice) for source in ("model", "lattice")]
        return " ".join(filter(None, complaints))

    def __deepcopy__(self, memo: object) -> "Scores":
        """It never changes, and pandas copies a table's `attrs` at every step."""
        return self

    def __repr__(self) -> str:
        return f"<Scores: {self.verdict}>"

    def _repr_html_(self) -> str:
        return html_card(
            f"Scores of {self._name}", [("Verdict", self.verdict)], {"table": self.table}
        )

    def _with_lattice(self, lattice: pd.DataFrame, advice: str) -> "Scores":
        scores = copy.copy(self)
        scores._lattice, scores._lattice_advice = lattice, advice
        vars(scores).pop("misses", None)
        return scores

    @property
    def _trained(self) -> pd.DataFrame:
        """The statistics of what a policy is trained on, as far as they are known."""
        return self._model if self._lattice is None else self._lattice.fillna(self._model)

    @property
    def _judged(self) -> pd.Index:
        sizes = np.maximum(self._history["mean"].abs(), self._history["spread"])
        if len(sizes) <= FEW_SERIES + 1:
            return sizes.index
        return sizes.index[sizes >= LARGE * sizes.iloc[-1]]

    def _sizes(self, drawn: pd.DataFrame) -> pd.Series:
        differences = (drawn - self._history)[STATISTICS].abs() / _allowed(self._history)
        return differences.loc[self._judged].stack(future_stack=True)

    def _errors(self) -> pd.DataFrame:
        """Of the judged series: shares of the history's, or for a correlation the difference.

        A dry spell is set against the history's mean, or its spread if that is more, since its
        own flow may be near zero.
        """
        history = self._history.loc[self._judged, STATISTICS]
        sizes = history.abs().assign(**dict.fromkeys(CORRELATIONS, 1.0))
        sizes = sizes.assign(**dict.fromkeys(DRIEST, sizes[["mean", "spread"]].max(axis=1)))
        return (self._trained.loc[self._judged, STATISTICS] - history) / sizes.where(sizes > 0)

    def _summary(self) -> pd.Series:
        errors = self._errors()
        worst = errors.max().where(errors.max() > -errors.min(), errors.min())
        distance = self._sizes(self._trained).clip(upper=MOST_DISTANCE).mean()
        return pd.Series({**worst, "misses": len(self.misses), "distance": distance})

    def _complaint(self, source: str, with_advice: bool) -> str:
        if not (misses := [miss for miss in self.misses if miss.source == source]):
            return ""
        # A wrong mean first, since much else follows from it. Then one for each statistic.
        ranked = sorted(misses, key=lambda miss: miss.statistic != "mean")
        firsts: dict[str, Miss] = {}
        for miss in ranked:
            firsts.setdefault(miss.statistic, miss)
        said = list(firsts.values())[:MOST_SAID]
        text = "; ".join(map(self._phrase, said))
        if rest := [miss.series for miss in ranked if miss not in said]:
            text += f"; and {len(rest)} more, in {some_names(list(dict.fromkeys(rest)))}"
        subject, advice = f"The lattice of {self._name}", self._lattice_advice
        if source == "model":
            advice = self._advice({miss.statistic for miss in misses})
            subject, advice = self._name, f"{advice}; pyhydro fit compares the models"
        complaint = f"{subject} misses the history: {text}."
        return f"{complaint} {advice}." if with_advice else complaint

    def _phrase(self, miss: Miss) -> str:
        table = self._model if miss.source == "model" or self._lattice is None else self._lattice
        cell = miss.series, miss.statistic
        drawn, past = table.loc[cell], self._history.loc[cell]
        subject, mean = (
            f'the {self._words[miss.statistic]} of "{miss.series}"',
            self._history["mean"],
        )
        if not np.isfinite(drawn) or abs(drawn) > 1e3 * (abs(past) + abs(mean[miss.series]) + 1):
            return f"{subject} grows without limit"
        if miss.statistic in CORRELATIONS:
            return f"{subject} is {drawn:z.2f} against {past:z.2f}"
        if miss.statistic in DRIEST or not past > abs(drawn) / 100:
            return f"{subject} is {number(drawn, 3)} against {number(past, 3)}"
        return f"{subject} is {abs(drawn / past - 1):.0%} too {'high' if drawn > past else 'low'}"


def _allowed(history: pd.DataFrame) -> pd.DataFrame:
    """What matters to a plan, or twice the history's own sampling error where that is more."""
    years = history["years"].where(history["years"] >= LEAST_YEARS)
    level = np.maximum(history["mean"].abs(), history["spread"])
    by_chance = 2 / np.sqrt(history["years"].clip(lower=1))
    allowed = {
        "mean": 0.05 * np.maximum(history["mean"].abs(), history["spread"] / 2),
        "spread": np.maximum(0.15, by_chance / 2) * history["spread"],
        "lag_1": np.maximum(0.15, by_chance / 3),
        "yearly_spread": np.maximum(0.2, np.sqrt(2 / years)) * history["yearly_spread"],
        "yearly_memory": np.maximum(0.3, 2 / np.sqrt(years)),
        # The least of many years varies by about 0.45 of their standard deviation.
        "driest_year": np.maximum(0.05 * level, 0.9 * history["yearly_spread"]) + 0 * years,
        "driest_3_years": np.maximum(0.05 * level, 0.9 * history["3_year_spread"]) + 0 * years,
    }
    return pd.DataFrame(allowed).clip(lower=1e-9 * level, axis=0)
