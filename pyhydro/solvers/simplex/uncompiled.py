"""The kernels of `envelope.py` and `prune.py` in NumPy, for a run that is to compile nothing.

Beside LPs that HiGHS solves, their speed does not matter.
"""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.solvers.interface import Batch
from pyhydro.solvers.simplex.envelope import Envelope, Tangents, free_place
from pyhydro.solvers.simplex.prune import EQUAL, TIE


def fill_tangents(
    envelope: Envelope,
    batch: Batch,
    solved: Tangents,
    items: Ints,
    edges: Ints,
    states: Floats,
    rows: Ints,
    tangents: Floats,
) -> None:
    intercepts = solved.objective - (solved.by_state * batch.states).sum(axis=1)
    intercepts -= (solved.by_series * batch.values).sum(axis=1)
    for node, planes in enumerate(envelope.planes):
        own = slice(envelope.first[node], envelope.first[node + 1])
        for run in range(len(items)):
            for item in items[run, own]:
                place = free_place(envelope, node)
                planes[0, place], planes[1:, place] = intercepts[item], solved.by_state[item]
                envelope.rises[place, own] = solved.by_series[item] @ envelope.values[:, own]
            for point in range(edges[run], edges[run + 1]):
                heights = envelope.rises[:, own].T + (planes[0] + states[point] @ planes[1:])
                best = heights.argmax(axis=1)
                envelope.is_recent[node, best] = True
                tangents[rows[own], point, 0] = heights.max(axis=1)
                tangents[rows[own], point, 1:] = planes[1:, best].T


def put_in_order(states: Floats) -> int:
    left, distances, count = states.copy(), states.sum(axis=1), 0
    while len(left):
        states[count] = left[distances.argmin()]
        distances = np.abs(left - states[count]).sum(axis=1)
        left, distances, count = left[distances > 0], distances[distances > 0], count + 1
    return count


def keep_highest(planes: Floats, size: int, points: Floats, newest: int) -> int:
    cuts, marks = planes[:, :size], np.arange(size) >= size - newest
    tolerance = EQUAL * np.abs(cuts).max(axis=1, initial=0.0)
    for point in points if size else ():
        heights = cuts[0] + point @ cuts[1:]
        tied = np.flatnonzero(heights >= heights.max() - TIE * abs(heights.max()))
        while len(tied):  # The last of each set of equals.
            marks[tied[-1]] = True
            tied = tied[(np.abs(cuts[:, tied].T - cuts[:, tied[-1]]) > tolerance).any(axis=1)]
    planes[:, : marks.sum()] = cuts[:, marks]
    return int(marks.sum())
