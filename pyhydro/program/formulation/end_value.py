"""The worth of the water that is left after the last stage."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.program import AT_LEAST, COST, EQUAL, Label
from pyhydro.system.components import Reservoir


def add_end_value(draft: Draft, reservoir: Reservoir, closing: Ints) -> None:
    builder, credit = draft.builder, -draft.horizon.discount
    if isinstance(reservoir.end_value, float):
        builder.increase(COST, closing, credit * reservoir.end_value)
        return
    # The table is concave, so the water fills its segments in order.
    who, (volumes, worths) = owner("reservoir", reservoir.name), np.array(reservoir.end_value).T
    total = builder.rows(Label(who, "end value"), EQUAL, volumes[0])
    builder.add(total, closing, 1.0)
    builder.columns(Label(who, "first point of the end value"), 1, 1.0, 1.0, credit * worths[0])
    for number, (width, gain) in enumerate(zip(np.diff(volumes), np.diff(worths), strict=True), 1):
        label = Label(who, f"segment {number} of the end value")
        builder.add(total, builder.columns(label, upper=width, cost=credit * gain / width), -1.0)


def add_end_cuts(draft: Draft) -> None:
    """A longer study's cuts, as rows of the last stage."""
    builder, cuts = draft.builder, draft.case.end_value
    if cuts is None or not draft.is_last:
        return
    label, count = Label("end value", "cost after the horizon"), len(cuts.planes)
    cost = builder.columns(label, lower=cuts.floor, cost=draft.horizon.discount)
    rows = builder.rows(label, AT_LEAST, cuts.planes[None, :, 0], count)
    builder.add(rows, cost, 1.0)
    _subtract_slopes(draft, rows, cuts.states, cuts.planes)
    if cuts.feasibility is not None:
        remedy = "make the longer study's hard limits soft"
        label = Label("end value", "storage for the hard limits that follow", remedy=remedy)
        rows = builder.rows(label, AT_LEAST, cuts.feasibility[None, :, 0], len(cuts.feasibility))
        _subtract_slopes(draft, rows, cuts.states, cuts.feasibility)


def _subtract_slopes(
    draft: Draft, rows: Ints, states: Sequence[Sequence[str]], planes: Floats
) -> None:
    for (kind, name), slopes in zip(states, planes.T[1:], strict=True):
        table = "storage" if kind == "reservoir" else "battery_level"
        ((columns, _),) = draft.quantities[table, kind, name]
        draft.builder.add(rows, columns[-1:], -slopes[None])
