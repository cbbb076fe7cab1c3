"""Reserves: power that plants and batteries keep free.

Each plant has a second dispatch within its own limits: where it would go if it were called on. What
it keeps free is the distance between the two.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.builder import DUAL
from pyhydro.program.formulation.draft import Draft, Weighted
from pyhydro.program.formulation.lakes import Lake, lake_named, volume_range
from pyhydro.program.formulation.level_rules import add_run_above
from pyhydro.program.formulation.production import add_production
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
from pyhydro.system.components import Battery, Hydro, Renewable, Reserve, Thermal
from pyhydro.system.energy import true_output


def add_reserves(draft: Draft, lakes: dict[str, Lake]) -> None:
    """One MW serves one reserve. Plants that serve the same ones share a row."""
    demands = {x.name: _add_demand(draft, x) for x in draft.system.reserves}
    for direction in ("up", "down"):
        calls = _Calls(draft, lakes, direction)
        for reserves, plants in _pools(draft, direction):
            label = Label(reserves[0].label, "power kept free")
            rows = draft.builder.rows(label, AT_LEAST, blocks=draft.blocks)
            hours = max(reserve.duration or 0.0 for reserve in reserves)
            for columns, weight in (x for plant in plants for x in calls.room(plant, hours)):
                draft.builder.add(rows, columns, weight)
            for reserve in reserves:
                held = draft.builder.columns(Label(reserve.label, "power held"), draft.blocks)
                draft.builder.add(rows, held, -1.0)
                draft.builder.add(demands[reserve.name], held, 1.0)


def _add_demand(draft: Draft, reserve: Reserve) -> Ints:
    builder, key = draft.builder, ("reserve", "reserve", reserve.name)
    demand, entries = draft.by_block(reserve.demand), draft.entries(*key)
    remedy = "add a penalty" * (reserve.penalty is None)
    label = Label(reserve.label, "demand", remedy=remedy, measure="power")
    rows = builder.rows(label, AT_LEAST, demand, draft.blocks)
    draft.add_constant(entries, key, demand)
    if reserve.penalty is not None:
        line = "reserve", reserve.name
        unmet = draft.violation(label, reserve.penalty, draft.blocks, draft.block_hours, line=line)
        builder.add(rows, unmet, 1.0)
        draft.add_to(entries, key, unmet, -1.0)
    prices = draft.entries("reserve_prices", "reserve", reserve.name)
    builder.read("reserve_prices", prices, DUAL, rows, 1 / draft.block_hours)
    return rows


def _pools(draft: Draft, direction: str) -> list[tuple[Sequence[Reserve], list[Any]]]:
    reserves = {x.name: x for x in draft.system.reserves if x.direction == direction}
    plants, served, pools = {}, defaultdict(list), defaultdict(list)
    for reserve in reserves.values():
        for plant in draft.system._plants_of(reserve):
            plants[plant.label] = plant
            served[plant.label].append(reserve.name)
    for label, names in served.items():
        pools[tuple(names)].append(plants[label])
    return [([reserves[name] for name in names], own) for names, own in pools.items()]


class _Calls:
    """The second dispatches in one direction."""

    def __init__(self, draft: Draft, lakes: dict[str, Lake], direction: str) -> None:
        self._draft, self._lakes, self._is_up = draft, lakes, direction == "up"
        self._water: dict[str, Ints] = {}

    def room(self, plant: Hydro | Thermal | Renewable | Battery, hours: float) -> Weighted:
        """What it keeps free, and could keep up for so long."""
        if isinstance(plant, Battery):
            called, output = self._of_battery(plant, hours)
        else:
            called = self._of_hydro(plant, hours) if isinstance(plant, Hydro) else self._of(plant)
            output = self._draft.quantities["generation", plant.kind, plant.name]
        sign = 1.0 if self._is_up else -1.0
        return [(x, sign * own) for x, own in called] + [(x, -sign * own) for x, own in output]

    def _columns(self, plant: Any, lower: Any, upper: Any, low_key: str, high_key: str) -> Ints:
        """With the keys of the limits, they add to those limits' prices."""
        label = Label(plant.label, "dispatch if called on", low_key, high_key)
        return self._draft.builder.columns(label, self._draft.blocks, lower, upper)

    def _of(self, plant: Thermal | Renewable) -> Weighted:
        by_block = self._draft.by_block
        if isinstance(plant, Renewable):
            return [(self._columns(plant, 0.0, by_block(plant.available), "", "available"), 1.0)]
        called = self._columns(plant, by_block(plant.min), by_block(plant.max), "min", "max")
        self._keep_stable(plant, called, plant.min_stable)
        return [(called, 1.0)]

    def _of_hydro(self, hydro: Hydro, hours: float) -> Weighted:
        draft, lake = self._draft, self._lakes[hydro.reservoir]
        least, most = draft.by_block(hydro.min_flow), draft.by_block(hydro.max_flow)
        hard_least = least if hydro.min_flow_penalty is None else 0.0
        flow = self._columns(hydro, hard_least, most, "min_flow", "max_flow")
        self._keep_stable(hydro, flow, hydro.min_stable_flow)
        add_run_above(draft, hydro, flow, lake, is_brief=True)
        if self._is_up and hours:
            self._keep_water(hydro, flow, hours)
        if not self._is_up and hydro.min_flow_penalty is not None:
            rows = draft.builder.rows(Label(hydro.label, "min_flow"), AT_LEAST, least, draft.blocks)
            draft.builder.add(rows, flow, 1.0)
            ((unmet, _),) = draft.quantities["violations", "limit", f"{hydro.label}: min_flow"]
            draft.builder.add(rows, unmet, 1.0)
        elif (
            not self._is_up
            and hydro.power
            and isinstance(least, np.ndarray)
            and not draft.is_detailed
        ):
            # At the least flow, the curve's relaxation would give less than the curve.
            some = np.maximum(least, 1e-9)
            return [(flow, true_output(hydro, some, some) / some)]
        return add_production(draft, hydro, flow, hard_least, lake, is_brief=True)

    def _of_battery(self, battery: Battery, hours: float) -> tuple[Weighted, Weighted]:
        draft, builder = self._draft, self._draft.builder
        limits = draft.by_block(battery.max_charge) * -1.0, draft.by_block(battery.max_discharge)
        called = self._columns(battery, *limits, "max_charge", "max_discharge")
        level, charge, discharge = (
            draft.quantities[table, "battery", battery.name][0][0]
            for table in ("battery_level", "charge", "discharge")
        )
        output: Weighted = [(discharge, 1.0), (charge, -1.0)]
        if hours:
            sense, key = (AT_LEAST, "min") if self._is_up else (AT_MOST, "max")
            taken = 1 / battery.discharge_efficiency if self._is_up else battery.charge_efficiency
            label, limit = Label(battery.label, "energy for reserve"), getattr(battery, key)
            rows = builder.rows(label, sense, draft.by_block(limit), draft.blocks)
            builder.add(rows, level, 1.0)
            for columns, weight in [(called, -1.0), *output]:
                builder.add(rows, columns, weight * taken * hours)
        return [(called, 1.0)], output

    def _keep_water(self, hydro: Hydro, flow: Ints, hours: float) -> None:
        """The plants of one lake draw on the same water."""
        draft, name = self._draft, hydro.reservoir
        if name not in self._water:
            lake = lake_named(draft, name)
            label, least = Label(lake.label, "water for reserve"), volume_range(draft, lake)[0]
            self._water[name] = draft.builder.rows(label, AT_LEAST, least, draft.blocks)
            draft.builder.add(self._water[name], self._lakes[name].levels, 1.0)
        ((turbined, _),) = draft.quantities["flow", "hydro", hydro.name]
        for columns, sign in (turbined, 1.0), (flow, -1.0):
            draft.builder.add(
                self._water[name], columns, sign * hours * draft.horizon.volume_factor
            )

    def _keep_stable(self, plant: Hydro | Thermal, called: Ints, stable: float) -> None:
        """In a detailed program, a running plant can come down only to its least stable output."""
        draft = self._draft
        for running, _ in draft.quantities.get(("running", plant.kind, plant.name), ()):
            rows = draft.builder.rows(Label(plant.label, "stable"), AT_LEAST, blocks=draft.blocks)
            draft.builder.add(rows, called, 1.0)
            draft.builder.add(rows, running, -stable)
