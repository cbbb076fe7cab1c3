"""Water on its way downstream. What is due in a later stage is a state, one for each step."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.formulation.lakes import Lake
from pyhydro.program.program import EQUAL, TRANSIT_STEP, Label, State
from pyhydro.system.clock import intervals, step_edges
from pyhydro.system.components import Canal, Hydro, Reservoir
from pyhydro.system.profiles import Profile
from pyhydro.system.steps import arrival_steps

MOST_STEPS = 1000
"""Of one delay. Each is a state, and a stage's LP grows with the square of their number."""
INSTANT = 1e-8
"""In hours. Times that are closer than this differ by rounding alone."""


class Route(NamedTuple):
    columns: Ints
    volume: Floats | float
    """Of a unit of them."""
    to: str | None
    delay: float
    before: float
    """The steady flow before the horizon."""
    max_flow: Profile
    place: str
    """The component and key of the delay."""

    @classmethod
    def of_spill(cls, lake: Reservoir, spill: Ints) -> "Route":
        place = f"{lake.label}: spill_delay"
        return cls(spill, 1.0, lake.spill_to, lake.spill_delay, lake.spill_before, np.inf, place)

    @classmethod
    def of_flow(cls, part: Hydro | Canal, flow: Ints, volume: Floats) -> "Route":
        place = f"{part.label}: delay"
        return cls(flow, volume, part.to, part.delay, part.flow_before, part.max_flow, place)


class _Arrivals(NamedTuple):
    """Pairs of a block that sends and a step that receives, counted from the stage's first."""

    blocks: Ints
    steps: Ints
    shares: Floats
    """Of the block's water, indexed [stage, pair]."""


def add_routes(draft: Draft, routes: Sequence[Route], lakes: Mapping[str, Lake]) -> None:
    delayed = defaultdict(list)
    for route in routes:
        if route.to is not None and route.delay > INSTANT:
            delayed[route.to].append(route)
        elif route.to is not None:
            draft.pour(lakes[route.to].balance, route.columns, route.volume)
    for reservoir in draft.system.reservoirs:
        if reservoir.name in delayed:
            _add_transit(draft, reservoir, lakes[reservoir.name], delayed[reservoir.name])


def _add_transit(draft: Draft, reservoir: Reservoir, lake: Lake, routes: list[Route]) -> None:
    """One row for each step in which water is due: the lake's balances, then the later steps'."""
    builder, name = draft.builder, reservoir.name
    label, own = Label(reservoir.label, "water in transit"), arrival_steps(reservoir, draft.horizon)
    edges = _step_edges(draft, name, own)
    arrivals = [_arrivals(draft, route, edges, own) for route in routes]
    opening = np.sum([x.before * np.diff(np.minimum(edges, x.delay)) for x in routes], axis=0)
    reach = int(max(x.steps.max() for x in arrivals)) + 1 - own
    count = max(reach, int(np.count_nonzero(opening)))
    due, later = builder.columns(label, count), builder.rows(label, EQUAL, blocks=count)
    builder.add(later, due, 1.0)
    now = lake.balance if len(lake.balance) == own else _add_arrival(draft, reservoir, lake)
    rows, most = np.r_[now, later], sum(_most_due(draft, route, edges) for route in routes)
    stored = draft.states[lake.state]
    for k in range(count):
        # Between the lake's own preference, and that of any lake above it.
        preference = stored.preference + (k + 1) / count / len(draft.system.reservoirs) / 2
        volume = float(opening[k]) * draft.horizon.volume_factor
        step = f"{name}{TRANSIT_STEP}{k + 1}"
        state = State("transit", step, volume, preference, most, stored.depth)
        builder.add_opening(rows[k : k + 1], draft.add_state(state, due[k : k + 1]), -1.0)
    for route, (blocks, steps, shares) in zip(routes, arrivals, strict=True):
        volumes = np.broadcast_to(route.volume, draft.block_volume.shape)[:, blocks]
        builder.add(rows[steps], route.columns[blocks], -volumes * shares[draft.stages])
    draft.report("in_transit", "reservoir", name, due)


