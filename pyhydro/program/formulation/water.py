"""The rivers: reservoirs, their spill routes, and the hydro plants between them."""

from graphlib import TopologicalSorter
from typing import NamedTuple

from pyhydro.arrays import Ints
from pyhydro.program.builder import SLOPE
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.end_value import add_end_value
from pyhydro.program.formulation.head import add_head_production
from pyhydro.program.formulation.operating_limits import (
    add_outflow_limits,
    add_shortfall,
    add_soft_storage_limits,
)
from pyhydro.program.formulation.power import Balances
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, RHS, Label, State
from pyhydro.system.components import Hydro, Pump, Reservoir
from pyhydro.system.system import System


class Lake(NamedTuple):
    """Where a reservoir sits in the LP."""

    state: int
    closing: Ints
    spill: Ints
    balance: Ints
    spill_first: Ints | None
    outflow_limits: list[Ints]


def add_rivers(draft: Draft, balances: Balances) -> None:
    reservoirs = draft.system.reservoirs
    preferences = _upstream_first(draft.system)
    lakes = {each.name: _add_reservoir(draft, each, preferences[each.name]) for each in reservoirs}
    for reservoir in reservoirs:
        if reservoir.spill_to is not None:
            draft.builder.add(lakes[reservoir.spill_to].balance, lakes[reservoir.name].spill, -1.0)
    for hydro in draft.system.hydros:
        _add_hydro(draft, hydro, lakes, balances[hydro.bus])
    for pump in draft.system.pumps:
        _add_pump(draft, pump, lakes, balances[pump.bus])


def _upstream_first(system: System) -> dict[str, float]:
    """A number from 1 to 3 for each reservoir, greater than that of any that it feeds.

    They are in no simple ratio, or a trade of water between two lakes could leave their sum alone.
    """
    below = {each.name: [each.spill_to] if each.spill_to else [] for each in system.reservoirs}
    for hydro in system.hydros:
        below[hydro.reservoir] += [hydro.to] if hydro.to else []
    order = list(TopologicalSorter(below).static_order())
    return {
        name: 1 + (1.87 * rank + 0.29 * rank**0.5) / len(order) for rank, name in enumerate(order)
    }


def _add_reservoir(draft: Draft, reservoir: Reservoir, preference: float) -> Lake:
    builder, name, who = draft.builder, reservoir.name, owner("reservoir", reservoir.name)
    least, most = draft.by_stage(reservoir.min), draft.by_stage(reservoir.max)
    remedy = "replace min by soft_min, with a soft_penalty"
    label = Label(who, "closing volume", "min", "max", remedy=remedy)
    closing = builder.columns(label, 1, least, most)
    spill = builder.columns(Label(who, "spill"), cost=reservoir.spill_cost)
    state = draft.add_state(State("reservoir", name, reservoir.initial, preference), closing)

    balance = builder.rows(Label(who, "water balance"), EQUAL)
    _add_inflow(draft, reservoir, balance)
    builder.add(balance, closing, 1.0)
    builder.add(balance, spill, 1.0)
    builder.add_opening(balance, state, -1.0)

    spill_first = None
    if reservoir.spill_first:
        spill_first = builder.rows(Label(who, "spill_first"), AT_MOST, most)
        builder.add(spill_first, closing, 1.0)
    if draft.is_last:
        add_end_value(draft, reservoir, closing)
    add_soft_storage_limits(draft, reservoir, closing)
    add_shortfall(draft, reservoir, balance)

    draft.report("storage", "reservoir", name, closing)
    draft.report("spill", "reservoir", name, spill)
    builder.read("water_values", draft.entries("water_values", "reservoir", name), SLOPE, state, -1)
    return Lake(
        state, closing, spill, balance, spill_first, add_outflow_limits(draft, reservoir, spill)
    )


def _add_inflow(draft: Draft, reservoir: Reservoir, balance: Ints) -> None:
    builder, name = draft.builder, reservoir.name
    stage_volume = draft.block_volume * draft.blocks
    if isinstance(reservoir.inflow, str) and reservoir.inflow in draft.lagged:
        builder.add(balance, draft.lagged[reservoir.inflow], -stage_volume)
        draft.report("inflow", "reservoir", name, draft.lagged[reservoir.inflow])
    else:
        inflow = draft.by_stage(reservoir.inflow)
        builder.increase(RHS, balance, inflow * stage_volume)
        builder.read_amount("inflow", draft.entries("inflow", "reservoir", name), inflow)


def _add_hydro(draft: Draft, hydro: Hydro, lakes: dict[str, Lake], balance: Ints) -> None:
    builder, lake, who = draft.builder, lakes[hydro.reservoir], owner("hydro", hydro.name)
    least, penalty = draft.by_block(hydro.min_flow), hydro.min_flow_penalty
    hard_least = least if penalty is None else 0.0
    label = Label(who, "flow", "min_flow", "max_flow", remedy="add a min_flow_penalty")
    flow = builder.columns(label, draft.blocks, hard_least, draft.by_block(hydro.max_flow))
    if penalty is not None:
        label = Label(who, "min_flow")
        rows = draft.limit(label, AT_LEAST, least, penalty, draft.blocks, draft.block_volume)
        builder.add(rows, flow, 1.0)
    for row in (lake.balance, lake.spill_first, *lake.outflow_limits):
        if row is not None:
            builder.add(row, flow, draft.block_volume)
    if hydro.to is not None:
        builder.add(lakes[hydro.to].balance, flow, -draft.block_volume)

    if hydro.productivity is not None:
        output, megawatts = flow, hydro.productivity
    else:
        output, megawatts = add_head_production(
            draft, hydro, flow, hard_least, lake.state, lake.closing
        )
    builder.add(balance, output, megawatts)
    draft.report("flow", "hydro", hydro.name, flow)
    draft.report("generation", "hydro", hydro.name, output, megawatts)


def _add_pump(draft: Draft, pump: Pump, lakes: dict[str, Lake], balance: Ints) -> None:
    label = Label(owner("pump", pump.name), "flow", upper_key="max_flow")
    flow = draft.builder.columns(label, draft.blocks, upper=draft.by_block(pump.max_flow))
    if pump.reservoir is not None:
        draft.builder.add(lakes[pump.reservoir].balance, flow, draft.block_volume)
    draft.builder.add(lakes[pump.to].balance, flow, -draft.block_volume)
    draft.builder.add(balance, flow, -pump.consumption)
    draft.report("pumping", "pump", pump.name, flow)
