"""Drops the cuts that are the highest at none of some states."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.jit import kernel, step
from pyhydro.solvers.simplex.scan import highest_above, measure_heights

TIE = 1e-9
EQUAL = 1e-7
"""A converged run repeats its cuts, to within this share of the largest coefficients."""


class _Scratch(NamedTuple):
    heights: Floats
    tied: Ints
    largest: Floats


def keep_highest(planes: Floats, size: int, points: Floats, newest: int) -> int:
    """Moves those and the newest to the front, in order, and returns how many they are."""
    largest = np.abs(planes[:, :size]).max(axis=1, initial=0.0)
    scratch = _Scratch(np.empty(size), np.empty(size, dtype=np.int64), largest)
    return _keep_highest(planes, points, np.arange(size) >= size - newest, scratch)


@kernel
def _keep_highest(planes: Floats, points: Floats, marks: Bools, scratch: _Scratch) -> int:
    heights, size, best = scratch.heights, len(marks), 0
    for row in range(len(points) if size else 0):
        measure_heights(planes, size, points[row], heights)
        higher = highest_above(heights, size, heights[best])  # Neighbours have similar cuts.
        best = higher if higher >= 0 else best
        least, ties = heights[best] - TIE * abs(heights[best]), 0
        for k in range(size):
            ties += heights[k] >= least
        if ties == 1:
            marks[best] = True
        else:
            _mark_last_of_equals(planes, least, marks, scratch)
    return _close_ranks(planes, marks)


@step
def _mark_last_of_equals(planes: Floats, least: float, marks: Bools, scratch: _Scratch) -> None:
    distinct = 0
    for cut in range(len(marks) - 1, -1, -1):
        if scratch.heights[cut] >= least and not _repeats(planes, cut, distinct, scratch):
            marks[cut], scratch.tied[distinct] = True, cut
            distinct += 1


@step
def _repeats(planes: Floats, cut: int, distinct: int, scratch: _Scratch) -> bool:
    for other in scratch.tied[:distinct]:
        row = 0
        while abs(planes[row, cut] - planes[row, other]) <= EQUAL * scratch.largest[row]:
            row += 1
            if row == len(planes):
                return True
    return False


@step
def _close_ranks(planes: Floats, marks: Bools) -> int:
    kept = 0
    for row in range(len(planes)):
        kept = 0
        for k in range(len(marks)):
            planes[row, kept] = planes[row, k]
            kept += marks[k]
    return kept
