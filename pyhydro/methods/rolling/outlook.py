"""What a rolling policy expects of the later stages: a forecast, or scenarios."""

import itertools
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.trees.fan import Scenarios
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.weather import MEAN_YEAR, WeatherLattice

MAX_LISTED_PATHS = 2000
"""Up to this many, scenarios are drawn without replacement. Beyond it, repeats are rare anyway."""
FORECAST_SAMPLES = 100


class Situation(NamedTuple):
    """What is known on one path when a stage is decided."""

    node: int
    past: Floats
    """True values so far, indexed [stage, series]."""
    factors: Floats | None


class LatticeOutlook:
    """The future of one stage's nodes."""

    def __init__(self, lattice: Lattice, stage: int) -> None:
        self._layers, self._series = lattice.layers[stage + 1 :], lattice.series
        self._forecast, self._listed = cache(self._mean_after), cache(self._all_after)

    def forecast(self, situation: Situation, rng: np.random.Generator) -> Scenarios:
        return Scenarios(self._forecast(situation.node)[None], np.ones(1))

    def draw(self, situation: Situation, count: int, rng: np.random.Generator) -> Scenarios:
        if (listed := self._listed(situation.node)) is not None:
            size = min(count, len(listed.weights))
            chosen = rng.choice(len(listed.weights), size, replace=False, p=listed.weights)
            return _subset(listed, np.sort(chosen), count)
        values = np.empty((count, len(self._layers), len(self._series)))
        nodes, uniforms = np.full(count, situation.node), rng.random((len(self._layers), count))
        for depth, layer in enumerate(self._layers):
            outcomes = layer.draw(nodes, uniforms[depth])
            values[:, depth], nodes = layer.values[outcomes], layer.node[outcomes]
        return Scenarios(values, np.full(count, 1 / count))

    def every_draw(self, node: int, count: int) -> Iterator[tuple[float, Scenarios]]:
        """Each set of scenarios that `draw` can give on a small tree, with its probability."""
        listed = self._listed(node)
        assert listed is not None
        weights = listed.weights
        if count >= len(weights):
            yield 1.0, _subset(listed, np.arange(len(weights)), count)
            return
        for chosen in itertools.combinations(range(len(weights)), count):
            orders = weights[np.array(list(itertools.permutations(chosen)))]
            chance = (orders / (1 - orders.cumsum(axis=1) + orders)).prod(axis=1).sum()
            yield float(chance), _subset(listed, np.array(chosen), count)

    def _mean_after(self, node: int) -> Floats:
        means = np.empty((len(self._layers), len(self._series)))
        reach = np.ones(1)
        for depth, layer in enumerate(self._layers):
            reach = reach @ (layer.transition if depth else layer.transition[[node]])
            means[depth] = reach @ layer.centres
        return means

    def _all_after(self, node: int) -> Scenarios | None:
        if not self._layers:
            return Scenarios(np.zeros((1, 0, len(self._series))), np.ones(1))
        first, *rest = self._layers
        start = Layer(first.transition[[node]], first.node, first.probability, first.values)
        later = Lattice(self._series, (start, *rest))
        if not later.has_at_most(MAX_LISTED_PATHS):
            return None
        paths = later.enumerate()
        assert paths.weights is not None
        return Scenarios(paths.values, paths.weights / paths.weights.sum())


def _subset(listed: Scenarios, chosen: np.ndarray, count: int) -> Scenarios:
    """Weighs each by its probability over its chance of being drawn, and pads to `count`."""
    weights = listed.weights[chosen]
    if count < len(listed.weights):
        weights = weights / -np.expm1(count * np.log1p(-weights))
    weights = np.pad(weights / weights.sum(), (0, count - len(chosen)))
    return Scenarios(listed.values[np.resize(chosen, count)], weights)


class ProcessOutlook:
    """The future straight from a continuous process, given all that a path has shown."""

    def __init__(self, case: Case) -> None:
        self._horizon, self._lattice = case.horizon.extended(), case.lattice
        self._dynamics, self._process = _continuation(case)

    @staticmethod
    def suits(case: Case | None) -> bool:
        return case is not None and any(part is not None for part in _continuation(case))

    def forecast(self, situation: Situation, rng: np.random.Generator) -> Scenarios:
        mean = self._continued(situation, FORECAST_SAMPLES, rng).mean(axis=0, keepdims=True)
        return self._scenarios(situation, mean, None)

    def draw(self, situation: Situation, count: int, rng: np.random.Generator) -> Scenarios:
        return self._scenarios(situation, self._continued(situation, count, rng), rng)

    def _continued(self, situation: Situation, count: int, rng: np.random.Generator) -> Floats:
        past, factors = self._past(situation), situation.factors
        if self._dynamics is None:
            seed = int(rng.integers(2**32))
            return np.asarray(self._process.sample_after(self._horizon, past, count, seed), float)
        if factors is None:
            factors = self._dynamics.factors_after(past)
        return self._dynamics.continued(len(past) - 1, np.tile(factors, (count, 1)), rng)

    def _past(self, situation: Situation) -> Floats:
        return situation.past[:, : len(self._lattice._plain.series)]

    def _scenarios(
        self, situation: Situation, later: Floats, rng: np.random.Generator | None
    ) -> Scenarios:
        """Without `rng`, any weather is that of the mean year."""
        past, lattice = self._past(situation), self._lattice
        values = np.concatenate([np.broadcast_to(past, (len(later), *past.shape)), later], axis=1)
        if isinstance(lattice, WeatherLattice):
            years = np.full(values.shape[:2], MEAN_YEAR)
            values = np.dstack([values, years if rng is None else lattice._like_years(values, rng)])
        outcomes = lattice.outcomes_of(values)
        return Scenarios(outcomes[:, len(situation.past) :], np.full(len(later), 1 / len(later)))


@lru_cache(maxsize=1)  # It is asked for in every stage.
def _continuation(case: Case) -> tuple[Any, Any]:
    """A built-in model's dynamics, or else a user's process that has `sample_after`."""
    model: Any = case._model
    dynamics = model._dynamics(case.horizon.extended()) if hasattr(model, "_dynamics") else None
    process = getattr(model, "process", None)
    return dynamics, process if hasattr(process, "sample_after") else None
