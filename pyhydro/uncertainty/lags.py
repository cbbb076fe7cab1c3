"""Series that remember their last value, which TS-SDDP carries as states."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats


class Lags(NamedTuple):
    """value = noise × (intercept + phi @ last value), for a lattice's first series.

    The first stage has no last value, so its phi is zero.
    """

    intercept: Floats
    """Indexed [stage, series]."""
    phi: Floats
    """Indexed [stage, series, lagged series]."""

    @property
    def width(self) -> int:
        return self.intercept.shape[1]

    def values_of(self, noise: Floats) -> Floats:
        """Both are indexed [path, stage, series]."""
        values = noise.copy()
        for stage in range(values.shape[1]):
            values[:, stage, : self.width] *= self._expected(values, stage)
        return values

    def noise_of(self, values: Floats) -> Floats:
        noise = values.copy()
        for stage in range(values.shape[1]):
            expected, lagged = self._expected(values, stage), noise[:, stage, : self.width]
            np.divide(lagged, expected, out=lagged, where=expected != 0)
        return noise

    def _expected(self, values: Floats, stage: int) -> Floats:
        last = values[:, max(stage - 1, 0), : self.width]
        return self.intercept[stage] + last @ self.phi[stage].T
