"""The energy that stored water gives on its way to the sea."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from pyhydro.case import Case
from pyhydro.program.formulation.head import MEGAWATTS_PER_METRE_AND_CUMEC
from pyhydro.system.components import Hydro
from pyhydro.system.profiles import extremes


def energy_of_water(case: Case, reservoir: str, volumes: Mapping[str, float]) -> float:
    """MWh from a hm³, by the route that gives most. Heads are those of the lakes' `volumes`."""
    spills = {lake.name: lake.spill_to for lake in case.system.reservoirs}
    plants = [hydro for hydro in case.system.hydros if _can_run(hydro)]

    @cache
    def power_from(lake: str | None) -> float:
        if lake is None:
            return 0.0
        own = (hydro for hydro in plants if hydro.reservoir == lake)
        turbined = [_productivity(hydro, volumes[lake]) + power_from(hydro.to) for hydro in own]
        return max([power_from(spills[lake]), *turbined])

    return power_from(reservoir) / case.horizon.volume_factor


def _can_run(hydro: Hydro) -> bool:
    return isinstance(hydro.max_flow, str) or extremes(hydro.max_flow)[1] > 0


def _productivity(hydro: Hydro, volume: float) -> float:
    if hydro.efficiency is None:
        return hydro.productivity or 0.0
    head = float(np.interp(volume, *np.array(hydro.head).T))
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * head
