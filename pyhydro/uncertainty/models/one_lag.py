"""What the papers' processes share: one period follows from the last, and may be corrected."""

from typing import Annotated

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Flag, OptionalAmount
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.seasons import Seasons
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.inflow_process import InflowProcess

WARM_UP_YEARS = 2
MOST_TRIAL_PATHS, TRIAL_NUMBERS = 50_000, 4_000_000
"""For `keep_mean`: the most paths, and the most numbers in one year of them."""
SCALING_STEPS = 30


class OneLagProcess(InflowProcess):
    """A subclass says how one period follows another, and what its factors mean."""

    keep_mean: Annotated[
        Flag, about("scale each period's draws so that they have the history's mean")
    ] = False
    tail_limit: Annotated[
        OptionalAmount, about("no draw is above so many times the series' record, such as 1.5")
    ] = None

    _scale: Floats | None = None
    """Indexed [period, series]."""

    def _check(self) -> None:
        if self.tail_limit is not None and self.tail_limit < 1:
            raise InputError(
                f"tail_limit is a multiple of the record flood, so {self.tail_limit:g} would cut "
                "off floods that have happened. Give 1 or more."
            )
        if self.discretization == "lags" and (self.keep_mean or self.tail_limit):
            raise InputError(
                f"{'keep_mean' if self.keep_mean else 'tail_limit'} applies only with discretize = "
                '"lattice". Set that, or use the model "par", which keeps the mean with lags.'
            )

    def _fit(self, history: History) -> None:
        super()._fit(history)
        self._scale = self._mean_keeping_scale() if self.keep_mean else None

    def _advice(self, statistics: set[str]) -> str:
        if "mean" in statistics and not self.keep_mean and self.discretization == "lattice":
            return 'Use model = "par", or set keep_mean = true and tail_limit = 1.5'
        return super()._advice(statistics)

    def _own_dynamics(self, horizon: Horizon) -> Dynamics:
        return _SeasonalDynamics(self._for(horizon), horizon)

    def _refuse_lags(self, reason: str) -> None:
        if self.discretization == "lags":
            raise InputError(
                f'discretize = "lags" (TS-SDDP) does not suit this model: {reason}, so the '
                "cost-to-go is not convex in it, and cuts would be wrong. Use discretize = "
                '"lattice", or the model "par" or "stcs", which are linear in their lags.'
            )

    def _warmed_up(self, period: int, paths: int, rng: np.random.Generator) -> Floats:
        """Factors from a period's long-run distribution."""
        factors, year = np.tile(self._typical(period), (paths, 1)), self._fitted.periods
        for ahead in range(1, WARM_UP_YEARS * year + 1):
            normals = rng.normal(size=factors.shape)
            factors = self._advance((period + ahead) % year, factors, normals)
        return factors

    def _mean_keeping_scale(self) -> Floats:
        record, rng = self._fitted, np.random.default_rng(0)
        paths = int(np.clip(TRIAL_NUMBERS // record.means.size, 2000, MOST_TRIAL_PATHS))
        factors = self._warmed_up(record.periods - 1, paths, rng)
        scale = np.ones(record.means.shape)
        for period, (own, wanted) in enumerate(zip(scale, record.means, strict=True)):
            factors = self._advance(period, factors, rng.normal(size=factors.shape))
            values = self._values(period, factors)
            for _ in range(1 if self.tail_limit is None else SCALING_STEPS):
                means = np.minimum(values * own, self._ceiling).mean(axis=0)
                own *= np.divide(wanted, means, out=np.ones(len(own)), where=means * wanted > 0)
        return scale

    @property
    def _ceiling(self) -> Floats | float:
        return np.inf if self.tail_limit is None else self.tail_limit * self._fitted.greatest

    def _corrected_values(self, period: int, factors: Floats) -> Floats:
        values = self._values(period, factors)
        values = values if self._scale is None else values * self._scale[period]
        return values if self.tail_limit is None else np.minimum(values, self._ceiling)

    def _corrected_factors(self, period: int, values: Floats) -> Floats:
        return self._factors(
            period, values if self._scale is None else values / self._scale[period]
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
    def __init__(self, model: OneLagProcess, horizon: Horizon) -> None:
        self._model, self.series, self.stages = model, model.series, horizon.stages
        self._periods, self._moves = Seasons.of(horizon, model._fitted.step)
        self.shocks, self._is_forecast = (
            len(model._typical(0)),
            model._ensemble(horizon) is not None,
        )

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        """Without `first`, it draws from the season's long-run distribution."""
        model, now = self._model, self._periods[0]
        if model._first_is_known:
            factors = np.tile(model._typical(now), (paths, 1))
        else:
            factors = model._warmed_up(now, paths, rng)
        if not model.first:
            return factors
        return model._corrected_factors(now, self.values(0, factors))

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        if not self._moves[stage]:
            return factors
        return self._model._advance(self._periods[stage], factors, normals)

    def values(self, stage: int, factors: Floats) -> Floats:
        values = self._model._corrected_values(self._periods[stage], factors)
        # Factors of a lower dimension, or logarithms, do not give `first` back exactly.
        has_moved = self._moves[1 : stage + 1].any() or (stage and self._is_forecast)
        return values if has_moved else self._model._with_first(values)

    def factors_after(self, past: Floats) -> Floats:
        return self._model._corrected_factors(self._periods[len(past) - 1], past[-1:])[0]

    def observing(self, stage: int, factors: Floats, values: Floats) -> Floats:
        return self._model._corrected_factors(self._periods[stage], values)

    def leading_shock(self, stage: int) -> Floats:
        return self._of_unit_length(self._model._wetness(self._periods[stage]))
