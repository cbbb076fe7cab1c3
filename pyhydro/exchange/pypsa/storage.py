"""Storage units and stores. Those with inflow become reservoirs, and the rest batteries."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.reading import Asset, Reading, Table, varies


class Keys(NamedTuple):
    """PyPSA's names for what both kinds of storage have."""

    level: str
    initial: str
    cyclic: str


KEYS = {
    "StorageUnit": Keys("state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge"),
    "Store": Keys("e", "e_initial", "e_cyclic"),
}


def level_range(asset: Asset) -> tuple[Floats, Floats]:
    """In MWh, by snapshot."""
    if asset.component == "Store":
        return asset.limit("e_min_pu", "e_nom"), asset.limit("e_max_pu", "e_nom")
    most = asset.limit("max_hours", "p_nom")
    return np.zeros(len(most)), most


def add_storage(reading: Reading, uncertain: Collection[str]) -> None:
    """The `uncertain` units take their inflow from the series of their own name."""
    for unit in reading.assets("StorageUnit"):
        if unit.name in uncertain or unit.series("inflow").any():
            _add_reservoir(reading, unit, unit.name in uncertain)
        elif unit["p_nom"]:
            _add_battery(reading, unit)
    for store in reading.assets("Store"):
        if store["e_nom"] or store["e_initial"]:
            _add_store(reading, store)
            if _is_behind_links(reading, store):
                reading.doubt(
                    store,
                    "they become batteries on their own buses, so their values, even per MWh, are "
                    "those of what is stored, and not of the power that links make of it. "
                    "water_value_table gives them. The energy balance counts all carriers alike.",
                )


def _is_behind_links(reading: Reading, store: Asset) -> bool:
    """As a lake's water is, or hydrogen."""
    is_served = any(load["bus"] == store["bus"] for load in reading.assets("Load"))
    links = (link for link in reading.assets("Link") if link["bus0"] == store["bus"])
    return not is_served and any((link.series("efficiency") != 1).any() for link in links)


def _add_reservoir(reading: Reading, unit: Asset, is_uncertain: bool) -> None:
    """Its flows are the MW that leave and reach the store."""
    name, bus, inflow = unit.name, unit["bus"], unit.series("inflow")
    delivered, stored = _efficiencies(reading, unit)
    keys, drawn = _add_levels(reading, unit, "level"), _most_drawn(reading, unit, stored)
    keys |= {"inflow": name if is_uncertain else inflow}
    keys |= {"spill_cost": reading.time.cost(unit.series("spill_cost"))}
    if _may_gain_by_dumping(reading, unit, drawn):
        if is_uncertain:
            reading.doubt(unit, "they may spill stored water too, and in PyPSA only their inflow.")
        else:
            keys["max_spill"] = np.maximum(inflow, 0.0)
    reading.add("reservoir", name=name, **keys)
    reading.add(
        "hydro",
        name=name,
        bus=bus,
        reservoir=name,
        max_flow=unit.limit("p_max_pu", "p_nom") / delivered,
        productivity=delivered,
        cost=reading.time.cost(unit.series("marginal_cost")),
    )
    if drawn.any():
        flow = drawn * stored
        reading.add("pump", name=name, bus=bus, to=name, max_flow=flow, consumption=1 / stored)


def _may_gain_by_dumping(reading: Reading, unit: Asset, drawn: Floats) -> bool:
    """PyPSA spills at most the inflow. Most lakes spill only when full, and need no such limit."""
    spill_cost = unit.series("spill_cost") * reading.time.cost_weights
    has_target = not np.isnan(unit.given("state_of_charge_set")).all()
    is_overfull = unit["state_of_charge_initial"] > unit["p_nom"] * unit["max_hours"]
    is_priced = unit.series("marginal_cost_storage").any() or varies(spill_cost)
    return bool(drawn.any() or has_target or is_overfull or is_priced or spill_cost[0] < 0)


def _add_battery(reading: Reading, unit: Asset) -> None:
    delivered, stored = _efficiencies(reading, unit)
    limits = {"charge": _most_drawn(reading, unit, stored)}
    limits["discharge"] = unit.limit("p_max_pu", "p_nom")
    reading.add(
        "battery",
        name=unit.name,
        bus=unit["bus"],
        **_add_levels(reading, unit, "battery_level"),
        max_charge=limits["charge"].max(),
        max_discharge=limits["discharge"].max(),
        charge_efficiency=stored or 1.0,
        discharge_efficiency=delivered,
        cost=reading.time.cost(unit.series("marginal_cost")),
    )
    for table, most in limits.items():
        reading.add_bounds(table, unit.name, None, most if varies(most) else None)


