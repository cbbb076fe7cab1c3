"""A reservoir: its levels, its spill, and its water balance in each step of a stage."""

from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import SLOPE, Amount
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.operating_limits import (
    add_outflow_limits,
    add_shortfall,
    add_soft_storage_limits,
)
from pyhydro.program.program import AT_MOST, EQUAL, RHS, Label, State
from pyhydro.system.changed import overlay
from pyhydro.system.components import Reservoir
from pyhydro.system.curves import area_line

HM3_A_MM_KM2 = 1e-3


class Lake(NamedTuple):
    """Where a reservoir sits in the LP."""

    state: int
    closing: Ints
    spill: Ints
    balance: Ints
    """A row a step: level − the level before + what leaves − what arrives = inflow."""
    on_turbined: list[Ints]
    """The other rows to which its plants add the volume that they take."""


Inlet = list[tuple[Ints, Floats | float]]
"""Where arriving water goes: balances, a row a step, and what a unit of it adds to each."""


def add_reservoir(draft: Draft, reservoir: Reservoir, water: State) -> Lake:
    builder, name, who = draft.builder, reservoir.name, owner("reservoir", reservoir.name)
    least, most = draft.by_stage(reservoir.min), draft.by_stage(reservoir.max)
    remedy = "replace min by soft_min, with a soft_penalty"
    label = Label(who, "closing volume", "min", "max", remedy=remedy, measure="volume")
    closing = builder.columns(label, 1, least, most)
    # Even where the water balances once a stage, it matters when a delayed spill sets out.
    spills = draft.blocks if reservoir.spill_delay else draft.steps
    spill = builder.columns(
        Label(who, "spill", is_deferred=True), spills, cost=reservoir.spill_cost
    )
    state = draft.add_state(water, closing)

    levels = np.r_[_add_inner_levels(draft, reservoir, label, closing), closing]
    balance = builder.rows(Label(who, "water balance"), EQUAL, blocks=draft.steps)
    add_inflow(draft, reservoir, [(balance, 1.0)])
    add_return_flow(draft, reservoir, [(balance, 1.0)])
    builder.add(balance, levels, 1.0)
    builder.add(balance, spill, 1.0)
    builder.add_opening(balance[:1], state, -1.0)
    builder.add(balance[1:], levels[:-1], -1.0)

    on_turbined = []
    if reservoir.spill_first:
        on_turbined.append(builder.rows(Label(who, "spill_first"), AT_MOST, most))
        builder.add(on_turbined[0], closing, 1.0)
    add_soft_storage_limits(draft, reservoir, closing)
    _add_evaporation(draft, reservoir, balance, state, closing)
    add_shortfall(draft, reservoir, balance, most_evaporation(draft, reservoir))
    add_withdrawal(draft, reservoir, balance)

    _report_storage(draft, name, state, levels)
    draft.report("spill", "reservoir", name, spill)
    if draft.steps == draft.blocks:
        draft.report("block_spill", "reservoir", name, spill)
    on_turbined += add_outflow_limits(draft, reservoir, spill)
    return Lake(state, closing, spill, balance, on_turbined)


def add_member(draft: Draft, reservoir: Reservoir, water: State, is_fed: bool) -> Lake:
    """A lake of an equivalent reservoir. If it `is_fed` by plant, its spill passes all that on."""
    builder, who, steps = draft.builder, owner("reservoir", reservoir.name), draft.steps * is_fed
    least, most = draft.by_stage(reservoir.min), draft.by_stage(reservoir.max)
    closing = builder.columns(Label(who, "closing volume", "min", "max"), 1, least, most)
    state = draft.add_state(water, closing)
    label = Label(who, "arriving water")
    arriving, balance = builder.columns(label, steps), builder.rows(label, EQUAL, blocks=steps)
    builder.add(balance, arriving, 1.0)
    _report_storage(draft, reservoir.name, state, closing.repeat(draft.steps))
    return Lake(state, closing, arriving, balance, [])


def _report_storage(draft: Draft, name: str, state: int, levels: Ints) -> None:
    draft.report("storage", "reservoir", name, levels[-1:])
    if draft.steps == draft.blocks:
        draft.report("level", "reservoir", name, levels)
    entries = draft.entries("water_values", "reservoir", name)
    draft.builder.read("water_values", entries, SLOPE, state, -1)


