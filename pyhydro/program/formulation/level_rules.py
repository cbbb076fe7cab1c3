"""Routes that carry water only while their lake is high enough: `run_above` and `spill_above`.

In one block either the flow is 0 and the level anywhere, or the level is above the threshold. The
convex hull of the two, than which no relaxation of that block is tighter, is

    flow / greatest flow ≤ (level − least level) / (threshold − least level).
"""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.formulation.lakes import Lake, lake_named, level_limits
from pyhydro.program.formulation.reachable import (
    greatest_flow,
    most_flow,
    most_outflow,
    most_release,
)
from pyhydro.program.formulation.switches import ROOM, add_switch
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
from pyhydro.system.components import Canal, Hydro, Reservoir


def add_run_above(
    draft: Draft, part: Hydro | Canal, flow: Ints, lake: Lake, is_brief: bool = False
) -> None:
    """A flow that `is_brief` is not limited by the water that a whole block would take."""
    if part.run_above == 0:
        return
    threshold = np.asarray(draft.by_block(part.run_above))
    label = Label(part.label, "run_above", remedy="lower run_above")
    reservoir = lake_named(draft, part.reservoir)
    most = most_flow(draft, part, threshold)
    if is_brief and np.isfinite(own := greatest_flow(draft, part.max_flow)).all():
        most = own
    _add_rule(draft, label, flow, most, threshold, reservoir, lake)


def add_spill_above(draft: Draft, reservoir: Reservoir, lake: Lake) -> None:
    if reservoir.spill_above == 0:
        return
    threshold = np.asarray(draft.by_step(reservoir.spill_above, len(lake.levels)))
    most = most_release(draft, reservoir, threshold)
    if len(lake.spill) > 1:
        most = np.minimum(most, most_outflow(draft, reservoir))
    else:
        most = most.max(axis=1, keepdims=True)
    remedy = "lower spill_above. It also limits spill to the floods that the case foresees"
    label = Label(reservoir.label, "spill_above", remedy=remedy)
    _add_rule(draft, label, lake.spill, most, threshold, reservoir, lake)


def _add_rule(
    draft: Draft,
    label: Label,
    columns: Ints,
    most: Floats,
    threshold: Floats,
    reservoir: Reservoir,
    lake: Lake,
) -> None:
    """`most` is what the columns can carry where the level closes at the threshold or above."""
    builder, (least, highest) = draft.builder, level_limits(draft, reservoir)
    room = np.maximum(threshold - least, 0.0) + 0 * most
    is_shut = (room > 0) & ((threshold > highest) | (most == 0))
    binds = (room > 0) & ~is_shut
    rows = builder.rows(label, AT_MOST, -least * binds, len(columns))
    builder.add(rows, columns, np.where(binds, room / np.where(binds, most, 1.0), is_shut))
    builder.add(rows, lake.levels, -1.0 * binds)
    if draft.is_detailed:
        is_open, _ = add_switch(draft, label, columns, ROOM * most, binds)
        high = builder.rows(label, AT_LEAST, least * binds, len(columns))
        builder.add(high, lake.levels, 1.0 * binds)
        builder.add(high, is_open, -room * binds)
