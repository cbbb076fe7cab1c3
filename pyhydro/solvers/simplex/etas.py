"""Multiplies by a product of sparse factors, and adds factors to it."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.solvers.simplex.tableau import NEGLIGIBLE, Etas

FACTORS, BASE, ROWS, COLUMN_END, TOUCHED, PIVOTS = range(6)
"""The places in `Etas.counts`: the factors in all and of the last factorisation, the rows in use,
where the loaded column's entries end, and the size and number of the pivot row."""


@step
def solve_forward(etas: Etas, vector: Floats, first: int) -> None:
    """vector = the factors from `first` on × vector."""
    for k in range(np.uint32(first), np.uint32(etas.counts[FACTORS])):
        position, scale = etas.position[k], etas.scale[k]
        value = vector[position]
        if scale == 0.0:
            for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
                value -= etas.value[entry] * vector[etas.place[entry]]
            vector[position] = value
        elif abs(value) > NEGLIGIBLE:
            value *= scale
            vector[position] = value
            for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
                vector[etas.place[entry]] -= value * etas.value[entry]


@step
def solve_backward(etas: Etas, vector: Floats) -> None:
    """vector = vector × all the factors."""
    count = etas.counts[FACTORS]
    for back in range(count - etas.counts[BASE]):
        k = np.uint32(count - 1 - back)
        position, scale = etas.position[k], etas.scale[k]
        value, entry, stop = vector[position], etas.start[k], etas.start[k + np.uint32(1)]
        if scale != 0.0:
            # Factors are short, and a vectorised loop would only be slower.
            while entry < stop:
                value -= etas.value[entry] * vector[etas.place[entry]]
                entry = np.uint32(entry + 1)
            vector[position] = value * scale
        elif value != 0.0:
            for each in range(entry, stop):
                vector[etas.place[each]] -= value * etas.value[each]
    _solve_base_backward(etas, vector)


@step
def _solve_base_backward(etas: Etas, vector: Floats) -> None:
    """Few entries of the vector are not zero, so each of those tells the factors that use it."""
    base = etas.counts[BASE]
    for row in range(np.uint32(etas.counts[ROWS])):
        if vector[row] != 0.0:
            _tell_users(etas, row, vector[row], base)
    for back in range(base):
        k = np.uint32(base - 1 - back)
        position = etas.position[k]
        old, pending = vector[position], etas.pending[k]
        if abs(old) + abs(pending) != 0.0:
            vector[position], etas.pending[k] = (old - pending) * etas.scale[k], 0.0
            _tell_users(etas, position, vector[position] - old, base - 1 - back)


@step
def _tell_users(etas: Etas, row: int, change: float, before: int) -> None:
    entry, stop = etas.user_start[row], etas.user_start[row + 1]
    while entry < stop and etas.user[entry] < before:
        etas.pending[etas.user[entry]] += change * etas.user_value[entry]
        entry = np.uint32(entry + 1)


@step
def list_users(etas: Etas) -> None:
    """Makes all the factors so far the base, and sorts their entries by place."""
    etas.counts[BASE] = base = etas.counts[FACTORS]
    starts = etas.user_start
    starts[:] = 0
    for entry in range(etas.start[base]):
        starts[etas.place[entry] + 2] += 1
    for row in range(2, len(starts)):
        starts[row] += starts[row - 1]
    for k in range(base):
        for entry in range(etas.start[k], etas.start[k + 1]):
            free = starts[etas.place[entry] + 1]
            etas.user[free], etas.user_value[free] = k, etas.value[entry]
            starts[etas.place[entry] + 1] += 1


@step
def next_entry(etas: Etas) -> int:
    return int(etas.start[etas.counts[FACTORS]])


@step
def put_entry(etas: Etas, entry: int, place: int, value: float) -> int:
    """Returns the next free entry. It has no branch, which the processor could not predict."""
    etas.place[np.uint32(entry)], etas.value[np.uint32(entry)] = place, value
    return entry + (abs(value) > NEGLIGIBLE)


@step
def close_factor(etas: Etas, end: int, position: int, scale: float) -> None:
    """Makes a factor of the entries up to `end`, unless it would change nothing."""
    k = etas.counts[FACTORS]
    if end > etas.start[k] or (scale != 0.0 and scale != 1.0):
        etas.position[k], etas.scale[k], etas.start[k + 1] = position, scale, end
        etas.counts[FACTORS] = k + 1


@step
def list_entries(etas: Etas, column: Floats) -> None:
    """Writes a column's entries where the next factor's will be."""
    entry = next_entry(etas)
    for i in range(np.uint32(etas.counts[ROWS])):
        entry = put_entry(etas, entry, i, column[i])
    etas.counts[COLUMN_END] = entry


@step
def add_listed_column(etas: Etas, position: int, pivot: float) -> None:
    """The factor that turns the listed column into a unit one."""
    end = etas.counts[COLUMN_END] - 1
    for entry in range(next_entry(etas), end):
        if etas.place[entry] == position:
            etas.place[entry], etas.value[entry] = etas.place[end], etas.value[end]
    close_factor(etas, end, position, 1.0 / pivot)
