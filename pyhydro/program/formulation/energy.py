"""The figures that planners quote: stored energy and natural energy inflow, by bus."""

from pyhydro.arrays import Floats
from pyhydro.program.formulation.draft import Draft
from pyhydro.system.energy import buses_of_lakes, dead_storage, energy_of_water


def energies(draft: Draft) -> dict[str, Floats]:
    """By reservoir: MWh from a hm³, indexed [stage, 1]."""
    by_lake = energy_of_water(draft.system, draft.horizon)
    return {name: energy[draft.stages, None] for name, energy in by_lake.items()}


def add_energies(draft: Draft) -> None:
    system = draft.system
    if not system.hydros:
        return
    buses = buses_of_lakes(system)
    for bus in system.buses:
        stored, natural = (("stored_energy", "bus", bus.name), ("energy_inflow", "bus", bus.name))
        stored_entries, natural_entries = draft.entries(*stored), draft.entries(*natural)
        for lake in (lake for lake in system.reservoirs if buses[lake.name] == bus.name):
            energy = draft.once(energies)[lake.name]
            ((closing, _),) = draft.quantities["storage", "reservoir", lake.name]
            draft.add_to(stored_entries, stored, closing, energy)
            draft.add_constant(stored_entries, stored, -energy * dead_storage(lake, draft.horizon))
            inflow, power = ("inflow", "reservoir", lake.name), energy * draft.horizon.volume_factor
            for columns, weight in draft.quantities.get(inflow, ()):
                draft.add_to(natural_entries, natural, columns, power * weight)
            for amount in draft.constants.get(inflow, ()):
                draft.add_constant(natural_entries, natural, amount * power)
