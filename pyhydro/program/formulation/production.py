"""A hydro plant's power: from a productivity, from a power curve, or from head × flow."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import Amount, Uncertain
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.lakes import Lake
from pyhydro.program.formulation.switches import ROOM, add_switch
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, Label, Product
from pyhydro.system.components import Hydro
from pyhydro.system.curves import from_origin
from pyhydro.system.energy import MEGAWATTS_PER_METRE_AND_CUMEC, full_volume


def add_production(
    draft: Draft, hydro: Hydro, flow: Ints, low_flow: Amount, lake: Lake
) -> list[tuple[Ints, Floats | float]]:
    """Columns, and the power that a unit of each gives."""
    if hydro.power is not None:
        return _add_power_curve(draft, hydro, flow)
    if hydro._has_fall:
        return _add_falling_capacity(draft, hydro, flow, lake)
    if hydro.efficiency is None:
        return [(flow, np.asarray(draft.by_block(hydro.productivity)))]
    if draft.is_detailed:
        product = _add_true_product(draft, hydro, flow, lake)
    else:
        product = _add_envelope(draft, hydro, flow, low_flow, lake)
    return [(product, MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency)]


def _add_falling_capacity(
    draft: Draft, hydro: Hydro, flow: Ints, lake: Lake
) -> list[tuple[Ints, Floats | float]]:
    """A lake that is a third full gives a third of the greatest flow its whole productivity."""
    builder, label = draft.builder, Label(owner("hydro", hydro.name), "flow at full head")
    most = np.asarray(draft.by_block(hydro.max_flow))
    high = builder.columns(label, draft.blocks, upper=most)
    part = builder.rows(label, AT_MOST, blocks=draft.blocks)
    builder.add(part, high, 1.0)
    builder.add(part, flow, -1.0)
    reservoir = next(x for x in draft.system.reservoirs if x.name == hydro.reservoir)
    per_volume = most / full_volume(reservoir)
    rows = builder.rows(label, AT_MOST, blocks=draft.blocks)
    builder.add(rows, high, 1.0)
    builder.add(rows, lake.closing, -per_volume / 2)
    builder.add_opening(rows, lake.state, -per_volume / 2)
    rate = np.asarray(draft.by_block(hydro.productivity))
    lost = rate * np.asarray(draft.by_stage(hydro.capacity_fall))
    return [(flow, rate - lost), (high, lost)]


def _add_power_curve(draft: Draft, hydro: Hydro, flow: Ints) -> list[tuple[Ints, Floats | float]]:
    """The curve is concave, so while power is worth anything its segments fill in order."""
    builder, who = draft.builder, owner("hydro", hydro.name)
    widths, gains = np.diff(from_origin(hydro.power or ()), axis=0).T
    total = builder.rows(Label(who, "power curve"), EQUAL, blocks=draft.blocks)
    builder.add(total, flow, -1.0)
    segments: list[Ints] = []
    for k, width in enumerate(widths):
        label = Label(who, f"segment {k + 1} of the power curve")
        segments.append(builder.columns(label, draft.blocks, upper=width))
        builder.add(total, segments[k], 1.0)
        if draft.is_detailed and k:
            in_use, _ = add_switch(draft, label, segments[k], ROOM * width)
            full = builder.rows(label, AT_LEAST, blocks=draft.blocks)
            builder.add(full, segments[k - 1], 1.0)
            builder.add(full, in_use, -widths[k - 1])
    if not draft.is_detailed and len(widths) > 1:
        # Where power is a burden, the flat segments would fill first. No mix of points gives less.
        chord = builder.rows(Label(who, "chord of the power curve"), AT_LEAST, blocks=draft.blocks)
        above = (gains / widths - gains.sum() / widths.sum()).round(12)
        for segment, coefficient in zip(segments, above, strict=True):
            builder.add(chord, segment, coefficient)
    return list(zip(segments, gains / widths, strict=True))


def _add_true_product(draft: Draft, hydro: Hydro, flow: Ints, lake: Lake) -> Ints:
    builder, who, curve = draft.builder, owner("hydro", hydro.name), np.array(hydro.head).T
    label = Label(who, "mean volume")
    volume, mean = builder.columns(label, lower=-np.inf), builder.rows(label, EQUAL)
    builder.add(mean, volume, 1.0)
    builder.add(mean, lake.closing, -0.5)
    builder.add_opening(mean, lake.state, -0.5)
    label, typical = Label(who, "head × flow"), float(curve[1].max()) or 1.0
    product = builder.columns(label, draft.blocks, lower=-np.inf)
    rows = builder.rows(label, EQUAL, blocks=draft.blocks)
    builder.add(rows, product, 1.0)
    builder.add(rows, flow, -typical)
    builder.products.append(
        Product(rows, product, flow, int(volume[0]), lake.state, curve, typical)
    )
    return product


def _add_envelope(draft: Draft, hydro: Hydro, flow: Ints, low_flow: Amount, lake: Lake) -> Ints:
    """Columns that stand for head × flow, within McCormick's envelope."""
    assert hydro.head is not None
    builder, who = draft.builder, owner("hydro", hydro.name)
    low_head, high_head = hydro.head[0][1], hydro.head[-1][1]
    high_flow = draft.by_block(hydro.max_flow)
    assert not isinstance(low_flow, Uncertain) and not isinstance(high_flow, Uncertain)

    head = _add_head(draft, who, np.array(hydro.head, dtype=float), lake.state, lake.closing)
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
    return product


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
