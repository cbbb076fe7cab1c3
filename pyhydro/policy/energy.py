"""The energy that stored water gives on its way to the sea."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import cache

import numpy as np

from pyhydro.case import Case
from pyhydro.program.formulation.head import MEGAWATTS_PER_METRE_AND_CUMEC
from pyhydro.system.components import Hydro
from pyhydro.system.profiles import expand


def usable_plants(case: Case) -> list[frozenset[str]]:
    """By stage, those that can run. Where none of a lake's can, its water waits for the next."""
    horizon = case.horizon.extended()
    usable: list[set[str]] = [set() for _ in range(horizon.stages)]
    for lake in case.system.reservoirs:
        runs = {
            hydro.name: np.ones(horizon.stages, bool)
            if isinstance(hydro.max_flow, str)
            else expand(hydro.max_flow, horizon).max(axis=1) > 0
            for hydro in case.system.hydros
            if hydro.reservoir == lake.name
        }
        names: set[str] = set()
        for stage in reversed(range(horizon.stages)):
            names = {name for name in runs if runs[name][stage]} or names
            usable[stage] |= names
    return list(map(frozenset, usable))


def energy_of_water(
    case: Case, plants: Collection[str], volumes: Mapping[str, float]
) -> Callable[[str], float]:
    """By reservoir: MWh from a hm³, by the route that gives most, at the heads of `volumes`."""
    spills = {lake.name: lake.spill_to for lake in case.system.reservoirs}
    hydros = defaultdict(list)
    for hydro in case.system.hydros:
        if hydro.name in plants:
            hydros[hydro.reservoir].append(hydro)

    @cache
    def power_from(lake: str | None) -> float:
        if lake is None:
            return 0.0
        turbined = [productivity(x, volumes[lake]) + power_from(x.to) for x in hydros[lake]]
        return max([power_from(spills[lake]), *turbined])

    return lambda reservoir: power_from(reservoir) / case.horizon.volume_factor


def productivity(hydro: Hydro, volume: float) -> float:
    """MW from a m³/s."""
    if hydro.efficiency is None:
        return hydro.productivity or 0.0
    head = float(np.interp(volume, *np.array(hydro.head).T))
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * head
