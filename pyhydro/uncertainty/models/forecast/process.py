"""A continuous process that follows a forecast, and then goes on from where that leaves it."""

import numpy as np
from scipy.special import ndtr

from pyhydro.arrays import Floats, Ints
from pyhydro.uncertainty.lattices.lattice import draw_by_row
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.forecast.ensemble import Ensemble


class ForecastDynamics(Dynamics):
    """Its factors are the model's, and then the number of the latest member."""

    def __init__(self, model: Dynamics, ensemble: Ensemble) -> None:
        self._model, self._ensemble = model, ensemble
        self.series, self.stages, self.shocks = model.series, model.stages, model.shocks

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        # From a stream of its own, so that cases with and without a forecast draw alike later on.
        members = self._drawn(0, np.zeros(paths, dtype=np.int64), rng.spawn(1)[0].random(paths))
        return self._on(0, self._model.start(paths, rng), members)

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        own, members = self._model.advance(stage, factors[:, :-1], normals), factors[:, -1]
        if stage >= len(self._ensemble.values):
            return np.column_stack([own, members])
        # The model's own surprise picks the member, so other series and prices stay tied to it.
        wetness = ndtr(normals @ self.leading_shock(stage))
        nodes = self._ensemble.nodes[stage - 1, members.astype(np.int64)]
        return self._on(stage, own, self._drawn(stage, nodes, wetness))

    def values(self, stage: int, factors: Floats) -> Floats:
        values = self._model.values(stage, factors[:, :-1])
        if stage >= len(self._ensemble.values):
            return values
        return self._with(stage, values, factors[:, -1].astype(np.int64))

    def factors_after(self, past: Floats) -> Floats:
        member = self._ensemble.nearest_members(past[None])[0, -1]
        return np.r_[self._model.factors_after(past), member]

    def leading_shock(self, stage: int) -> Floats:
        return self._model.leading_shock(stage)

    def _drawn(self, stage: int, nodes: Ints, uniform: Floats) -> Ints:
        order = np.argsort(self._ensemble.values[stage].sum(axis=1), kind="stable")
        return order[draw_by_row(self._ensemble.chances(stage)[nodes][:, order], uniform)]

    def _on(self, stage: int, factors: Floats, members: Ints) -> Floats:
        values = self._with(stage, self._model.values(stage, factors), members)
        return np.column_stack([self._model.observing(stage, factors, values), members])

    def _with(self, stage: int, values: Floats, members: Ints) -> Floats:
        values = values.copy()
        values[:, self._ensemble.columns] = self._ensemble.values[stage, members]
        return values
