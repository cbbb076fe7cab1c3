"""How a plant may move: its ramp and, in a detailed program, its starts and least stable output."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, Unit, owner
from pyhydro.program.formulation.switches import add_switch, greatest
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, Label, State


def add_units(draft: Draft) -> None:
    for unit in draft.units:
        who = owner(unit.plant.kind, unit.plant.name)
        running = _add_commitment(draft, unit, who) if draft.is_detailed and unit.stable else None
        if unit.plant.ramp is not None and draft.blocks > 1:
            step = unit.plant.ramp * (draft.block_hours[:, 1:] + draft.block_hours[:, :-1]) / 2
            if running is None:
                _add_ramp(draft, who, unit.columns, step)
            else:
                _add_ramp_with_starts(draft, who, unit, step, running)


def _add_ramp(draft: Draft, who: str, columns: Ints, step: Floats) -> None:
    builder, label = draft.builder, Label(who, "change to the next block", "ramp", "ramp")
    change = builder.columns(label._replace(measure="change"), len(columns) - 1, -step, step)
    rows = builder.rows(Label(who, "ramp", remedy="raise ramp"), EQUAL, blocks=len(change))
    builder.add(rows, columns[1:], 1.0)
    builder.add(rows, columns[:-1], -1.0)
    builder.add(rows, change, -1.0)


def _add_ramp_with_starts(draft: Draft, who: str, unit: Unit, step: Floats, running: Ints) -> None:
    """However slow its ramp, a plant can start at its least stable output, and stop from there."""
    builder, leap = draft.builder, np.maximum(unit.stable - step, 0.0)
    label = Label(who, "ramp", remedy="raise ramp", measure="change")
    for high, low in (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:]):
        rows = builder.rows(label, AT_MOST, step + leap, draft.blocks - 1)
        builder.add(rows, unit.columns[high], 1.0)
        builder.add(rows, unit.columns[low], -1.0)
        builder.add(rows, running[low], leap)


def _add_commitment(draft: Draft, unit: Unit, who: str) -> Ints:
    builder, plant = draft.builder, unit.plant
    most = greatest(draft, who, unit.max_key, getattr(plant, unit.max_key))
    running, _ = add_switch(draft, Label(who, "running"), unit.columns, most)
    stable = builder.rows(Label(who, "least stable output"), AT_LEAST, blocks=draft.blocks)
    builder.add(stable, unit.columns, 1.0)
    builder.add(stable, running, -unit.stable)
    draft.report("running", plant.kind, plant.name, running)
    if plant.start_cost:
        state = draft.add_state(State("running", who, float(plant.initially_on), 0.0), running[-1:])
        starts = builder.columns(Label(who, "start"), draft.blocks, cost=plant.start_cost)
        rows = builder.rows(Label(who, "start"), AT_LEAST, blocks=draft.blocks)
        builder.add(rows, starts, 1.0)
        builder.add(rows, running, -1.0)
        builder.add(rows[1:], running[:-1], 1.0)
        builder.add_opening(rows[:1], state, 1.0)
        draft.report("starts", plant.kind, plant.name, starts)
    return running
