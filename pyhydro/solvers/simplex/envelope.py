"""Keeps the planes that solved LPs have given, and finds the highest for any outcome and state."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.jit import kernel, pinned, step
from pyhydro.solvers.simplex.scan import highest_above, measure_heights


class Envelope(NamedTuple):
    """Planes below one stage's cost. Outcomes are listed node by node."""

    planes: Floats
    """Indexed [node, intercept then slopes, plane], like cuts."""
    count: Ints
    rises: Floats
    """Indexed [outcome, plane of its node]: what the outcome's values add to the intercept."""
    last_used: Ints
    """Indexed [node, plane]."""
    clock: Ints
    first: Ints
    """Each node's first outcome, and then the number of outcomes."""
    values: Floats
    """Indexed [outcome, series]."""
    heights: Floats
    sums: Floats
    """Like `heights`, scratch space with one number a plane."""


def new_envelope(first: Ints, values: Floats, states: int, room: int) -> Envelope:
    nodes = len(first) - 1
    return Envelope(
        planes=np.zeros((nodes, 1 + states, room)),
        count=np.zeros(nodes, dtype=np.int64),
        rises=np.zeros((len(values), room)),
        last_used=np.zeros((nodes, room), dtype=np.int64),
        clock=np.zeros(1, dtype=np.int64),
        first=first.astype(np.int64),
        values=np.ascontiguousarray(values, dtype=float),
        heights=np.zeros(room),
        sums=np.zeros(room),
    )


@kernel
def _remember(envelope: Envelope, nodes: Ints, planes: Floats) -> None:
    """Takes planes indexed [plane, intercept then slopes by state then by series]."""
    width = envelope.planes.shape[1]
    for item in range(len(nodes)):
        node, plane = nodes[item], planes[item]
        place = _free_place(envelope, node)
        for k in range(width):
            envelope.planes[node, k, place] = plane[k]
        for outcome in range(envelope.first[node], envelope.first[node + 1]):
            rise = 0.0
            for series in range(len(plane) - width):
                rise += plane[width + series] * envelope.values[outcome, series]
            envelope.rises[outcome, place] = rise
        envelope.clock[0] += 1
        envelope.last_used[node, place] = envelope.clock[0]


@step
def _free_place(envelope: Envelope, node: int) -> int:
    """In a full node, that of the plane that has gone longest without being the highest."""
    used = envelope.last_used[node]
    if envelope.count[node] < len(used):
        envelope.count[node] += 1
        return envelope.count[node] - 1
    oldest, earliest = 0, used[0]
    for k in range(len(used)):
        if used[k] < earliest:
            oldest, earliest = k, used[k]
    return oldest


@kernel
def _find_tangents(envelope: Envelope, states: Floats, tangents: Floats) -> None:
    """Fills tangents, indexed [outcome, state, height then slopes]. No node may be empty."""
    heights, sums = envelope.heights, envelope.sums
    for node in range(len(envelope.count)):
        planes, size, best = envelope.planes[node], envelope.count[node], 0
        for point in range(len(states)):
            measure_heights(planes, size, states[point], heights)
            envelope.clock[0] += 1
            for outcome in range(envelope.first[node], envelope.first[node + 1]):
                rises = envelope.rises[outcome]
                for k in range(size):
                    sums[k] = heights[k] + rises[k]
                higher = highest_above(sums, size, sums[best])  # The last one is hard to beat.
                best = higher if higher >= 0 else best
                envelope.last_used[node, best] = envelope.clock[0]
                tangents[outcome, point, 0] = sums[best]
                for k in range(1, len(planes)):
                    tangents[outcome, point, k] = planes[k, best]


remember, find_tangents = pinned(_remember, type), pinned(_find_tangents, type)
