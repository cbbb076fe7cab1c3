"""Head-dependent production: a concave head curve, and McCormick's envelope of head × flow."""

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.builder import Amount, Uncertain
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, Label
from pyhydro.system.components import Hydro

MEGAWATTS_PER_METRE_AND_CUMEC = 0.00981


def add_head_production(
    draft: Draft, hydro: Hydro, flow: Ints, low_flow: Amount, state: int, closing: Ints
) -> tuple[Ints, float]:
    """The columns that stand for head × flow, and the power that a unit of them gives."""
    assert hydro.head is not None and hydro.efficiency is not None
    builder, who = draft.builder, owner("hydro", hydro.name)
    low_head, high_head = hydro.head[0][1], hydro.head[-1][1]
    high_flow = draft.by_block(hydro.max_flow)
    assert not isinstance(low_flow, Uncertain) and not isinstance(high_flow, Uncertain)

    head = _add_head(draft, who, np.array(hydro.head, dtype=float), state, closing)
    product = builder.columns(Label(who, "head × flow"), draft.blocks, upper=high_head * high_flow)
    for corner_head, corner_flow, sense in (
        (low_head, low_flow, AT_LEAST),
        (high_head, high_flow, AT_LEAST),
        (low_head, high_flow, AT_MOST),
        (high_head, low_flow, AT_MOST),
    ):
        label = Label(who, "envelope of head × flow")
        envelope = builder.rows(label, sense, -corner_head * corner_flow, draft.blocks)
        builder.add(envelope, product, 1.0)
        builder.add(envelope, flow, -corner_head)
        builder.add(envelope, head, -corner_flow)
    return product, MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency


def _add_head(draft: Draft, who: str, curve: np.ndarray, state: int, closing: Ints) -> Ints:
    """The head, as a mix of the curve's points whose volume is the stage's mean volume."""
    builder, (volumes, metres) = draft.builder, curve.T
    head = builder.columns(Label(who, "head"), lower=metres[0], upper=metres[-1])
    labels = [Label(who, f"weight of head point {k + 1}") for k in range(len(curve))]
    weights = np.concatenate([builder.columns(label, upper=1.0) for label in labels])
    builder.add(builder.rows(Label(who, "head curve (weights)"), EQUAL, 1.0), weights, 1.0)

    mean_volume = builder.rows(Label(who, "head curve (volume)"), EQUAL)
    builder.add(mean_volume, weights, volumes)
    builder.add(mean_volume, closing, -0.5)
    builder.add_opening(mean_volume, state, -0.5)

    mixed_head = builder.rows(Label(who, "head curve (metres)"), EQUAL)
    builder.add(mixed_head, weights, metres)
    builder.add(mixed_head, head, -1.0)
    return head
