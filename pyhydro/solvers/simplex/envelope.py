"""Keeps the planes that solved LPs have given, and finds the highest for any outcome and state."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.jit import kernel, pinned, step
from pyhydro.solvers.interface import Batch
from pyhydro.solvers.simplex.scan import measure_heights

TOGETHER = 4
"""Planes that share one pass over the outcomes."""


class Envelope(NamedTuple):
    """Planes below one stage's cost. Outcomes are listed node by node."""

    planes: Floats
    """Indexed [node, intercept then slopes, plane], like cuts. An unused place is at −∞."""
    rises: Floats
    """Indexed [plane, outcome]: what an outcome's values add to the intercept of that plane."""
    is_recent: Bools
    """Indexed [node, plane]: whether it was made, or the highest, since the hand last passed."""
    hand: Ints
    """By node: it goes round the places, in search of one for a new plane."""
    first: Ints
    """Each node's first outcome, and then the number of outcomes."""
    values: Floats
    """Indexed [series, outcome]."""
    heights: Floats
    """Scratch space by plane, as the next two are by outcome."""
    top: Floats
    best: Ints


class Tangents(NamedTuple):
    """What some solved problems gave, one a row."""

    objective: Floats
    by_state: Floats
    by_series: Floats


def new_envelope(sizes: Ints, values: Floats, states: int, room: int) -> Envelope:
    """`sizes` is the number of outcomes in each node, and `room` that of planes."""
    nodes, room = len(sizes), room + -room % TOGETHER
    planes = np.zeros((nodes, 1 + states, room))
    planes[:, 0] = -np.inf
    return Envelope(
        planes=planes,
        rises=np.zeros((room, len(values))),
        is_recent=np.zeros((nodes, room), dtype=np.bool_),
        hand=np.zeros(nodes, dtype=np.int64),
        first=np.r_[0, np.cumsum(sizes)].astype(np.int64),
        values=np.ascontiguousarray(values.T, dtype=float),
        heights=np.zeros(room),
        top=np.zeros(len(values)),
        best=np.zeros(len(values), dtype=np.int64),
    )


@kernel
def _fill_tangents(
    envelope: Envelope,
    batch: Batch,
    solved: Tangents,
    items: Ints,
    edges: Ints,
    states: Floats,
    rows: Ints,
    tangents: Floats,
) -> None:
    """Fills tangents[row of an outcome, state, height then slopes], a run of states at a time.

    `edges` bounds the runs, and items[run, outcome] is the problem that was solved for one.
    """
    for run in range(len(items)):
        for node in range(len(envelope.planes)):
            for outcome in range(envelope.first[node], envelope.first[node + 1]):
                _remember(envelope, node, batch, solved, items[run, outcome])
            for point in range(edges[run], edges[run + 1]):
                _find_tangents(envelope, node, states, point, rows, tangents)


@step
def _remember(envelope: Envelope, node: int, batch: Batch, solved: Tangents, item: int) -> None:
    place, intercept = free_place(envelope, node), solved.objective[item]
    for k in range(batch.states.shape[1]):
        envelope.planes[node, 1 + k, place] = solved.by_state[item, k]
        intercept -= solved.by_state[item, k] * batch.states[item, k]
    start, stop = envelope.first[node], envelope.first[node + 1]
    rises = envelope.rises[place][start:stop]
    rises[:] = 0.0
    for series in range(len(envelope.values)):
        slope, values = solved.by_series[item, series], envelope.values[series][start:stop]
        intercept -= slope * batch.values[item, series]
        for k in range(len(rises)):
            rises[k] += slope * values[k]
    envelope.planes[node, 0, place] = intercept


@step
def free_place(envelope: Envelope, node: int) -> int:
    is_recent, place = envelope.is_recent[node], envelope.hand[node]
    while is_recent[place]:
        is_recent[place], place = False, (place + 1) % len(is_recent)
    is_recent[place], envelope.hand[node] = True, (place + 1) % len(is_recent)
    return place


@step
def _find_tangents(
    envelope: Envelope, node: int, states: Floats, point: int, rows: Ints, tangents: Floats
) -> None:
    planes, first, last = envelope.planes[node], envelope.first[node], envelope.first[node + 1]
    measure_heights(planes, len(envelope.heights), states[point], envelope.heights)
    _find_highest(envelope, first, last)
    for outcome in range(first, last):
        best, tangent = envelope.best[outcome], tangents[rows[outcome], point]
        envelope.is_recent[node, best], tangent[0] = True, envelope.top[outcome]
        for k in range(1, len(planes)):
            tangent[k] = planes[k, best]


@step
def _find_highest(envelope: Envelope, start: int, stop: int) -> None:
    """Without a branch, so that it vectorises over the outcomes."""
    top, best, rises = envelope.top[start:stop], envelope.best[start:stop], envelope.rises
    top[:] = -np.inf
    for plane in range(0, len(rises), TOGETHER):
        a, b = rises[plane][start:stop], rises[plane + 1][start:stop]
        c, d = rises[plane + 2][start:stop], rises[plane + 3][start:stop]
        w, x, y, z = envelope.heights[plane : plane + TOGETHER]
        for k in range(len(top)):
            height, number = _higher(top[k], best[k], a[k] + w, plane)
            height, number = _higher(height, number, b[k] + x, plane + 1)
            height, number = _higher(height, number, c[k] + y, plane + 2)
            top[k], best[k] = _higher(height, number, d[k] + z, plane + 3)


@step
def _higher(height: float, number: int, other: float, other_number: int) -> tuple[float, int]:
    is_higher = other > height
    return other if is_higher else height, other_number if is_higher else number


@kernel
def _put_in_order(states: Floats) -> int:
    """Rearranges them as a tour, with each state once. Returns how many that leaves."""
    count = 0
    for left in range(len(states)):
        chosen, least = left, np.inf
        for other in range(left, len(states)):
            distance = _distance(states[other], states[count - 1]) if count else states[other].sum()
            if distance < least:
                chosen, least = other, distance
        for k in range(states.shape[1]):
            level, states[chosen, k] = states[chosen, k], states[left, k]
            states[count, k] = level
        count += count == 0 or least > 0
    return count


@step
def _distance(one: Floats, other: Floats) -> float:
    distance = 0.0
    for k in range(len(one)):
        distance += abs(one[k] - other[k])
    return distance


fill_tangents, put_in_order = pinned(_fill_tangents, type), pinned(_put_in_order, type)