def _add_inner_levels(draft: Draft, reservoir: Reservoir, label: Label, closing: Ints) -> Ints:
    """They keep within the widest limits of the horizon, so that a lake has time to follow one."""
    if draft.steps == 1:
        return closing[:0]
    least = min(draft.span(reservoir.min)[0], reservoir.initial)
    most = draft.span(reservoir.max)[1]
    if least == most and not isinstance(reservoir.min, str) and not isinstance(reservoir.max, str):
        return closing.repeat(draft.steps - 1)  # An intake has one level.
    label = label._replace(
        quantity="level", lower_key="min, within a stage", upper_key="max, within a stage"
    )
    return draft.builder.columns(label, draft.steps - 1, least, most)


def add_inflow(draft: Draft, reservoir: Reservoir, inlet: Inlet) -> None:
    builder, key = draft.builder, ("inflow", "reservoir", reservoir.name)
    entries = draft.entries(*key)
    known: Any = reservoir.inflow
    if isinstance(known, str) and known in draft.lagged:
        column = draft.lagged[known]
        kept, known = overlay(known, draft.horizon)
        for rows, weight in inlet:
            builder.add(rows, column, -draft.step_volume * np.asarray(draft.by_step(kept)) * weight)
        draft.add_to(entries, key, column, np.asarray(draft.by_stage(kept)))
    for rows, weight in inlet:
        builder.increase(RHS, rows, draft.by_step(known) * (draft.step_volume * weight))
    draft.add_constant(entries, key, draft.by_stage(known))


def add_return_flow(draft: Draft, reservoir: Reservoir, inlet: Inlet) -> None:
    for rows, weight in inlet if reservoir.return_flow != 0 else ():
        volume = draft.by_step(reservoir.return_flow) * (draft.step_volume * weight)
        draft.builder.increase(RHS, rows, volume)


def evaporated(draft: Draft, reservoir: Reservoir) -> Amount:
    """The volume that a unit of its area loses in each step."""
    return draft.by_step(reservoir.evaporation) * (_as_flow(draft) * draft.step_volume)


def most_evaporation(draft: Draft, reservoir: Reservoir) -> float:
    """As a flow."""
    if reservoir.area is None:
        return 0.0
    at_zero, slope = area_line(reservoir.area)
    largest = at_zero + slope * draft.span(reservoir.max)[1]
    return max(draft.span(reservoir.evaporation)[1], 0.0) * _as_flow(draft) * largest


def _as_flow(draft: Draft) -> float:
    is_physical = draft.horizon.units == "physical"
    return HM3_A_MM_KM2 / 24 / draft.horizon.volume_factor if is_physical else 1.0


def _add_evaporation(
    draft: Draft, reservoir: Reservoir, balance: Ints, state: int, closing: Ints
) -> None:
    if reservoir.area is None:
        return
    builder, key = draft.builder, ("evaporation", "reservoir", reservoir.name)
    (at_zero, slope), by_step = area_line(reservoir.area), evaporated(draft, reservoir)
    if slope == 0:
        builder.increase(RHS, balance, by_step * -at_zero)
        per_depth = _as_flow(draft) * draft.stage_volume * at_zero
        draft.add_constant(
            draft.entries(*key), key, draft.by_stage(reservoir.evaporation) * per_depth
        )
    else:
        label = Label(owner("reservoir", reservoir.name), "area")
        area = builder.columns(label, lower=-np.inf)
        line = builder.definition(label, area, at_zero)
        builder.add(line, closing, -slope / 2)
        builder.add_opening(line, state, -slope / 2)
        per_area: Floats = np.asarray(by_step)
        builder.add(balance, area, per_area)
        draft.report(*key, area, per_area.sum(axis=1, keepdims=True))


def add_withdrawal(
    draft: Draft, reservoir: Reservoir, balance: Ints, weight: Floats | float = 1.0
) -> None:
    if reservoir.withdrawal == 0:
        return
    builder, who = draft.builder, owner("reservoir", reservoir.name)
    wanted, penalty = draft.by_step(reservoir.withdrawal), reservoir.withdrawal_penalty
    label, key = Label(who, "withdrawal"), ("withdrawal", "reservoir", reservoir.name)
    hard = Label(who, "withdrawal", "withdrawal", remedy="add a withdrawal_penalty", measure="flow")
    taken = builder.columns(hard if penalty is None else label, draft.steps, wanted, wanted)
    builder.add(balance, taken, draft.step_volume * weight)
    shares = draft.step_volume / draft.stage_volume
    entries = draft.report(*key, taken, shares)
    if penalty is not None:
        unmet = draft.violation(label, penalty, draft.steps, draft.step_volume, wanted)
        builder.add(balance, unmet, -draft.step_volume * weight)
        draft.add_to(entries, key, unmet, -shares)
