"""Buses with their loads, and generators."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.reading import Asset, Reading, varies

TOKEN_COST = 1.0
"""In money per MWh. Networks give wind and sun less than this, to order their curtailment."""


def add_buses(reading: Reading, shedding_cost: float | None) -> None:
    demands = {bus.name: np.zeros(len(reading.time.hours)) for bus in reading.assets("Bus")}
    for load in reading.assets("Load"):
        demands[load["bus"]] -= load["sign"] * load.series("p_set")
    for name, demand in demands.items():
        if shedding_cost is None or not (demand > 0).any():
            reading.add("bus", name=name, demand=demand)
            continue
        tier = {"cost": reading.time.cost(np.full(len(demand), shedding_cost))}
        reading.add("bus", name=name, demand=np.maximum(demand, 0.0), deficit=[tier])
        if (surplus := np.maximum(-demand, 0.0)).any():  # That cannot be shed.
            own = f"{name}: negative load"
            reading.add("thermal", name=own, bus=name, min=surplus, max=surplus, cost=0.0)


def add_generators(reading: Reading) -> dict[str, str]:
    """Returns the kind that each has become. One without capacity becomes nothing."""
    kinds = {}
    for generator in reading.assets("Generator"):
        if not (sign := generator["sign"]):
            raise InputError(f"{generator.label}: sign is 0. Give 1, or make it inactive.")
        low, high = np.sort(sign * np.array(generator.power_range()), axis=0)
        if low.any() or high.any():
            kinds[generator.name] = _add_generator(reading, generator, low, high)
    return kinds


def _add_generator(reading: Reading, generator: Asset, low: Floats, high: Floats) -> str:
    name, bus = generator.name, generator["bus"]
    costs = generator.series("marginal_cost") / generator["sign"]
    if (low < 0).any():
        reading.add_injection(name, bus, low, high, costs)
        return "market"
    keys = {"name": name, "bus": bus, "cost": reading.time.cost(costs)}
    is_free = np.abs(costs).max() < TOKEN_COST
    if is_free and varies(high) and np.isfinite(high).all() and not low.any():
        reading.add("renewable", **keys, available=high)
        return "renewable"
    reading.add("thermal", **keys, min=low, max=high)
    return "thermal"
