"""What the continuous inflow models share: they can be sampled, and quantised to a lattice."""

from typing import Annotated, Literal

from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import choice
from pyhydro.uncertainty.lattices.lattice import Lattice, product
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import LatticeKeys, Selected, quantize
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.fitted import SeasonalModel
from pyhydro.uncertainty.models.forecast.ensemble import Ensemble
from pyhydro.uncertainty.models.forecast.layers import own_lattice, spliced
from pyhydro.uncertainty.models.forecast.process import ForecastDynamics
from pyhydro.uncertainty.models.forecast.recession import recessions

OTHER_NODES, OTHER_OUTCOMES = 4, 3
"""For the series that have no forecast, in the stages of one."""


class InflowProcess(LatticeKeys, SeasonalModel):
    discretization: Annotated[
        Literal["lattice", "lags"],
        choice("lattice", "lags"),
        about('"lattice" (MC-SDDP) or, for STCS, "lags" (TS-SDDP)', alias="discretize"),
    ] = "lattice"

    @property
    def units(self) -> tuple[str, ...]:
        """A label for each series. Those that share one weigh as one in a lattice's distances."""
        return ("flow",) * len(self.series)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        return self._dynamics(horizon).sample(paths, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        lattice = quantize(self, horizon, self)
        opening = self._forecast_lattice(lattice, horizon)
        return lattice if opening is None else spliced(opening, lattice)

    def _forecast_lattice(self, lattice: Lattice, horizon: Horizon) -> Lattice | None:
        """The forecast's own first layers, where a lattice of the process has lost its totals."""
        ensemble = self._ensemble(horizon) if self.forecast else None
        if ensemble is None or not ensemble.is_missed_by(lattice):
            return None
        opening = own_lattice(ensemble, self.series)
        if others := tuple(name for name in self.series if name not in opening.series):
            keys = LatticeKeys(nodes=OTHER_NODES, outcomes=OTHER_OUTCOMES, seed=self.seed)
            opening = product(opening, quantize(Selected(self, others), horizon, keys))
        return opening.in_order(self.series)

    def _dynamics(self, horizon: Horizon) -> Dynamics:
        own, ensemble = self._own_dynamics(horizon), self._ensemble(horizon)
        return own if ensemble is None else ForecastDynamics(own, ensemble)

    def _ensemble(self, horizon: Horizon) -> Ensemble | None:
        if self.forecast or not self.first or horizon._is_legacy:
            return super()._ensemble(horizon)
        members = recessions(
            self.history, dict(self.first), self._for(horizon)._fitted.step, horizon
        )
        return Ensemble.of(members, self.first, self.history, horizon) if members else None

    def _own_dynamics(self, horizon: Horizon) -> Dynamics:
        """Without any forecast."""
        raise NotImplementedError
