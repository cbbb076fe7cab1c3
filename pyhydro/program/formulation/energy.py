"""The figures that planners quote: stored energy and natural energy inflow, by bus."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.formulation.draft import Draft
from pyhydro.system.energy import counted_energy, dead_storage


def energies(draft: Draft) -> dict[str, Floats]:
    """By reservoir: the MWh for which a hm³ counts at all buses together, indexed [stage, 1]."""
    nothing = np.zeros(draft.horizon.stages)
    totals = {name: sum(own.values(), nothing) for name, own in draft.once(_by_bus).items()}
    return {name: energy[draft.stages, None] for name, energy in totals.items()}


def _by_bus(draft: Draft) -> dict[str, dict[str | None, Floats]]:
    return counted_energy(draft.system, draft.horizon)


def add_energies(draft: Draft) -> None:
    system = draft.system
    if not system.hydros:
        return
    counted = draft.once(_by_bus)
    for bus in system.buses:
        stored, natural = (("stored_energy", "bus", bus.name), ("energy_inflow", "bus", bus.name))
        stored_entries, natural_entries = draft.entries(*stored), draft.entries(*natural)
        for lake in (lake for lake in system.reservoirs if bus.name in counted[lake.name]):
            energy = counted[lake.name][bus.name][draft.stages, None]
            ((closing, _),) = draft.quantities["storage", "reservoir", lake.name]
            draft.add_to(stored_entries, stored, closing, energy)
            draft.add_constant(stored_entries, stored, -energy * dead_storage(lake, draft.horizon))
            inflow, power = ("inflow", "reservoir", lake.name), energy * draft.horizon.volume_factor
            for columns, weight in draft.quantities.get(inflow, ()):
                draft.add_to(natural_entries, natural, columns, power * weight)
            for amount in draft.constants.get(inflow, ()):
                draft.add_constant(natural_entries, natural, amount * power)
