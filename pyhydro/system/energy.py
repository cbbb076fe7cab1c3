"""What water is worth in energy: at one plant, and on its whole way to the sea."""

import math
from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.system.components import Canal, Hydro, Reservoir
from pyhydro.system.curves import from_origin
from pyhydro.system.horizon import Horizon, stage_means
from pyhydro.system.profiles import expand, extremes
from pyhydro.system.system import System

MEGAWATTS_PER_METRE_AND_CUMEC = 0.00981
HOURS_A_MONTH = 730.5
"""On average. It makes MWh of the MWmonth in which planners quote stored energy."""


def head_at(hydro: Hydro, volume: Floats | float) -> Floats:
    return np.interp(volume, *np.array(hydro.head).T)


def true_output(hydro: Hydro, flow: Floats, mean_volume: Floats) -> Floats:
    """In MW, for a plant with a head curve or a power curve."""
    if hydro.power is not None:
        return np.interp(flow, *np.array(from_origin(hydro.power)).T)
    assert hydro.efficiency is not None
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * head_at(hydro, mean_volume) * flow


def best_productivity(hydro: Hydro, horizon: Horizon, volume: Floats | float) -> Floats:
    """MW from a m³/s, by stage: a power curve's steepest slope, before any capacity_fall."""
    if hydro.productivity is not None:
        return stage_means(expand(hydro.productivity, horizon), horizon)
    flow = np.full(horizon.stages, from_origin(hydro.power)[1][0] if hydro.power else 1.0)
    return true_output(hydro, flow, np.asarray(volume)) / flow


def downstream_first(system: System) -> list[str]:
    """The reservoirs, each after all those that it feeds."""
    return list(TopologicalSorter(_below(system)).static_order())


def depths_of(system: System) -> dict[str, int]:
    """By reservoir: how many there are on its longest way to the sea, with itself."""
    below = _below(system)
    depths: dict[str, int] = {}
    for lake in downstream_first(system):
        depths[lake] = 1 + max((depths[other] for other in below[lake]), default=0)
    return depths


def energy_of_water(
    system: System, horizon: Horizon, volumes: Mapping[str, Floats | float] | None = None
) -> dict[str, Floats]:
    """By reservoir and stage: MWh from a hm³, by the route that gives most.

    Heads are those of `volumes`, or else of full lakes.
    """
    volumes = volumes or {lake.name: _greatest(lake) for lake in system.reservoirs}
    plants, bypasses = defaultdict(list), _below(system, with_plants=False)
    for hydro in system.hydros:
        plants[hydro.reservoir].append(hydro)
    power: dict[str | None, Floats] = {None: np.zeros(horizon.stages)}
    for lake in downstream_first(system):
        routes = [power[below] for below in (None, *bypasses[lake])]
        rates = [best_productivity(hydro, horizon, volumes[lake]) for hydro in plants[lake]]
        usable = _when_usable(plants[lake], rates, horizon)
        for hydro, rate in zip(plants[lake], usable, strict=True):
            routes.append((rate + power[hydro.to]) * (rate > 0))
        power[lake] = np.max(routes, axis=0)
    return {lake.name: power[lake.name] / horizon.volume_factor for lake in system.reservoirs}


def energy_of_series(system: System, horizon: Horizon) -> dict[str, float]:
    """By uncertain series: the mean MWh from a hm³ of it, in all the lakes that it feeds."""
    by_lake, energies = energy_of_water(system, horizon), defaultdict[str, float](float)
    for lake in system.reservoirs:
        if isinstance(lake.inflow, str):
            energies[lake.inflow] += float(by_lake[lake.name].mean())
    return energies


def buses_of_lakes(system: System) -> dict[str, str | None]:
    """That of a lake's first plant, or else of the first one downstream."""
    buses = {hydro.reservoir: hydro.bus for hydro in reversed(system.hydros)}
    below = _below(system)
    for lake in downstream_first(system):
        buses.setdefault(lake, next(filter(None, map(buses.get, below[lake])), None))
    return buses


def counted_energy(system: System, horizon: Horizon) -> dict[str, dict[str | None, Floats]]:
    """By reservoir, bus and stage: the MWh for which a hm³ counts as stored energy.

    That is a lake's `energy_by_bus`, or else its `energy_of_water` at its one bus. Stored water can
    wait for a plant to come back, so changes that end do not count.
    """
    lasting = [x for x in system.changes if x.to is None or x._target[0] != "hydro"]
    if len(lasting) < len(system.changes) and not horizon._is_legacy:
        system = system.replace(changes=lasting)
    energies, buses = energy_of_water(system, horizon), buses_of_lakes(system)

    def of(lake: Reservoir) -> dict[str | None, Floats]:
        if lake.energy_by_bus is None:
            return {buses[lake.name]: energies[lake.name]}
        return {bus: np.full(horizon.stages, x) for bus, x in lake.energy_by_bus.items()}

    return {lake.name: of(lake) for lake in system.reservoirs}


def dead_storage(lake: Reservoir, horizon: Horizon) -> float:
    """The volume below which a lake holds no energy: its least `min`, if that is known."""
    return 0.0 if isinstance(lake.min, str) else float(expand(lake.min, horizon).min())


def full_volume(lake: Reservoir) -> float:
    return _greatest(lake) if lake.full is None else lake.full


def _below(system: System, with_plants: bool = True) -> dict[str, list[str]]:
    below = {each.name: [each.spill_to] if each.spill_to else [] for each in system.reservoirs}
    # A plant that never makes power is a canal.
    idle: list[Hydro | Canal] = [*system.canals, *(x for x in system.hydros if x.productivity == 0)]
    for route in system._routes if with_plants else idle:
        if route.to:
            below[route.reservoir].append(route.to)
    return below


def _greatest(lake: Reservoir) -> float:
    return math.inf if isinstance(lake.max, str) else extremes(lake.max)[1]


def _when_usable(plants: list[Hydro], rates: list[Floats], horizon: Horizon) -> Floats:
    """The productivities of one lake's plants, indexed [plant, stage], and 0 for one that is shut.

    Where all are shut, the water waits for the next stage in which one runs, or else counts as in
    the last.
    """
    usable = np.array(rates).reshape(len(plants), horizon.stages)
    for own, hydro in zip(usable, plants, strict=True):
        if not isinstance(hydro.max_flow, str):
            own *= expand(hydro.max_flow, horizon).any(axis=1)
    open_stages = np.flatnonzero(usable.any(axis=0))
    if not len(open_stages):
        return usable
    later = open_stages.searchsorted(np.arange(horizon.stages))
    return usable[:, open_stages[np.minimum(later, len(open_stages) - 1)]]
