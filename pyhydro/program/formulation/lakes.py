"""A reservoir: its levels, its spill, and its water balance in each step of a stage."""

from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import SLOPE, Amount, Uncertain
from pyhydro.program.formulation.draft import Draft, Weighted, owner
from pyhydro.program.formulation.operating_limits import (
    OUTFLOW_LIMITS,
    add_outflow_limits,
    add_shortfall,
    add_soft_storage_limits,
)
from pyhydro.program.program import AT_MOST, EQUAL, RHS, Label, State
from pyhydro.system.changed import overlay, unchanged
from pyhydro.system.components import Reservoir
from pyhydro.system.curves import area_line
from pyhydro.system.profiles import Profile
from pyhydro.system.steps import arrival_steps, balance_steps, has_levels

HM3_A_MM_KM2 = 1e-3


class Lake(NamedTuple):
    """Where a reservoir sits in the LP."""

    state: int
    levels: Ints
    """One a step, or the closing volume alone."""
    spill: Ints
    balance: Ints
    """A row a step: level − the level before + what leaves − what arrives = inflow."""
    on_turbined: Weighted
    """The other rows to which its plants add the volume that they take."""

    @property
    def closing(self) -> Ints:
        return self.levels[-1:]


Inlet = Weighted
"""Where arriving water goes: balances, a row a step, and what a unit of it adds to each."""


def add_reservoir(draft: Draft, reservoir: Reservoir, water: State) -> Lake:
    builder, name, who = draft.builder, reservoir.name, owner("reservoir", reservoir.name)
    least, most = draft.by_stage(reservoir.min), draft.by_stage(reservoir.max)
    remedy = "replace min by soft_min, with a soft_penalty"
    label = Label(who, "closing volume", "min", "max", remedy=remedy, measure="volume")
    closing = builder.columns(label, 1, least, most)
    spill = _add_spill(draft, reservoir)
    state = draft.add_state(water, closing)

    levels = np.r_[_add_inner_levels(draft, reservoir, label, closing), closing]
    balance = _add_balance(draft, reservoir, state, levels)
    builder.add(balance, spill, 1.0)

    on_turbined = Weighted()
    if reservoir.spill_first:
        on_turbined.append((builder.rows(Label(who, "spill_first"), AT_MOST, most), 1.0))
        builder.add(on_turbined[0][0], closing, 1.0)
    add_soft_storage_limits(draft, reservoir, levels)
    _add_evaporation(draft, reservoir, balance, state, closing)
    add_shortfall(draft, reservoir, balance, most_evaporation(draft, reservoir))
    add_withdrawal(draft, reservoir, balance)

    _report_storage(draft, reservoir, state, levels)
    draft.report("spill", "reservoir", name, spill)
    if has_levels(reservoir, draft.horizon):
        draft.report("block_spill", "reservoir", name, spill)
    on_turbined += add_outflow_limits(draft, reservoir, spill)
    return Lake(state, levels, spill, balance, on_turbined)


def add_member(draft: Draft, reservoir: Reservoir, water: State, is_fed: bool) -> Lake:
    """A lake of an equivalent reservoir. If it `is_fed` by plant, its spill passes all that on."""
    builder, who = draft.builder, owner("reservoir", reservoir.name)
    least, most = draft.by_stage(reservoir.min), draft.by_stage(reservoir.max)
    closing = builder.columns(Label(who, "closing volume", "min", "max"), 1, least, most)
    state, steps = draft.add_state(water, closing), arrival_steps(reservoir, draft.horizon)
    label, fed = Label(who, "arriving water"), steps * is_fed
    arriving, balance = builder.columns(label, fed), builder.rows(label, EQUAL, blocks=fed)
    builder.add(balance, arriving, 1.0)
    _report_storage(draft, reservoir, state, closing.repeat(steps))
    return Lake(state, closing, arriving, balance, [])


