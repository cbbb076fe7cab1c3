"""What the water of each lake is worth, where it goes, and how much of it there usually is."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.formulation.draft import Draft
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.energy import dead_storage, downstream_first, energy_of_water
from pyhydro.system.equivalents import stores_water
from pyhydro.system.horizon import stage_means
from pyhydro.system.profiles import expand


class Rivers:
    """Dictionaries are by reservoir."""

    def __init__(self, draft: Draft) -> None:
        system, horizon = draft.system, draft.horizon
        self.lakes = {lake.name: lake for lake in system.reservoirs}
        self.upstream_first = downstream_first(system)[::-1]
        self.plants: dict[str, list[Hydro]] = {name: [] for name in self.lakes}
        for hydro in system.hydros:
            self.plants[hydro.reservoir].append(hydro)
        self.below = {
            x.name: (*(y.to for y in self.plants[x.name]), x.spill_to)[0] for x in system.reservoirs
        }
        self.energy = {
            name: float(x.mean()) for name, x in energy_of_water(system, horizon).items()
        }
        """MWh from a hm³, all the way to the sea. It is the same in all stages."""
        self.stores = {x.name for x in system.reservoirs if stores_water(x, horizon)}
        self.useful = {
            x.name: draft.span(x.max)[1] - dead_storage(x, horizon) for x in system.reservoirs
        }
        inflows = {x.name: _mean_inflow(draft, x) for x in system.reservoirs}
        volumes = {name: x * horizon.volume_factor * horizon.hours for name, x in inflows.items()}
        self.natural = {
            name: x[draft.stages, None] for name, x in self._with_all_above(volumes).items()
        }
        """The mean volume that would pass with no storage above, indexed [stage, 1]."""
        totals = {name: x.sum() + self.useful[name] for name, x in volumes.items()}
        self.passing = {name: float(x) for name, x in self._with_all_above(totals).items()}
        """All that can pass over the horizon."""

    def _with_all_above(self, own: dict[str, Floats]) -> dict[str, Floats]:
        totals = dict(own)
        for name in self.upstream_first:
            if (below := self.below[name]) is not None:
                totals[below] = totals[below] + totals[name]
        return totals


class Pattern:
    """How a group's release is spread over its rivers: in proportion to their water."""

    def __init__(self, rivers: Rivers, members: Sequence[str]) -> None:
        self._rivers, inside = rivers, set(members)
        self.members = [name for name in rivers.upstream_first if name in inside]
        self.stores = [name for name in self.members if name in rivers.stores]
        self.feeders: dict[str, list[str]] = {name: [] for name in self.members}
        """By member: the nearest stores whose release passes it. A store has itself."""
        self.own_energy: dict[str, float] = {}
        """By store: MWh from a hm³ that it releases, until another of the group holds it."""
        for store in self.stores:
            passed, reached = self.way_from(rivers.below[store])
            for name in (store, *passed):
                self.feeders[name].append(store)
            held = rivers.energy[reached] if reached is not None and reached in inside else 0.0
            self.own_energy[store] = rivers.energy[store] - held
        whole = sum(self.own_energy[store] * rivers.passing[store] for store in self.stores)
        self.released = {
            name: sum(rivers.passing[store] for store in stores) / whole
            for name, stores in self.feeders.items()
        }
        """By member: the hm³ that pass it for each MWh that the group releases."""

    def way_from(self, name: str | None) -> tuple[list[str], str | None]:
        """The members that water runs through from there, and where it is held or leaves them."""
        passed = []
        while name in self.feeders and name not in self._rivers.stores:
            passed.append(name)
            name = self._rivers.below[name]
        return passed, name

    def uncontrolled(self, name: str) -> Floats:
        """The mean volume that reaches a member past none of the group's stores, by stage."""
        natural = self._rivers.natural
        return np.maximum(natural[name] - sum(natural[x] for x in self.feeders[name]), 0.0)


def _mean_inflow(draft: Draft, lake: Reservoir) -> Floats:
    """By stage of the whole horizon, and never negative."""
    if not isinstance(lake.inflow, str):
        return np.maximum(stage_means(expand(lake.inflow, draft.horizon), draft.horizon), 0.0)
    lattice = draft.case.lattice
    return np.maximum(lattice._mean_values[:, lattice.series.index(lake.inflow)], 0.0)
