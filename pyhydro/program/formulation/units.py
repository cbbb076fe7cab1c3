"""How a plant may move: its ramp and, in a detailed program, its starts and least stable output."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, Unit
from pyhydro.program.formulation.switches import add_switch, greatest
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, Label, State
from pyhydro.system.components import Hydro, Thermal
from pyhydro.system.steps import has_ramp, ramps_across_stages


class _Run(NamedTuple):
    """A quantity by block, and the state of what it was before the first, if that matters."""

    columns: Ints
    state: int | None

    def add(self, draft: Draft, rows: Ints, after: Floats | float, before: Floats | float) -> None:
        """To a row for each move: multiples of the quantity after the move, and before it."""
        inner = len(self.columns) - 1
        before = np.broadcast_to(before, (len(draft.shares), len(rows)))
        draft.builder.add(rows, self.columns[-len(rows) :], after)
        draft.builder.add(
            rows[len(rows) - inner :], self.columns[:-1], before[:, len(rows) - inner :]
        )
        if len(rows) > inner:
            assert self.state is not None
            draft.builder.add_opening(rows[:1], self.state, before[:, :1])


def add_units(draft: Draft) -> None:
    """The states of ramps come first, since the cuts know those and not which plants run."""
    plants: list[Hydro | Thermal] = [*draft.system.hydros, *draft.system.thermals]
    columns = {unit.plant.label: unit.columns for unit in draft.units}
    states = {
        plant.label: _add_last_output(draft, plant, columns.get(plant.label))
        for plant in plants
        if ramps_across_stages(plant, draft.horizon)
    }
    for unit in draft.units:
        output = _Run(unit.columns, states.get(unit.plant.label))
        running = _add_commitment(draft, unit) if draft.is_detailed and unit.stable else None
        if not has_ramp(unit.plant, draft.horizon) or (output.state is None and draft.blocks == 1):
            continue
        if running is None:
            _add_ramp(draft, unit, output)
        else:
            _add_ramp_with_starts(draft, unit, output, running)


def _add_last_output(draft: Draft, plant: Hydro | Thermal, columns: Ints | None) -> int:
    """A plant of an equivalent reservoir has no columns, and no ramp."""
    if columns is None:
        columns = draft.builder.columns(Label(plant.label, "last output"), upper=0.0)
    state = State("output", f"{plant.name} ({plant.kind})", _initial(plant) or 0.0, preference=0.0)
    return draft.add_state(state, columns[-1:])


def _initial(plant: Hydro | Thermal) -> float | None:
    return plant.initial_flow if isinstance(plant, Hydro) else plant.initial_output


def _moves(draft: Draft, unit: Unit, unlimited: float) -> Floats:
    """The most by which it may change into each block: the ramp, between the blocks' middles."""
    assert unit.plant.ramp is not None
    hours = draft.horizon.block_hours
    before = np.r_[hours[0, -1], hours.ravel()[:-1]].reshape(hours.shape)
    moves = unit.plant.ramp * (hours + before) / 2
    if _initial(unit.plant) is None:
        moves[0, 0] = unlimited
    return moves[draft.stages, 0 if draft.horizon.ramp_across_stages else 1 :]


def _add_ramp(draft: Draft, unit: Unit, output: _Run) -> None:
    builder, who, moves = draft.builder, unit.plant.label, _moves(draft, unit, np.inf)
    label = Label(who, "change from the block before", "ramp", "ramp", measure="change")
    change = builder.columns(label, moves.shape[1], -moves, moves)
    rows = builder.rows(Label(who, "ramp", remedy="raise ramp"), EQUAL, blocks=len(change))
    output.add(draft, rows, 1.0, -1.0)
    builder.add(rows, change, -1.0)


def _add_ramp_with_starts(draft: Draft, unit: Unit, output: _Run, running: _Run) -> None:
    """However slow its ramp, a plant can start at its least stable output, and stop from there."""
    moves = _moves(draft, unit, _greatest(draft, unit))
    leap = np.maximum(unit.stable - moves, 0.0)
    label = Label(unit.plant.label, "ramp", remedy="raise ramp", measure="change")
    for sign, after, before in (1.0, 0 * leap, leap), (-1.0, leap, 0 * leap):
        rows = draft.builder.rows(label, AT_MOST, moves + leap, moves.shape[1])
        output.add(draft, rows, sign, -sign)
        running.add(draft, rows, after, before)


def _greatest(draft: Draft, unit: Unit) -> float:
    return greatest(draft, unit.plant.label, unit.max_key, getattr(unit.plant, unit.max_key))


def _add_commitment(draft: Draft, unit: Unit) -> _Run:
    builder, plant, who = draft.builder, unit.plant, unit.plant.label
    switches, _ = add_switch(draft, Label(who, "running"), unit.columns, _greatest(draft, unit))
    stable = builder.rows(Label(who, "least stable output"), AT_LEAST, blocks=draft.blocks)
    builder.add(stable, unit.columns, 1.0)
    builder.add(stable, switches, -unit.stable)
    draft.report("running", plant.kind, plant.name, switches)
    if not plant.start_cost and not ramps_across_stages(plant, draft.horizon):
        return _Run(switches, None)
    was_on = plant.initially_on if (before := _initial(plant)) is None else before > 0
    state = State("running", f"{plant.name} ({plant.kind})", float(was_on), 0.0)
    running = _Run(switches, draft.add_state(state, switches[-1:]))
    if plant.start_cost:
        starts = builder.columns(Label(who, "start"), draft.blocks)
        builder.charge((plant.kind, plant.name), starts, plant.start_cost)
        rows = builder.rows(Label(who, "start"), AT_LEAST, blocks=draft.blocks)
        builder.add(rows, starts, 1.0)
        running.add(draft, rows, -1.0, 1.0)
        draft.report("starts", plant.kind, plant.name, starts)
    return running
