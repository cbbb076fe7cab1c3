"""Scores a price model against its spot prices, as an inflow model is against its history."""

from typing import ClassVar

from pyhydro.system.calendar import Step
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.scores.sampling import score_model
from pyhydro.uncertainty.scores.verdict import LEAST_YEARS, WORDS, Scores


class PriceScores(Scores):
    """Its "driest" spells are the cheapest."""

    _words: ClassVar[dict[str, str]] = {
        key: words.replace("driest", "cheapest") for key, words in WORDS.items()
    }

    def _findings(self, with_advice: bool = False) -> str:
        if self._history["years"].min() < LEAST_YEARS and not self.misses:
            return (
                f"The price model rests on under {LEAST_YEARS} whole years of spot prices, which "
                "say little of how years differ, so a bad year may be worse than it shows. Give "
                "more years, or sigma_xi."
            )
        text = super()._findings(with_advice).replace("the history", "the spot prices")
        text = text.replace("prices's", "prices'").replace("droughts", "cheap years")
        return text.replace("; pyhydro fit compares the models", "")


class _LongRun:
    """The model as `score_model` asks for one. Today's curve and level are no part of the past."""

    def __init__(self, price: SchwartzSmith) -> None:
        self._price = price.replace(forward=None, level=None, chi=None, sigma_xi=0.0)
        self.series = price.series
        self.history = History(price.spot.table.set_axis(price.series, axis=1), price.spot.step)

    def _in_the_long_run(self) -> "_LongRun":
        return self

    def sample(self, horizon: Horizon, paths: int, seed: int) -> Paths:
        return self._price.sample(horizon, paths, seed)

    def _advice(self, statistics: set[str]) -> str:
        return "Back-test on each year's own prices, or fit it to years that are like those to come"


def score_price(price: SchwartzSmith, stage: Step | None = None) -> PriceScores:
    step = coarsest("week", price.spot.step, stage)
    scores = score_model(_LongRun(price), step, step)
    return PriceScores("The price model", step, scores._history, scores._model, scores._advice)
