"""Writes a basis as a product of sparse factors.

A river's basis is nearly a tree. Columns that are alone in some row go first, and columns with a
single open row go last; neither kind needs any arithmetic. Only the bump between them fills in.
"""

from typing import Any

import numpy as np

from pyhydro.jit import routine, step
from pyhydro.solvers.simplex.common import take_apart
from pyhydro.solvers.simplex.etas import (
    FACTORS,
    ROWS,
    add_listed_column,
    close_factor,
    list_entries,
    list_users,
    next_entry,
    put_entry,
    solve_forward,
)
from pyhydro.solvers.simplex.tableau import MOST_UPDATES, SINGULAR, Tableau

SMALL_PIVOT = 1e-4
"""A singleton below this is left to the bump, which has a choice."""
THRESHOLD = 0.2
"""In the bump, a pivot in a sparser row is taken if it is this share of the largest."""


@routine
def factorize(lp: Tableau) -> bool:
    """Returns whether every column kept its place in the basis.

    `shift` says which rows are open, and `column_count` is 0 for a column that has its place.
    """
    etas = lp.inverse
    count = take_apart(lp, lp.shift)
    etas.counts[FACTORS] = 0
    etas.weight[:] = 1.0
    _count_entries(lp, count)
    _place_row_singletons(lp)
    late = _set_aside_column_singletons(lp, count)
    _place_bump(lp, count)
    for k in range(late):
        row = etas.late[late - 1 - k]
        _add_as_it_is(lp, lp.basic[row], row)
    list_users(etas)
    return lp.shift.sum() == 0.0


@step
def column_end(lp: Tableau, column: int) -> np.int64:
    """A state's column ends with the slots, and those that are not in use hold only zeros."""
    end, unused = np.int64(lp.column_start[column + 1]), len(lp.basic) - lp.inverse.counts[ROWS]
    has_slots = end > lp.column_start[column] and lp.column_row[end - 1] >= lp.first_slot
    return end - unused if has_slots and column <= lp.theta else end


@step
def scatter(lp: Tableau, column: int) -> None:
    lp.pivot_column[:] = 0.0
    for k in range(lp.column_start[column], column_end(lp, column)):
        lp.pivot_column[lp.column_row[k]] = lp.column_value[k]


@step
def _is_open(lp: Tableau, entry: int) -> bool:
    return lp.column_value[entry] * lp.shift[lp.column_row[entry]] != 0.0


@step
def _count_entries(lp: Tableau, count: int) -> None:
    etas = lp.inverse
    etas.row_count[:] = 0
    etas.column_count[:] = 0
    for k in range(count):
        column = lp.candidates[k]
        for entry in range(lp.column_start[column], column_end(lp, column)):
            etas.row_count[lp.column_row[entry]] += _is_open(lp, entry)
            etas.column_count[column] += _is_open(lp, entry)


@step
def _place_row_singletons(lp: Tableau) -> None:
    etas, waiting = lp.inverse, 0
    for row in range(etas.counts[ROWS]):
        etas.stack[waiting] = row
        waiting += etas.row_count[row] == 1
    while waiting > 0:
        waiting -= 1
        row = etas.stack[waiting]
        column = _only_column(lp, row)
        if column >= 0:
            _take(lp, column, row)
            _add_as_it_is(lp, column, row)
            for entry in range(lp.column_start[column], column_end(lp, column)):
                if _is_open(lp, entry):
                    other = lp.column_row[entry]
                    etas.row_count[other] -= 1
                    etas.stack[waiting] = other
                    waiting += etas.row_count[other] == 1


@step
def _only_column(lp: Tableau, row: int) -> Any:
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        if lp.inverse.column_count[lp.row_column[k]] > 0 and abs(lp.row_value[k]) > SMALL_PIVOT:
            return np.int64(lp.row_column[k])
    return -1


@step
def _set_aside_column_singletons(lp: Tableau, count: int) -> int:
    """Lists their rows in `late`, and returns how many there are."""
    etas, waiting, late = lp.inverse, 0, 0
    for k in range(count):
        etas.stack[waiting] = lp.candidates[k]
        waiting += etas.column_count[lp.candidates[k]] == 1
    while waiting > 0:
        waiting -= 1
        column = etas.stack[waiting]
        row = _only_row(lp, column)
        if row >= 0:
            _take(lp, column, row)
            etas.late[late] = row
            late += 1
            for k in range(lp.row_start[row], lp.row_start[row + 1]):
                other = lp.row_column[k]
                if etas.column_count[other] > 0 and lp.row_value[k] != 0.0:
                    etas.column_count[other] -= 1
                    etas.stack[waiting] = other
                    waiting += etas.column_count[other] == 1
    return late


@step
def _only_row(lp: Tableau, column: int) -> Any:
    for entry in range(lp.column_start[column], column_end(lp, column)):
        if _is_open(lp, entry) and abs(lp.column_value[entry]) > SMALL_PIVOT:
            return np.int64(lp.column_row[entry])
    return -1


@step
def _place_bump(lp: Tableau, count: int) -> None:
    """Short columns first. One that depends on the others, or has no room, yields to a slack."""
    etas, longest = lp.inverse, 2
    first, reserved = etas.counts[FACTORS], len(lp.row_value) + (MOST_UPDATES + 4) * len(lp.basic)
    while longest < 4 * len(lp.basic):
        for k in range(count):
            column = lp.candidates[k]
            is_due = 0 < etas.column_count[column] <= longest
            if is_due and next_entry(etas) + reserved < len(etas.value):
                etas.column_count[column] = 0
                scatter(lp, column)
                solve_forward(etas, lp.pivot_column, first)
                row = _bump_pivot(lp)
                if row >= 0:
                    _take(lp, column, row)
                    list_entries(etas, lp.pivot_column)
                    add_listed_column(etas, row, lp.pivot_column[row])
        longest = longest + 1 if longest < 4 else 4 * longest


@step
def _bump_pivot(lp: Tableau) -> int:
    etas, largest = lp.inverse, 0.0
    for row in range(etas.counts[ROWS]):
        largest = max(largest, abs(lp.pivot_column[row]) * lp.shift[row])
    best, least = -1, max(THRESHOLD * largest, SINGULAR)
    for row in range(etas.counts[ROWS]):
        is_safe = abs(lp.pivot_column[row]) * lp.shift[row] >= least
        if is_safe and (best < 0 or etas.row_count[row] < etas.row_count[best]):
            best = row
    return best


@step
def _take(lp: Tableau, column: int, row: int) -> None:
    lp.basic[row], lp.shift[row], lp.inverse.column_count[column] = column, 0.0, 0


@step
def _add_as_it_is(lp: Tableau, column: int, row: int) -> None:
    """For a column with nothing in the rows that have been pivoted on before."""
    etas, pivot = lp.inverse, 1.0
    entry = next_entry(etas)
    for k in range(lp.column_start[column], column_end(lp, column)):
        if lp.column_row[k] == row:
            pivot = lp.column_value[k]
        else:
            entry = put_entry(etas, entry, lp.column_row[k], lp.column_value[k])
    close_factor(etas, entry, row, 1.0 / pivot)
