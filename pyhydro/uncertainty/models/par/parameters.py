"""What a fitted PAR is, and how it steps from one period to the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.system.brief import brief_fields
from pyhydro.uncertainty.models.dynamics import square_root

YEARLY = -1
"""In place of a lag: the state that holds a factor's running mean."""


@dataclass(frozen=True, eq=False)
class PARParameters:
    """The fit of a `PAR`, in the history's units.

    Arrays are indexed [period, series], and period p's entries lead from p − 1 into p.

    forecast = intercept + Σ phi × (a factor, so many periods ago) + Σ annual × its running mean
    value    = forecast + error × (base + proportion × forecast)
    """

    factor: Ints
    """By series: the factor that it is part of. A factor is the sum of its series."""
    mean: Floats
    """The history's mean."""
    order: Ints
    """The number of lags in the forecast."""
    intercept: Floats
    """The forecast's constant term."""
    phi: Floats
    """Indexed [period, series, factor, lag − 1]."""
    annual: Floats
    """Indexed [period, series, factor]."""
    base: Floats
    """The part of the error's size that does not grow with the forecast."""
    proportion: Floats
    """0 where errors have one size, and 1 where they grow with the forecast."""
    sigma: Floats
    """The standard deviation of the error, whose mean is 0."""
    shape: Floats
    """The error is a shifted lognormal with this σ, mirrored where it is negative."""
    correlation: Floats
    """Of the normals behind the errors, indexed [period, series, series]."""
    floor: Floats
    """By series: 0 for one that the history never shows negative, and otherwise −inf."""

    def __repr__(self) -> str:
        return brief_fields(self)

    @cached_property
    def _states(self) -> list[tuple[int, int]]:
        """The factor and the lag of each. A factor's lags stand together, the latest first."""
        states = []
        for factor in range(self.factor.max() + 1):
            lags = np.flatnonzero(self.phi[:, :, factor].any(axis=(0, 1))).max(initial=0) + 1
            states += [(factor, lag) for lag in range(lags)]
            if self.annual[:, :, factor].any():
                states.append((factor, YEARLY))
        return states

    @cached_property
    def _slopes(self) -> Floats:
        """The forecast's, indexed [period, series, state]."""
        columns = [
            self.annual[..., factor] if lag == YEARLY else self.phi[..., factor, lag]
            for factor, lag in self._states
        ]
        return np.stack(columns, axis=-1)

    @cached_property
    def _root(self) -> Floats:
        return square_root(self.correlation)

    @cached_property
    def _moving_on(self) -> tuple[Floats, Floats]:
        """The matrices by which a new period's state follows from the last, and from its values."""
        weight = 1 / len(self.mean)
        carry = np.zeros((len(self._states), len(self._states)))
        gather = np.zeros((len(self._states), len(self.factor)))
        for state, (factor, lag) in enumerate(self._states):
            if lag > 0:
                carry[state, state - 1] = 1.0
            else:
                share = weight if lag == YEARLY else 1.0
                carry[state, state], gather[state] = 1 - share, share * (self.factor == factor)
        return carry, gather

    def _mean_state(self, period: int) -> Floats:
        """At the opening of a period, in the long run."""
        states = [
            mean_regressor(self.mean[:, self.factor == factor].sum(axis=1), lag)[period]
            for factor, lag in self._states
        ]
        return np.array(states)

    def _forecast(self, period: int, state: Floats) -> Floats:
        return self.intercept[period] + state @ self._slopes[period].T

    def _errors(self, period: int, normals: Floats) -> Floats:
        shape, tied = self.shape[period], normals @ self._root[period]
        return np.expm1(shape * tied - shape**2 / 2) * (
            self.sigma[period] / lognormal_spread(shape)
        )

    def _draw(self, period: int, state: Floats, normals: Floats) -> Floats:
        forecast = self._forecast(period, state)
        size = self.base[period] + self.proportion[period] * forecast
        return np.maximum(forecast + size * self._errors(period, normals), self.floor)

    def _remembering(self, state: Floats, values: Floats) -> Floats:
        carry, gather = self._moving_on
        return state @ carry.T + values @ gather.T


def lognormal_spread(shape: Floats) -> Floats:
    """The standard deviation of one whose mean is 1, with the sign of the shape."""
    return np.sign(shape) * np.sqrt(np.expm1(shape**2))


def mean_regressor(means: Floats, lag: int) -> Floats:
    """By period: the mean of a factor's lag, counted from 0, or of its running mean."""
    if lag != YEARLY:
        return np.roll(means, lag + 1)
    weights = (1 - 1 / len(means)) ** np.arange(len(means))
    return weights @ [np.roll(means, age + 1) for age in range(len(means))] / weights.sum()