def _add_store(reading: Reading, store: Asset) -> None:
    """Its power has no limit, and its marginal cost is earned back when it charges."""
    keys = _add_levels(reading, store, "battery_level")
    power = 2 * keys["max"] / reading.time.hours.min()
    cost = store.series("marginal_cost") * reading.time.cost_weights
    keys |= {"max_charge": power, "max_discharge": power, "cost": cost}
    keys |= {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    reading.add("battery", name=store.name, bus=store["bus"], **keys)
    reading.add_cost("charge", store.name, -cost, power)


def _efficiencies(reading: Reading, unit: Asset) -> tuple[float, float]:
    """Of dispatch, and of storing."""
    means = []
    for key in "efficiency_dispatch", "efficiency_store":
        if varies(values := unit.series(key)):
            reading.doubt(unit, f"{key} varies in time, and its mean is taken.")
            values = np.average(values, weights=reading.time.hours, keepdims=True)
        means.append(float(values[0]))
    if means[0] <= 0 or means[1] < 0:
        raise InputError(f"{unit.label}: its efficiencies must be above 0. Correct them.")
    return means[0], means[1]


def _most_drawn(reading: Reading, unit: Asset, stored: float) -> Floats:
    """A unit that keeps none of what it draws is only a place to be rid of power."""
    drawn = -unit.limit("p_min_pu", "p_nom")
    if stored or not drawn.any():
        return drawn
    nothing = np.zeros(len(drawn))
    reading.add_injection(f"{unit.name}: p_store", unit["bus"], -drawn, nothing, nothing)
    return nothing


def _add_levels(reading: Reading, asset: Asset, table: str) -> Table:
    """Returns the keys on its level, and adds the limits and costs that no key can state."""
    time, (least, most) = reading.time, level_range(asset)
    if least.min() < 0 or not np.isfinite(most).all():
        raise InputError(
            f"{asset.label}: its level must stay between 0 and a finite capacity. Give it one, and "
            "shift its limits and its initial level up so that none is negative."
        )
    low, high = asset.narrowed(least, most, f"{KEYS[asset.component].level}_set")
    initial = asset[KEYS[asset.component].initial]
    if asset[KEYS[asset.component].cyclic]:
        initial = low[-1] = high[-1] = _cyclic_level(reading, asset, low[-1], high[-1])
    loss = _standing_loss(reading, asset)
    floor, ceiling = 0.0 if loss.any() else min(low.min(), initial), max(most.max(), initial)
    # PyPSA knows a level only at the close of a snapshot.
    lows = np.where(time.closes, low[time.snapshots], floor)
    highs = np.where(time.closes, high[time.snapshots], ceiling)
    bounds = lows if (lows > floor).any() else None, highs if (highs < ceiling).any() else None
    reading.add_bounds(table, asset.name, *bounds)
    held = asset.series("marginal_cost_storage") * time.cost_weights * time.hours
    cost = time.closes * held[time.snapshots] / time.block_hours
    reading.add_cost(table, asset.name, cost, ceiling)
    return {"min": floor, "max": ceiling, "initial": initial, "standing_loss": loss}


def _cyclic_level(reading: Reading, asset: Asset, low: float, high: float) -> float:
    """PyPSA chooses it with the whole year in view. A policy must start from somewhere."""
    keys = KEYS[asset.component]
    if low == high:
        return low
    is_solved = np.isfinite(solved := asset.given(keys.level)[-1])
    where = "at the last level of the network's results" if is_solved else "half full"
    reading.doubt(
        asset,
        f"they are cyclic, so they start and must end {where}. For other levels, set "
        f"{keys.cyclic} to False, and give {keys.initial} and the last snapshot's "
        f"{keys.level}_set.",
    )
    return float(np.clip(solved, low, high)) if is_solved else (low + high) / 2


def _standing_loss(reading: Reading, asset: Asset) -> Floats:
    """A snapshot's loss is on the level that opens it, so its first block bears it all."""
    time, loss = reading.time, asset.series("standing_loss")
    if loss.min() < 0 or loss.max() > 1:
        raise InputError(f"{asset.label}: standing_loss must be from 0 to 1. Correct it.")
    if not asset[KEYS[asset.component].cyclic]:  # PyPSA spares the initial level.
        loss = np.r_[0.0, loss[1:]]
    if time.opens.all():
        return loss
    kept = (1 - loss[time.snapshots]) ** (time.hours[time.snapshots] / time.block_hours)
    return np.where(time.opens, 1 - kept, 0.0)
