"""The energy that stored water gives on its way to the sea."""

from collections.abc import Collection, Mapping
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
    case: Case, reservoir: str, plants: Collection[str], volumes: Mapping[str, float]
) -> float:
    """MWh from a hm³, by the route that gives most. Heads are those of the lakes' `volumes`."""
    spills = {lake.name: lake.spill_to for lake in case.system.reservoirs}
    hydros = [hydro for hydro in case.system.hydros if hydro.name in plants]

    @cache
    def power_from(lake: str | None) -> float:
        if lake is None:
            return 0.0
        own = (hydro for hydro in hydros if hydro.reservoir == lake)
        turbined = [_productivity(hydro, volumes[lake]) + power_from(hydro.to) for hydro in own]
        return max([power_from(spills[lake]), *turbined])

    return power_from(reservoir) / case.horizon.volume_factor


def _productivity(hydro: Hydro, volume: float) -> float:
    if hydro.efficiency is None:
        return hydro.productivity or 0.0
    head = float(np.interp(volume, *np.array(hydro.head).T))
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * head
