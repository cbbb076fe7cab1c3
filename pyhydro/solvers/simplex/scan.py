"""Scans over a node's cuts. Beyond a few hundred cuts they take longer than the pivots do."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.solvers.simplex.tableau import EMPTY

BLOCK = 32
MANY_STATES = 16


@step
def measure_heights(planes: Floats, size: int, point: Floats, heights: Floats) -> None:
    """The value of each cut at a state. Four states a pass save most of the loads and stores."""
    states, start = len(point), planes[0]
    if states >= MANY_STATES:
        _measure_skipping_zeros(planes, size, point, heights)
        return
    if states < 4:
        for k in range(size):
            heights[k] = start[k]
    for first in range(0, states - 3, 4):
        a, b, c, d = planes[first + 1], planes[first + 2], planes[first + 3], planes[first + 4]
        w, x, y, z = point[first], point[first + 1], point[first + 2], point[first + 3]
        if first == 0:
            for k in range(size):
                heights[k] = start[k] + a[k] * w + b[k] * x + c[k] * y + d[k] * z
        else:
            for k in range(size):
                heights[k] += a[k] * w + b[k] * x + c[k] * y + d[k] * z
    for state in range(states - states % 4, states):
        slopes, level = planes[1 + state], point[state]
        for k in range(size):
            heights[k] += slopes[k] * level


@step
def _measure_skipping_zeros(planes: Floats, size: int, point: Floats, heights: Floats) -> None:
    """In a large system, most states are intakes that never hold any water."""
    for k in range(size):
        heights[k] = planes[0, k]
    state = 0
    while state < len(point):
        first, w = _next_nonzero(point, state)
        second, x = _next_nonzero(point, first)
        third, y = _next_nonzero(point, second)
        state, z = _next_nonzero(point, third)
        a, b, c, d = planes[first], planes[second], planes[third], planes[state]
        for k in range(size):
            heights[k] += a[k] * w + b[k] * x + c[k] * y + d[k] * z


@step
def _next_nonzero(point: Floats, state: int) -> tuple[int, float]:
    """That state's row in the planes, which is its number plus 1, and its level; or else 0."""
    while state < len(point):
        state += 1
        if point[state - 1] != 0.0:
            return state, point[state - 1]
    return state, 0.0


@step
def highest_above(heights: Floats, size: int, threshold: float) -> int:
    """Counting vectorises and searching does not, so only blocks that count one are searched."""
    best = EMPTY
    for block in range(size // BLOCK):
        start, above = np.uint64(block * BLOCK), 0
        for k in range(BLOCK):
            above += heights[start + np.uint64(k)] > threshold
        if above:
            for k in range(block * BLOCK, (block + 1) * BLOCK):
                if heights[k] > threshold:
                    best, threshold = k, heights[k]
    for k in range(size - size % BLOCK, size):
        if heights[k] > threshold:
            best, threshold = k, heights[k]
    return best