def _add_spill(draft: Draft, reservoir: Reservoir) -> Ints:
    steps, label = _spills(draft, reservoir), Label(reservoir.label, "spill", is_deferred=True)
    most: Amount = np.inf
    if reservoir.max_spill is not None:
        most = draft.by_block(reservoir.max_spill) * draft.block_volume
        label = label._replace(upper_key="max_spill")
    spill = draft.builder.columns(label, steps, upper=most)
    cost = draft.by_step(reservoir.spill_cost, steps)
    draft.builder.charge(("spill", reservoir.name), spill, cost)
    return spill


def _spills(draft: Draft, reservoir: Reservoir) -> int:
    """Even where the water balances once a stage, it may matter in which block it spills."""
    lakes = reservoir, draft.once(_by_name).get(reservoir.spill_to or "", reservoir)
    is_limited = any(len(draft.dated_blocks(getattr(reservoir, key))) for key in OUTFLOW_LIMITS)
    is_limited |= reservoir.max_spill is not None or not isinstance(reservoir.spill_cost, float)
    if reservoir.spill_delay or is_limited:
        return draft.blocks
    return max(balance_steps(lake, draft.horizon) for lake in lakes)


def lake_named(draft: Draft, name: str) -> Reservoir:
    return draft.once(_by_name)[name]


def _by_name(draft: Draft) -> dict[str, Reservoir]:
    return {lake.name: lake for lake in draft.system.reservoirs}


def _add_balance(draft: Draft, reservoir: Reservoir, state: int, levels: Ints) -> Ints:
    """On load levels, a balance by block gives each its even share of the change in volume."""
    builder, steps = draft.builder, balance_steps(reservoir, draft.horizon)
    balance = builder.rows(Label(reservoir.label, "water balance"), EQUAL, blocks=steps)
    add_inflow(draft, reservoir, [(balance, 1.0)])
    add_return_flow(draft, reservoir, [(balance, 1.0)])
    if len(levels) < steps:
        builder.add(balance, levels, draft.shares)
        builder.add_opening(balance, state, -draft.shares)
    else:
        builder.add(balance, levels, 1.0)
        kept = draft.kept(reservoir.standing_loss)[:, :steps]
        builder.add_opening(balance[:1], state, -kept[:, :1])
        builder.add(balance[1:], levels[:-1], -kept[:, 1:])
    return balance


def _report_storage(draft: Draft, reservoir: Reservoir, state: int, levels: Ints) -> None:
    draft.report("storage", "reservoir", reservoir.name, levels[-1:])
    if has_levels(reservoir, draft.horizon):
        draft.report("level", "reservoir", reservoir.name, levels)
    entries = draft.entries("water_values", "reservoir", reservoir.name)
    draft.builder.read("water_values", entries, SLOPE, state, -1)


def _add_inner_levels(draft: Draft, reservoir: Reservoir, label: Label, closing: Ints) -> Ints:
    if (count := arrival_steps(reservoir, draft.horizon) - 1) == 0:
        return closing[:0]
    is_certain = not isinstance(reservoir.min, str) and not isinstance(reservoir.max, str)
    lowest, highest = volume_range(draft, reservoir)
    if is_certain and lowest == highest:
        return closing.repeat(count)  # An intake has one level.
    least, most = (limits[:, :-1] for limits in level_limits(draft, reservoir))
    label = label._replace(
        quantity="level", lower_key="min, within a stage", upper_key="max, within a stage"
    )
    return draft.builder.columns(label, count, least, most)


def volume_range(draft: Draft, lake: Reservoir) -> tuple[float, float]:
    """At any time."""
    return min(draft.span(lake.min)[0], lake.initial), draft.span(lake.max)[1]


def level_limits(draft: Draft, reservoir: Reservoir) -> tuple[Floats, Floats]:
    """By stage and step. An uncertain limit counts with its widest value."""
    return (
        _limits(draft, reservoir, reservoir.min, 0, reservoir.initial),
        _limits(draft, reservoir, reservoir.max, 1, np.inf),
    )


