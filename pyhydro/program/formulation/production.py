"""A hydro plant's power: from a productivity, from a power curve, or from head × flow."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import Amount
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.lakes import Lake, lake_named, level_limits, volume_range
from pyhydro.program.formulation.reachable import most_flow, most_outflow
from pyhydro.program.formulation.switches import ROOM, add_switch
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, Label, Product
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.curves import from_origin
from pyhydro.system.energy import MEGAWATTS_PER_METRE_AND_CUMEC, full_volume


def add_production(
    draft: Draft, hydro: Hydro, flow: Ints, low_flow: Amount, lake: Lake, is_brief: bool = False
) -> list[tuple[Ints, Floats | float]]:
    """Columns, and the power that a unit of each gives.

    A flow that `is_brief` is not limited by the water that a whole block would take.
    """
    if hydro.power is not None:
        return _add_power_curve(draft, hydro, flow)
    if hydro._has_fall:
        return _add_falling_capacity(draft, hydro, flow, lake)
    if hydro.efficiency is None:
        return [(flow, np.asarray(draft.by_block(hydro.productivity)))]
    if draft.is_detailed:
        product = _add_true_product(draft, hydro, flow, lake)
    else:
        product = _add_envelope(draft, hydro, flow, low_flow, lake, is_brief)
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
    per_volume = most / full_volume(lake_named(draft, hydro.reservoir))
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


class _Box(NamedTuple):
    """Where head and flow can lie, by stage and block."""

    low_head: Floats | float
    high_head: Floats | float
    low_flow: Floats
    high_flow: Floats


def _add_envelope(
    draft: Draft, hydro: Hydro, flow: Ints, low_flow: Amount, lake: Lake, is_brief: bool
) -> Ints:
    """Columns that stand for head × flow, within McCormick's envelope."""
    builder, reservoir = draft.builder, lake_named(draft, hydro.reservoir)
    curve, box = _reach(draft, hydro, np.asarray(low_flow))
    if is_brief:
        box = box._replace(high_flow=np.asarray(draft.by_block(hydro.max_flow)))
    head = _add_head(draft, hydro.label, curve, lake.state, lake.closing)
    most = box.high_head * box.high_flow
    product = builder.columns(Label(hydro.label, "head × flow"), draft.blocks, upper=most)
    label = Label(hydro.label, "envelope of head × flow")
    _add_corners(draft, label, box, product, flow, head, draft.blocks, 1.0)
    if draft.blocks > 1 and not is_brief and _limits_the_mean(draft, reservoir):
        # One head serves all blocks, so their mean has an envelope too.
        mean_flow = most_outflow(draft, reservoir)[:, :1] / draft.stage_volume
        low, high = ((x * draft.shares).sum(axis=1)[:, None] for x in (box.low_flow, box.high_flow))
        box = box._replace(low_flow=low, high_flow=np.maximum(np.minimum(high, mean_flow), low))
        label = label._replace(quantity="envelope of head × mean flow")
        _add_corners(draft, label, box, product, flow, head, 1, draft.shares)
    return product


def _limits_the_mean(draft: Draft, lake: Reservoir) -> bool:
    is_hard = lake.max_outflow is not None and lake.outflow_penalty is None
    return (
        is_hard and not draft.horizon._is_legacy and not len(draft.dated_blocks(lake.max_outflow))
    )


def _reach(draft: Draft, hydro: Hydro, low_flow: Floats) -> tuple[Floats, _Box]:
    """The part of the head curve on which its lake can stand, and the box of each block."""
    curve, lake = np.array(hydro.head, dtype=float), lake_named(draft, hydro.reservoir)
    if draft.horizon._is_legacy:
        most = np.asarray(draft.by_block(hydro.max_flow))
        return curve, _Box(curve[0, 1], curve[-1, 1], low_flow, most)
    (least, most), volumes = np.clip(volume_range(draft, lake), *curve[[0, -1], 0]), curve[:, 0]
    low, high = (
        np.interp((opening + closing[:, -1:]) / 2, *curve.T)
        for opening, closing in zip((least, most), level_limits(draft, lake), strict=True)
    )
    kept = np.r_[least, volumes[(least < volumes) & (volumes < most)], most]
    box = _Box(low, high, low_flow, np.maximum(most_flow(draft, hydro), low_flow))
    return np.column_stack([kept, np.interp(kept, *curve.T)]), box


def _add_corners(
    draft: Draft,
    label: Label,
    box: _Box,
    product: Ints,
    flow: Ints,
    head: Ints,
    count: int,
    weights: Floats | float,
) -> None:
    """For each block, or for their one weighted mean."""
    for corner_head, corner_flow, sense in (
        (box.low_head, box.low_flow, AT_LEAST),
        (box.high_head, box.high_flow, AT_LEAST),
        (box.low_head, box.high_flow, AT_MOST),
        (box.high_head, box.low_flow, AT_MOST),
    ):
        rows = draft.builder.rows(label, sense, -corner_head * corner_flow, count)
        draft.builder.add(rows, product, weights)
        draft.builder.add(rows, flow, -corner_head * weights)
        draft.builder.add(rows, head, -corner_flow)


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
