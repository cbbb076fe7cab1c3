"""PAR: the model's keys, and its two ways onto a lattice."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Flag, choice, count, optional, read_lists_by_name, whole
from pyhydro.uncertainty.histories.record import Record, unlike
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer, refuse_large_lattice
from pyhydro.uncertainty.lattices.quantization import MAX_OUTCOMES, LatticeKeys
from pyhydro.uncertainty.lattices.representatives import (
    Moments,
    representatives,
    stratified,
    with_moments,
)
from pyhydro.uncertainty.models.fitted import check_series
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.par.dynamics import PARDynamics, run_up
from pyhydro.uncertainty.models.par.estimation import estimate
from pyhydro.uncertainty.models.par.factors import factors_of
from pyhydro.uncertainty.models.par.parameters import PARParameters

MAX_ORDER, MAX_SERIES = 12, 1000
FEW_SERIES, ORDER_OF_FEW = 8, 4
"""Each lag of each factor is a state, so more series get one lag."""
LAG_OUTCOMES, NODE_OUTCOMES = 30, 6
DRAWS_AN_OUTCOME, MOST_DRAWS = 100, 20_000


class PAR(InflowProcess):
    """The periodic autoregression: recent periods and a running yearly mean give the forecast.

    It keeps each period's mean and variance. Its errors are skewed and correlated, and a series
    that the history never shows negative is never drawn so. It starts from the history's last
    inflows before the horizon. Call `fit(history)`, and then read `parameters`.
    """

    discretization: Annotated[
        Literal["lattice", "lags"],
        choice("lattice", "lags"),
        about('"lags", which keeps past inflows as states, or "lattice"', alias="discretize"),
    ] = "lags"
    outcomes: Annotated[
        Annotated[int, count(MAX_OUTCOMES)] | None,
        about(f"{LAG_OUTCOMES} a stage by default, or on a lattice {NODE_OUTCOMES} at each node"),
    ] = None
    order: Annotated[
        Annotated[int, whole(0, MAX_ORDER)] | None,
        about("the lags in every period; by default each period's order is chosen from the data"),
    ] = None
    max_order: Annotated[
        Annotated[int, count(MAX_ORDER)] | None,
        about(f"the most lags to choose: {ORDER_OF_FEW} for up to {FEW_SERIES} series, or else 1"),
    ] = None
    annual: Annotated[Flag, about("whether a running yearly mean adds a long memory")] = True
    factors: Annotated[
        int, count(MAX_SERIES), about("more series than this share so many common factors")
    ] = 16
    recent: Annotated[
        Mapping[str, Sequence[float]] | None,
        optional(read_lists_by_name),
        about("by series, the last whole weeks or months before the start, the latest last"),
    ] = None

    @property
    def parameters(self) -> PARParameters:
        """The fitted coefficients, in the history's units."""
        _ = self._fitted
        return self._parameters

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        if self.discretization == "lattice":
            return super().discretize(horizon)
        outcomes, dynamics = self.outcomes or LAG_OUTCOMES, self._own_dynamics(horizon)
        refuse_large_lattice(horizon.stages, len(self.series), outcomes)
        lags, rng = dynamics.lags(), np.random.default_rng([self.seed, 2])
        draws = outcomes * max(min(DRAWS_AN_OUTCOME, MOST_DRAWS // outcomes), 10)
        opening = dynamics.values(0, dynamics.start(1 if self._first_is_known else draws, rng))
        first = opening if self._first_is_known else representatives(opening, outcomes)
        later = [_noise(dynamics, t, draws, outcomes, rng) for t in range(1, horizon.stages)]
        layers = map(Layer.independent, [self._with_first(first), *later])
        return self._after_forecast(Lattice(self.series, tuple(layers), lags), horizon)

    @property
    def _needs_whole_years(self) -> bool:
        return False

    @property
    def _outcomes_a_node(self) -> int:
        return self.outcomes or NODE_OUTCOMES

    def _check(self) -> None:
        if self.order is not None and self.max_order is not None:
            raise InputError("order and max_order are both given. Give one of them.")
        given = self.model_fields_set & set(LatticeKeys.model_fields) - {"outcomes", "seed"}
        if given and self.discretization == "lags":
            raise InputError(
                f'{min(given)} applies only with discretize = "lattice". Set it, or drop it.'
            )

    def _estimate(self, record: Record) -> PARParameters:
        if len(record.series) > MAX_SERIES:
            raise InputError(
                f"the history has {len(record.series):,} series, and the limit is {MAX_SERIES:,}. "
                "Merge the small ones."
            )
        check_series("recent", self.recent, record.series)
        self._check_start(record)
        most = self.max_order or (ORDER_OF_FEW if len(record.series) <= FEW_SERIES else 1)
        orders = range(1, most + 1) if self.order is None else range(self.order, self.order + 1)
        return estimate(record, factors_of(record, self.factors), orders, self.annual)

    def _check_start(self, record: Record) -> None:
        for key, given in (("first", self.first), ("recent", self.recent)):
            for name, values in (given or {}).items():
                past = record.values[:, record.series.index(name)]
                if doubt := unlike(values, np.nanmin(past), np.nanmax(past)):
                    raise InputError(f'{key}: "{name}" {doubt}')

    def _advice(self, statistics: set[str]) -> str:
        if not self.annual or self.order is not None:
            return "Leave out order and annual, so that the data choose the memory"
        if len(self.series) > self.factors:
            return "Raise factors"
        return "Test the policy on the history, and allow for the miss, as with a [risk] table"

    def _start(self, horizon: Horizon) -> str:
        """In words: how fresh the inflows are from which it starts."""
        record = self._for(horizon)._fitted
        is_known = ~np.isnan(self._past(horizon)[::-1])
        if not is_known.any(axis=0).all():
            return "normal conditions, in any series whose inflows end years before the horizon"
        if age := int(is_known.argmax(axis=0).max()):
            unit = f"{record.step}s" if age > 1 else record.step
            return f"inflows that end up to {age} {unit} before the horizon"
        return f"the inflows of the {record.step}s just before the horizon"

    def _past(self, horizon: Horizon) -> Floats:
        return run_up(self._for(horizon)._fitted, self.history, horizon, self.recent or {})

    def _days_before(self, horizon: Horizon, count: int) -> pd.DataFrame:
        """Its `recent` periods are taken to end at the start."""
        days = super()._days_before(horizon, count)
        length = 7 if self._for(horizon)._fitted.step == "week" else 30
        for name, own in (self.recent or {}).items():
            known = np.repeat(own, length)[-count:]
            days.iloc[-len(known) :, days.columns.get_loc(name)] = known
        return days

    def _own_dynamics(self, horizon: Horizon) -> PARDynamics:
        return PARDynamics(self._for(horizon), horizon, self._past(horizon))


def _noise(
    dynamics: PARDynamics, stage: int, draws: int, outcomes: int, rng: np.random.Generator
) -> Floats:
    """Its mean is exactly 1, and its variance the model's."""
    if (noise := dynamics.noise(stage, draws, rng)) is None:
        return np.ones((1, dynamics.shocks))
    weights = dynamics.noise_weights(stage)
    variance = (dynamics.error_sizes(stage) / weights) ** 2
    moments = Moments(np.ones(len(weights)), variance, noise.min(axis=0))
    return with_moments(stratified(noise, outcomes, weights), moments)
