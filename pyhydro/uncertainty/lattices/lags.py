"""Series that remember their past, which TS-SDDP carries as states."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pyhydro.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Lags:
    """How a lattice's first series follow from their noise, and from a state that sums up the past.

        value      = offset + trend @ state + noise × (intercept + phi @ state)
        next state = carry @ state + gather @ value

    For any one outcome of the noise both are linear, which keeps the cost-to-go convex. Arrays are
    indexed by stage first. In the first stage the noise is the value itself.
    """

    intercept: Floats
    phi: Floats
    offset: Floats
    trend: Floats
    carry: Floats
    gather: Floats
    initial: Floats
    floor: Floats
    """By series: 0 for one that is never negative, and otherwise −inf."""
    names: tuple[str, ...]
    """Of the states."""

    @classmethod
    def of_last_values(cls, series: tuple[str, ...], intercept: Floats, phi: Floats) -> "Lags":
        """value = noise × (intercept + phi @ last value)."""
        width = intercept.shape[1]
        gather, nothing = np.tile(np.eye(width), (len(phi), 1, 1)), np.zeros(phi.shape)
        return cls(
            intercept,
            phi,
            offset=0 * intercept,
            trend=nothing,
            carry=nothing,
            gather=gather,
            initial=np.zeros(width),
            floor=np.full(width, -np.inf),
            names=tuple(series[:width]),
        )

    @property
    def width(self) -> int:
        """The number of series."""
        return self.intercept.shape[1]

    @property
    def arrays(self) -> dict[str, Floats]:
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name != "names"}

    @cached_property
    def has_long_memory(self) -> bool:
        """Whether the next state depends on more than this stage's values."""
        return bool(self.carry.any())

    def values_of(self, noise: Floats) -> Floats:
        """Both are indexed [path, stage, series]."""
        values, state = noise.copy(), self.opening(len(noise))
        for stage in range(values.shape[1]):
            known, scale = self._line(stage, state)
            own = values[:, stage, : self.width]
            own[:] = np.maximum(known + scale * own, self.floor)
            state = self.remembering(stage, state, own)
        return values

    def noise_of(self, values: Floats) -> Floats:
        noise, state = values.copy(), self.opening(len(values))
        for stage in range(values.shape[1]):
            noise[:, stage] = self.noise_at(stage, state, values[:, stage])
            state = self.remembering(stage, state, values[:, stage])
        return noise

    def noise_at(self, stage: int, state: Floats, values: Floats) -> Floats:
        """Of one stage's values, indexed [path, series]."""
        known, scale = self._line(stage, state)
        noise = values.copy()
        own = noise[:, : self.width]
        np.divide(own - known, scale, out=own, where=scale != 0)
        return noise

    def from_stage(self, stage: int, state: Floats) -> "Lags":
        by_stage = {key: array[stage:] for key, array in self.arrays.items() if array.ndim > 1}
        return Lags(**by_stage, initial=state, floor=self.floor, names=self.names)

    def opening(self, paths: int) -> Floats:
        return np.tile(self.initial, (paths, 1))

    def remembering(self, stage: int, state: Floats, values: Floats) -> Floats:
        """The state after a stage that had those values."""
        return state @ self.carry[stage].T + values[:, : self.width] @ self.gather[stage].T

    def state_after(self, values: Floats) -> Floats:
        """For the values of the first so many stages, indexed [path, stage, series]."""
        state = self.opening(len(values))
        for stage in range(values.shape[1]):
            state = self.remembering(stage, state, values[:, stage])
        return state

    def may_be_negative(self, least_noise: Floats) -> Bools:
        """By series: whether any path through the outcomes can be, for all that the signs show.

        The least noise is indexed [stage, series].
        """
        unaided = self.offset + least_noise * self.intercept
        doubted = (np.min([least_noise, self.intercept, unaided], axis=0) < 0).any(axis=0)
        doubted |= (np.minimum(self.phi, self.trend) < 0).any(axis=(0, 2))
        uses, feeds = ((self.phi != 0) | (self.trend != 0)).any(axis=0), self.gather.any(axis=0)
        states, carries = self.initial < 0, self.carry.any(axis=0)
        for _ in range(len(states) + 1):
            states = states | feeds @ doubted | carries @ states
            doubted |= uses @ states
        return doubted

    def _line(self, stage: int, state: Floats) -> tuple[Floats, Floats]:
        """What is known of the values, and what the noise multiplies."""
        known = self.offset[stage] + state @ self.trend[stage].T
        return known, self.intercept[stage] + state @ self.phi[stage].T
