"""What the continuous inflow models share: they can be sampled, and quantised to a lattice."""

from typing import Annotated, Literal

from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import choice
from pyhydro.uncertainty.dynamics import Dynamics
from pyhydro.uncertainty.fitted import SeasonalModel
from pyhydro.uncertainty.forecast.process import ForecastDynamics
from pyhydro.uncertainty.lattice import Lattice
from pyhydro.uncertainty.paths import Paths
from pyhydro.uncertainty.quantization import LatticeKeys, quantize


class InflowProcess(LatticeKeys, SeasonalModel):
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
        own, ensemble = self._own_dynamics(horizon), self._ensemble(horizon)
        return own if ensemble is None else ForecastDynamics(own, ensemble)

    def _own_dynamics(self, horizon: Horizon) -> Dynamics:
        """Without any forecast."""
        raise NotImplementedError
