"""What the continuous inflow models share: sampling through the seasons, and a lattice."""

from typing import Annotated, Any, Literal

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import choice
from pyhydro.uncertainty.dynamics import Dynamics
from pyhydro.uncertainty.fitted import SeasonalModel
from pyhydro.uncertainty.lattice import Lattice
from pyhydro.uncertainty.paths import Paths
from pyhydro.uncertainty.quantization import LatticeKeys, quantize
from pyhydro.uncertainty.seasons import Seasons

WARM_UP_YEARS = 2


class InflowProcess(LatticeKeys, SeasonalModel):
    """A subclass says how one period follows another, and what its factors mean."""

    discretization: Annotated[
        Literal["lattice", "lags"],
        choice("lattice", "lags"),
        about('"lattice" (MC-SDDP) or, for STCS, "lags" (TS-SDDP)', alias="discretize"),
    ] = "lattice"

    @property
    def units(self) -> tuple[str, ...]:
        return ("flow",) * len(self.series)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon."""
        return self._dynamics(horizon).sample(paths, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        return quantize(self, horizon, self)

    def _dynamics(self, horizon: Horizon) -> Dynamics:
        return _SeasonalDynamics(self._for(horizon), horizon)

    def _refuse_lags(self, reason: str) -> None:
        if self.discretization == "lags":
            raise InputError(
                f'discretize = "lags" (TS-SDDP) does not suit this model: {reason}, so the '
                "cost-to-go is not convex in it, and cuts would be wrong. Use discretize = "
                '"lattice", or the model "stcs", which is linear in its lag.'
            )

    def _typical(self, period: int) -> Floats:
        """Factors from which to warm up."""
        raise NotImplementedError

    def _advance(self, period: int, factors: Floats, normals: Floats) -> Floats:
        raise NotImplementedError

    def _values(self, period: int, factors: Floats) -> Floats:
        raise NotImplementedError

    def _factors(self, period: int, values: Floats) -> Floats:
        raise NotImplementedError

    def _wetness(self, period: int) -> Floats:
        """Weights on the normals that give the surprise in all the inflows together."""
        raise NotImplementedError


class _SeasonalDynamics(Dynamics):
    def __init__(self, model: Any, horizon: Horizon) -> None:
        self._model, self.series, self.stages = model, model.series, horizon.stages
        self._periods, self._moves = Seasons.of(horizon, model._fitted.step)
        self.shocks = len(model._typical(0))

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        """Without `first`, it draws from the season's long-run distribution."""
        model, now, year = self._model, self._periods[0], self._model._fitted.periods
        factors = np.tile(model._typical(now), (paths, 1))
        for ahead in range(0 if model._first_is_known else WARM_UP_YEARS * year):
            factors = model._advance(
                (now + ahead + 1) % year, factors, rng.normal(size=factors.shape)
            )
        if not model.first:
            return factors
        return self.factors_of(0, model._with_first(model._values(now, factors)))

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        if not self._moves[stage]:
            return factors
        return self._model._advance(self._periods[stage], factors, normals)

    def values(self, stage: int, factors: Floats) -> Floats:
        values = self._model._values(self._periods[stage], factors)
        # Factors of a lower dimension, or logarithms, do not give `first` back exactly.
        return values if self._moves[1 : stage + 1].any() else self._model._with_first(values)

    def factors_of(self, stage: int, values: Floats) -> Floats:
        return self._model._factors(self._periods[stage], values)

    def leading_shock(self, stage: int) -> Floats:
        weights = self._model._wetness(self._periods[stage])
        length = np.linalg.norm(weights)
        return weights / length if length else super().leading_shock(stage)