def _limits(draft: Draft, reservoir: Reservoir, limit: Profile, side: int, cap: float) -> Floats:
    """A dated limit holds in each block. Of one by stage, only the horizon's widest does.

    That gives a lake the time of a stage to follow it.
    """
    steps, widest = arrival_steps(reservoir, draft.horizon), draft.span(limit)[side]
    limits = np.full((len(draft.block_hours), steps), min(widest, cap))
    if steps > 1 and len(is_dated := draft.dated_blocks(limit)):
        dated = draft.by_block(limit)
        values = dated.offset if isinstance(dated, Uncertain) else dated
        limits = np.where(is_dated, values, min(draft.span(unchanged(limit))[side], cap))
    limits[:, -1:] = widest if isinstance(limit, str) else draft.by_stage(limit)
    return limits


def add_inflow(draft: Draft, reservoir: Reservoir, inlet: Inlet) -> None:
    builder, key = draft.builder, ("inflow", "reservoir", reservoir.name)
    entries = draft.entries(*key)
    known: Any = reservoir.inflow
    if isinstance(known, str) and known in draft.lagged:
        column = draft.lagged[known]
        kept, known = overlay(known, draft.horizon)
        for rows, weight in inlet:
            builder.add(rows, column, -np.asarray(_volumes(draft, kept, rows)) * weight)
        draft.add_to(entries, key, column, np.asarray(draft.by_stage(kept)))
    for rows, weight in inlet:
        builder.increase(RHS, rows, _volumes(draft, known, rows) * weight)
    draft.add_constant(entries, key, draft.by_stage(known))


def add_return_flow(draft: Draft, reservoir: Reservoir, inlet: Inlet) -> None:
    for rows, weight in inlet if reservoir.return_flow != 0 else ():
        draft.builder.increase(RHS, rows, _volumes(draft, reservoir.return_flow, rows) * weight)


def _volumes(draft: Draft, flow: Any, balance: Ints) -> Amount:
    """What a flow carries in each step of a balance."""
    return draft.by_step(flow, len(balance)) * draft.step_volume(len(balance))


def evaporated(draft: Draft, reservoir: Reservoir, balance: Ints) -> Amount:
    """The volume that a unit of its area loses in each step."""
    return _volumes(draft, reservoir.evaporation, balance) * _as_flow(draft)


def most_evaporation(draft: Draft, reservoir: Reservoir) -> float:
    """As a flow."""
    return max(draft.span(reservoir.evaporation)[1], 0.0) * _flow_per_depth(draft, reservoir)


def most_rain(draft: Draft, reservoir: Reservoir) -> float:
    """The flow that a negative evaporation brings."""
    return max(-draft.span(reservoir.evaporation)[0], 0.0) * _flow_per_depth(draft, reservoir)


def _flow_per_depth(draft: Draft, reservoir: Reservoir) -> float:
    if reservoir.area is None:
        return 0.0
    at_zero, slope = area_line(reservoir.area)
    return _as_flow(draft) * (at_zero + slope * draft.span(reservoir.max)[1])


def _as_flow(draft: Draft) -> float:
    is_physical = draft.horizon.units == "physical"
    return HM3_A_MM_KM2 / 24 / draft.horizon.volume_factor if is_physical else 1.0


def _add_evaporation(
    draft: Draft, reservoir: Reservoir, balance: Ints, state: int, closing: Ints
) -> None:
    if reservoir.area is None:
        return
    builder, key = draft.builder, ("evaporation", "reservoir", reservoir.name)
    (at_zero, slope), by_step = area_line(reservoir.area), evaporated(draft, reservoir, balance)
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
    steps, volume = len(balance), draft.step_volume(len(balance))
    wanted, penalty = draft.by_step(reservoir.withdrawal, steps), reservoir.withdrawal_penalty
    label, key = Label(who, "withdrawal"), ("withdrawal", "reservoir", reservoir.name)
    hard = Label(who, "withdrawal", "withdrawal", remedy="add a withdrawal_penalty", measure="flow")
    taken = builder.columns(hard if penalty is None else label, steps, wanted, wanted)
    builder.add(balance, taken, volume * weight)
    shares = volume / draft.stage_volume
    entries = draft.report(*key, taken, shares)
    if penalty is not None:
        unmet = draft.violation(label, penalty, steps, volume, wanted)
        builder.add(balance, unmet, -volume * weight)
        draft.add_to(entries, key, unmet, -shares)