def _add_arrival(draft: Draft, reservoir: Reservoir, lake: Lake) -> Ints:
    """Delayed water belongs to no load level, so it is spread over them all."""
    label = Label(reservoir.label, "arriving water")
    arriving, row = draft.builder.columns(label), draft.builder.rows(label, EQUAL)
    draft.builder.add(row, arriving, 1.0)
    draft.pour(lake.balance, arriving, 1.0)
    return row


def _step_edges(draft: Draft, lake: str, steps: int) -> Floats:
    """After the horizon come the steps that repeat, or those of a longer study; then a last one."""
    edges, cuts = step_edges(draft.horizon, steps), draft.case.end_value
    later = np.array(cuts.steps.get(lake, ()) if cuts else ())
    if repeat := draft.horizon.repeat:
        cycle = step_edges(draft.horizon, steps, draft.horizon.stages - repeat)[1:]
        longest = max(draft.system._longest_delay(x.name) for x in draft.system.reservoirs)
        later = np.add.outer(cycle[-1] * np.arange(1 + longest // cycle[-1]), cycle).ravel()
    return np.r_[edges, edges[-1] + later, np.inf]


def _arrivals(draft: Draft, route: Route, edges: Floats, count: int) -> _Arrivals:
    """A block's water arrives evenly over its own interval, moved on by the delay.

    The lake has `count` steps a stage, with those edges.
    """
    starts, ends = (times + route.delay for times in intervals(draft.horizon))
    own = count * np.arange(len(starts))[:, None]  # Each stage's first step.
    first = edges.searchsorted(starts + INSTANT) - 1 - own
    last = edges.searchsorted(ends - INSTANT) - 1 - own
    if last.max() - count >= MOST_STEPS:
        raise InputError(
            f"{draft.case.source or 'case'}: {route.place} spans over {MOST_STEPS:,} blocks. Check "
            'its unit, or use fewer blocks or water_balance = "stage".'
        )
    spans = enumerate(zip(first.min(axis=0), last.max(axis=0), strict=True))
    blocks, steps = np.array([(b, s) for b, (low, high) in spans for s in range(low, high + 1)]).T
    opens, closes = (edges[np.minimum(own + steps + k, len(edges) - 1)] for k in (0, 1))
    overlap = np.minimum(ends[:, blocks], closes) - np.maximum(starts[:, blocks], opens)
    # Rounded, so that like stages come out equal, and share their matrix.
    overlap = np.where(overlap > INSTANT, overlap, 0.0).round(8)
    totals = np.add.reduceat(overlap, np.flatnonzero(np.diff(blocks, prepend=-1)), axis=1)
    return _Arrivals(blocks, steps, overlap / totals[:, blocks])


def _most_due(draft: Draft, route: Route, edges: Floats) -> float:
    """In one step: what the route can carry, and no more than all the water that there can be."""
    longest = np.diff(edges[:-1]).max() * draft.horizon.volume_factor
    return float(
        min(max(draft.span(route.max_flow)[1], route.before) * longest, draft.once(_all_water))
    )


def _all_water(draft: Draft) -> float:
    """Full lakes, and the greatest inflows for a stage and for as long as any water can travel."""
    system, horizon = draft.system, draft.horizon
    lakes, routes = system.reservoirs, system._routes
    flow = sum(max(draft.span(lake.inflow)[1], 0.0) + lake.spill_before for lake in lakes)
    flow += sum(draft.span(lake.return_flow)[1] for lake in lakes)
    flow += sum(draft.span(lift.max_flow)[1] for lift in system._lifts)
    flow += sum(route.flow_before for route in routes)
    hours = sum(lake.spill_delay for lake in lakes) + sum(route.delay for route in routes)
    stored = sum(draft.span(lake.max)[1] for lake in lakes)
    return float(stored + flow * (hours + horizon.hours.max()) * horizon.volume_factor)
