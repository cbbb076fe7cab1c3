"""What water is worth in energy: at one plant, and on its whole way to the sea."""

import math
from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.curves import from_origin
from pyhydro.system.horizon import Horizon, stage_means
from pyhydro.system.profiles import expand, extremes
from pyhydro.system.system import System

MEGAWATTS_PER_METRE_AND_CUMEC = 0.00981


def head_at(hydro: Hydro, volume: Floats | float) -> Floats:
    return np.interp(volume, *np.array(hydro.head).T)


def true_output(hydro: Hydro, flow: Floats, mean_volume: Floats) -> Floats:
    """In MW, for a plant with a head curve or a power curve."""
    if hydro.power is not None:
        return np.interp(flow, *np.array(from_origin(hydro.power)).T)
    assert hydro.efficiency is not None
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * head_at(hydro, mean_volume) * flow


def best_productivity(hydro: Hydro, horizon: Horizon, volume: Floats | float) -> Floats:
    """MW from a m³/s, by stage. That of a power curve is its first, steepest slope."""
    if hydro.productivity is not None:
        return stage_means(expand(hydro.productivity, horizon), horizon)
    flow = np.full(horizon.stages, from_origin(hydro.power)[1][0] if hydro.power else 1.0)
    return true_output(hydro, flow, np.asarray(volume)) / flow


def downstream_first(system: System) -> list[str]:
    """The reservoirs, each after all those that it feeds."""
    return list(TopologicalSorter(_below(system)).static_order())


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
        for hydro, is_usable in zip(plants[lake], _usable(plants[lake], horizon), strict=True):
            own = best_productivity(hydro, horizon, volumes[lake])
            routes.append((own + power[hydro.to]) * is_usable)
        power[lake] = np.max(routes, axis=0)
    return {lake.name: power[lake.name] / horizon.volume_factor for lake in system.reservoirs}


def buses_of_lakes(system: System) -> dict[str, str | None]:
    """That of a lake's first plant, or else of the first one downstream."""
    buses = {hydro.reservoir: hydro.bus for hydro in reversed(system.hydros)}
    below = _below(system)
    for lake in downstream_first(system):
        buses.setdefault(lake, next(filter(None, map(buses.get, below[lake])), None))
    return buses


def dead_storage(lake: Reservoir, horizon: Horizon) -> float:
    """The volume below which a lake holds no energy: its least `min`, if that is known."""
    return 0.0 if isinstance(lake.min, str) else float(expand(lake.min, horizon).min())


def _below(system: System, with_plants: bool = True) -> dict[str, list[str]]:
    below = {each.name: [each.spill_to] if each.spill_to else [] for each in system.reservoirs}
    for route in system._routes if with_plants else system.canals:
        below[route.reservoir] += [route.to] if route.to else []
    return below


def _greatest(lake: Reservoir) -> float:
    return math.inf if isinstance(lake.max, str) else extremes(lake.max)[1]


def _usable(plants: list[Hydro], horizon: Horizon) -> Bools:
    """Indexed [plant, stage]. Where none of a lake's can run, its water waits for the next."""
    runs = np.zeros((len(plants), horizon.stages + 1), dtype=bool)
    for own, hydro in zip(runs, plants, strict=True):
        own[:-1] = isinstance(hydro.max_flow, str) or expand(hydro.max_flow, horizon).any(axis=1)
    open_stages = np.r_[np.flatnonzero(runs.any(axis=0)), horizon.stages]
    return runs[:, open_stages[open_stages.searchsorted(np.arange(horizon.stages))]]
