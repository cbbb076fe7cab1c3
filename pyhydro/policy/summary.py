"""What a run found, worded once for the terminal, JSON, the report, the workbook and notebooks."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from pyhydro.display import chance, html_card, number
from pyhydro.policy.doubts import first_few
from pyhydro.policy.labels import (
    Scope,
    count,
    gap_precision,
    handed_to_highs,
    joined_stages,
    percent,
    proven_bounds,
)
from pyhydro.program.opening import Opening
from pyhydro.training.statistics import Estimate

if TYPE_CHECKING:
    from pyhydro.policy.policy import Policy

MOST_LIMITS = 6
RARE_PATHS = "These paths miss the rare costly ones, so that interval is too narrow."


class Simulated(NamedTuple):
    """What a simulation found. Revenue is a negative cost."""

    paths: int
    on: str
    source: str
    """The same, in words."""
    opening: Opening
    cost: Estimate
    whole: Estimate
    """The cost with any extra stages."""
    is_whole_tree: bool
    misses_rare_paths: bool
    gap_interval: tuple[float, float] | None
    """From these paths alone."""
    convex: Estimate | None
    extra_cost: Estimate | None
    """Of a detailed simulation over the convex one."""
    steady_state_cost: float | None
    shortage_risk: float
    truncation_error: float | None
    penalties: pd.DataFrame
    broken_limits: dict[str, float]
    """The probability of passing each."""
    unreal: list[str]
    """In words, the relaxations that matter."""


class Figure(NamedTuple):
    label: str
    text: str
    """The value as people read it."""
    note: str = ""
    """Reads on from the text."""
    remark: str = ""
    """Whole sentences."""
    is_money: bool = False

    @property
    def line(self) -> str:
        return f"{self.text} {self.note}".rstrip()


class Notice(NamedTuple):
    text: str
    is_doubt: bool


@dataclass(frozen=True)
class Summary:
    policy: "Policy"
    simulated: Simulated | None = None

    @property
    def opening(self) -> Opening:
        return self.simulated.opening if self.simulated else Opening.of(self.policy._program)

    @property
    def is_moved(self) -> bool:
        """Whether the simulation has another start than the policy's own."""
        return not self.opening.is_that_of(self.policy._program)

    @property
    def opening_volumes(self) -> dict[str, float]:
        return self.policy._program.levels_in(self.opening.state)

    @property
    def water_values(self) -> pd.Series:
        return self.policy._water_values_at(self.opening)

    @property
    def stock_values(self) -> pd.Series:
        return self.policy._water_values_at(self.opening, "stock")

    @property
    def _scope(self) -> Scope:
        return self.policy._scope

    @property
    def training(self) -> list[str]:
        training = self.policy.training
        lines = [f"Trained by {training.method} in {training.seconds:,.2f} s. {training.reason}"]
        handed = handed_to_highs(training)
        return lines + list(filter(None, [training.done_by, handed and f"HiGHS solved {handed}"]))

    def notices(self) -> Iterator[Notice]:
        """What to read before the figures."""
        policy, case = self.policy, self.policy.case
        if policy.verdict is not None:
            yield Notice(policy.verdict.text, not policy.verdict.converged)
        if joined := joined_stages(case):
            yield Notice(joined, False)
        if case is not None and case._scores is not None:
            yield Notice(f"Inflows: {case._scores.verdict}", bool(case._scores.misses))
        yield from (Notice(x[0].upper() + x[1:], True) for x in first_few(policy._doubts))
        if self.simulated and self.simulated.convex is None and self.simulated.unreal:
            rules = "; ".join(self.simulated.unreal[:4])
            yield Notice(f"This dispatch cannot quite be run. {rules}.", True)

    @property
    def headings(self) -> tuple[str, ...]:
        """Of `quality` and of `outlook`, where those cover different stages."""
        scope = self._scope
        if self.is_moved:
            moved = f"From stage {self.opening.stage + 1} and the storage given, in its money"
            return "From the case's own start", moved
        if scope.extra_stages:
            whole = f"Over all {scope.stages + scope.extra_stages:,} stages"
            return whole, f"Over the {count(scope.stages, 'reported stage')}"
        return ()

    def quality(self) -> Iterator[Figure]:
        """How near the policy is to the best, over the whole horizon."""
        training, verdict, scope = self.policy.training, self.policy.verdict, self._scope
        for label, value in proven_bounds(training, scope.bounded, scope.sign):
            yield _money(label, value)
        if training.predicted is not None:
            yield _money(f"Predicted {scope.noun}", scope.sign * training.predicted)
        if verdict and verdict.expected_cost is not None and verdict.gap is not None:
            yield _money(f"Expected {scope.bounded}", scope.sign * verdict.expected_cost)
            yield Figure("Gap", percent(verdict.gap), f"({gap_precision(verdict)})")
        elif (simulated := self.simulated) and not self.is_moved:
            if scope.extra_stages:
                yield self._mean(f"Simulated {scope.noun}", simulated.whole)
            if simulated.gap_interval:
                low, high = simulated.gap_interval
                note = "(95% interval, from the simulated paths)"
                yield Figure("Gap", f"{low:.2%} to {high:.2%}", note)

    def outlook(self) -> Iterator[Figure]:
        """What the simulation shows, over the reported stages."""
        if (simulated := self.simulated) is None:
            return
        (noun, sign), is_detailed = self._scope.objective, simulated.convex is not None
        mean = self._mean(f"{'Detailed' if is_detailed else 'Simulated'} {noun}", simulated.cost)
        yield mean._replace(remark=" ".join(self._remarks(simulated)))
        if simulated.convex and simulated.extra_cost:
            yield self._mean(f"Convex {noun}", simulated.convex)
            yield self._mean("Difference", simulated.extra_cost)
        if simulated.on == "history" and simulated.steady_state_cost is not None:
            yield _money(f"Middle year's {noun}", sign * simulated.steady_state_cost)
        if sign > 0 and self.policy.case is not None:
            risk = chance(simulated.shortage_risk)
            yield Figure("Shortage risk", risk, "of paths shed some demand")
        if simulated.truncation_error is not None:
            note = "of the endless sum is extrapolated, and not simulated"
            yield _money("Truncation error", simulated.truncation_error, note, digits=2)
        yield from _broken_limits(simulated.broken_limits)

    def penalties(self) -> Iterator[Figure]:
        if self.simulated is None:
            return
        paid = self.simulated.penalties.query("probability > 0")
        if has_more := len(paid) > MOST_LIMITS:
            paid = paid.sort_values("mean", ascending=False, kind="stable")
        shown = MOST_LIMITS - has_more
        for limit, probability, mean in paid.iloc[:shown].itertuples():
            yield _money("Penalty", mean, f"on average, in {chance(probability)} of paths: {limit}")
        if has_more:
            note = f"on average, for {len(paid) - shown:,} more limits"
            yield _money("Penalty", paid["mean"].iloc[shown:].sum(), note)

    def _mean(self, label: str, cost: Estimate) -> Figure:
        simulated = self.simulated
        assert simulated is not None
        paths = count(simulated.paths, "path")
        if simulated.on != "lattice":
            paths += f" of the {simulated.source}"
        if not math.isfinite(cost.half_width):
            note = f"({paths})"
        elif simulated.is_whole_tree and not cost.half_width:
            note = f"(exact, over the whole tree of {paths})"
        else:
            note = f"± {number(cost.half_width, 3)} (95% interval of the mean, {paths})"
        return _money(label, self._scope.sign * cost.mean, note)

    def _remarks(self, simulated: Simulated) -> Iterator[str]:
        if simulated.misses_rare_paths:
            yield RARE_PATHS
        if simulated.on == "history" and 0 < simulated.cost.half_width < math.inf:
            yield "Past years are not independent, so that interval is too narrow."
        if self._scope.sign > 0 > simulated.cost.mean and self.policy.case is not None:
            yield "Revenue and end value outweigh the costs."

    def card(self, title: str, more: Mapping[str, str]) -> str:
        """For a notebook. A simulation's card leaves the water values to its policy's."""
        rows = [("Training", line) for line in self.training]
        with warnings.catch_warnings(record=True) as caught:  # No line of the user's caused them.
            notices = list(self.notices())
        notices += [Notice(str(x.message), True) for x in caught]
        rows += [("Caution" if x.is_doubt else "Checks", x.text) for x in notices]
        currency = self.policy.case.currency if self.policy.case else None
        rows += [("Money", currency)] if currency else []
        groups = [*self.quality()], [*self.outlook(), *self.penalties()]
        for heading, figures in zip(self.headings or ("", ""), groups, strict=True):
            rows += [(heading, "")] * bool(heading and figures)
            rows += [(x.label, ". ".join(filter(None, [x.line, x.remark]))) for x in figures]
        values = {}
        if self.simulated is None:
            values = {"water_values": self.water_values, "stock_values": self.stock_values}
        return html_card(title, [*rows, *more.items()], values, currency)


def _money(label: str, value: float, note: str = "", digits: int = 6) -> Figure:
    return Figure(label, number(value, digits), note, is_money=True)


def _broken_limits(chances: dict[str, float]) -> Iterator[Figure]:
    limits = sorted(chances, key=lambda limit: -chances[limit])
    for limit in limits[:MOST_LIMITS]:
        note, remark = f"of paths, at no cost: {limit}", ""
        if limit == limits[:MOST_LIMITS][-1] and len(limits) > MOST_LIMITS:
            remark = f"See broken_limits for {count(len(limits) - MOST_LIMITS, 'more limit')}."
        yield Figure("Broken limit", chance(chances[limit]), note, remark)
