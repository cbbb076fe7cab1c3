"""A fitted PAR over one horizon: where it starts, how it is sampled, and its form as lags."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.calendar import period_of
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.histories.record import Record
from pyhydro.uncertainty.histories.spacing import covered_mean
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.seasons import Seasons
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.par.parameters import YEARLY, PARParameters

if TYPE_CHECKING:
    from pyhydro.uncertainty.models.fitted import SeasonalModel

RUN_UP_YEARS = 20
"""What came before that is forgotten."""


def run_up(
    record: Record, history: History, horizon: Horizon, recent: Mapping[str, Sequence[float]]
) -> Floats:
    """The values of the periods before the first stage's, the latest last, with NaN if unknown.

    Only a period that has ended by the start is known.
    """
    assert horizon.start is not None and horizon.dates is not None
    period = int(period_of(horizon.dates, record.step)[0])
    end = (horizon.start.year - record.first_year) * record.periods + period
    rows = np.arange(end - RUN_UP_YEARS * record.periods, end)
    values = record.values[rows.clip(0, len(record.values) - 1)]
    values[(rows < 0) | (rows >= len(record.values))] = np.nan
    if record.step == horizon.step == "week" and history.step != "week" and not horizon._is_legacy:
        # The record's weeks count from 1 January, and so may end days before the start.
        days = history._days_before(horizon.start, 7 * record.periods)
        values[-record.periods :] = covered_mean(days, [np.arange(len(days)) // 7])
    for name, own in recent.items():
        values[-len(own) :, record.series.index(name)] = own[-len(values) :]
    # A first stage that starts late in a month counts as the next. Weeks are too short to mind.
    if record.step == "month" and horizon.periods("month")[0] != period:
        return np.vstack([values[1:], np.full_like(values[:1], np.nan)])
    return values


class PARDynamics(Dynamics):
    """Its factors are a stage's values, and then the state that follows them."""

    def __init__(self, model: "SeasonalModel", horizon: Horizon, past: Floats) -> None:
        self._model, self.series, self.stages = model, model.series, horizon.stages
        self._fit: PARParameters = model._parameters
        self._periods, self._moves = Seasons.of(horizon, model._fitted.step)
        self._past, self.shocks = past, len(self.series)
        year = len(self._fit.mean)
        opening = self._fit._mean_state(self._periods[0])[None]
        self._year_before = self._run(opening, range(-len(past), -year))
        self._initial = self._run(self._year_before, range(-year, 0))

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        """What is unknown of the last year is drawn, so that the first values have their spread."""
        fit, state = self._fit, self._initial.repeat(paths, axis=0)
        values, year = np.zeros((paths, self.shocks)), len(fit.mean)
        if not self._model._first_is_known:
            drawn = self._run(self._year_before.repeat(paths, axis=0), range(-year, 0), rng)
            values = fit._draw(self._periods[0], drawn, rng.standard_normal(values.shape))
        values = self._model._with_first(values)
        return np.hstack([values, fit._remembering(state, values)])

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        if not self._moves[stage]:
            return factors
        state = factors[:, self.shocks :]
        values = self._fit._draw(self._periods[stage], state, normals)
        return np.hstack([values, self._fit._remembering(state, values)])

    def values(self, stage: int, factors: Floats) -> Floats:
        return factors[:, : self.shocks]

    def factors_after(self, past: Floats) -> Floats:
        state = self._initial
        for stage, values in enumerate(past[:, None]):
            if self._moves[stage]:
                before = state
            state = self._fit._remembering(before, values)
        return np.r_[past[-1], state[0]]

    def observing(self, stage: int, factors: Floats, values: Floats) -> Floats:
        surprise = (values - factors[:, : self.shocks]) @ self._fit._moving_on[1].T
        return np.hstack([values, factors[:, self.shocks :] + surprise])

    def leading_shock(self, stage: int) -> Floats:
        return self._of_unit_length(self._fit._root[self._periods[stage]] @ self.error_sizes(stage))

    def error_sizes(self, stage: int) -> Floats:
        """The typical error of each series, as a flow."""
        return self.noise_weights(stage) * self._fit.sigma[self._periods[stage]]

    def noise_weights(self, stage: int) -> Floats:
        """What the noise multiplies, on average."""
        fit, period = self._fit, self._periods[stage]
        return fit.base[period] + fit.proportion[period] * fit.mean[period]

    def noise(self, stage: int, draws: int, rng: np.random.Generator) -> Floats | None:
        """Draws for `lags`, whose mean is 1. A stage that starts no period has none."""
        if not self._moves[stage]:
            return None
        normals = rng.standard_normal((draws, self.shocks))
        return 1 + self._fit._errors(self._periods[stage], normals)

    def lags(self) -> Lags:
        fit, periods = self._fit, self._periods
        intercept = fit.base[periods] + fit.proportion[periods] * fit.intercept[periods]
        phi = fit.proportion[periods, :, None] * fit._slopes[periods]
        offset, trend = fit.intercept[periods] - intercept, fit._slopes[periods] - phi
        offset[np.abs(offset) <= 1e-12 * np.abs(intercept)] = 0.0
        carry, gather = (np.tile(matrix, (self.stages, 1, 1)) for matrix in fit._moving_on)
        stays = ~self._moves
        if stays.any():
            latest = self._latest_values()
            # Today's value takes the place of the one that stood for this period so far.
            carry[stays] = np.eye(len(fit._states)) - gather[0] @ latest
            intercept[stays], phi[stays], offset[stays], trend[stays] = 1.0, 0.0, -1.0, latest
        intercept[0], phi[0], offset[0], trend[0] = 1.0, 0.0, 0.0, 0.0
        initial, names = self._initial[0], tuple(self._name(*state) for state in fit._states)
        return Lags(intercept, phi, offset, trend, carry, gather, initial, fit.floor, names)

    def _latest_values(self) -> Floats:
        """The matrix that finds them in the state."""
        fit, step = self._fit, self._model._fitted.step
        if fit.factor.max() + 1 < self.shocks:
            raise InputError(
                f"the stages are shorter than a {step}, so lags must hold each series' value "
                f'through it, and common factors cannot. Use discretize = "lattice", or factors = '
                f"{self.shocks}."
            )
        return np.array([[state == (k, 0) for state in fit._states] for k in fit.factor], float)

    def _name(self, factor: int, lag: int) -> str:
        members = np.flatnonzero(self._fit.factor == factor)
        largest = self.series[members[self._fit.mean[:, members].sum(axis=0).argmax()]]
        name = f"{largest} and {len(members) - 1} more" if len(members) > 1 else largest
        return f"{name}, {'running mean' if lag == YEARLY else f'lag {lag + 1}'}"

    def _run(self, state: Floats, ages: range, rng: np.random.Generator | None = None) -> Floats:
        """Through periods of the run-up. An unknown value is drawn, or else is its forecast."""
        fit = self._fit
        for age in ages:
            period, values = (self._periods[0] + age) % len(fit.mean), self._past[None, age]
            if np.isnan(values).any():
                if rng is None:
                    guess = np.maximum(fit._forecast(period, state), fit.floor)
                else:
                    guess = fit._draw(period, state, rng.standard_normal((len(state), self.shocks)))
                values = np.where(np.isnan(values), guess, values)
            state = fit._remembering(state, values)
        return state
