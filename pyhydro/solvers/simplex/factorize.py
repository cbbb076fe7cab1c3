"""Writes a basis as a product of sparse factors.

A river's basis is nearly a tree. Columns that are alone in some row go first, and columns with a
single open row go last; neither kind needs any arithmetic. Only the bump between them fills in. It
is split into two triangles, since the inverse of a lake's chain of hours would be dense.
"""

from typing import Any

import numpy as np

from pyhydro.jit import routine, step
from pyhydro.solvers.simplex.common import take_apart
from pyhydro.solvers.simplex.etas import (
    COLUMN_END,
    FACTORS,
    LOWER,
    ROWS,
    add_to_column,
    close_factor,
    drop_factors,
    list_entries,
    list_users,
    next_entry,
    put_entry,
    solve_base_forward,
)
from pyhydro.solvers.simplex.tableau import MOST_UPDATES, SINGULAR, Etas, Tableau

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
    drop_factors(etas)
    etas.weight[:], etas.counts[LOWER] = 1.0, len(etas.position)
    for row in range(len(lp.basic)):
        etas.follower[0, row] = etas.follower[1, row] = etas.follower[2, row]
    _count_entries(lp, count)
    _place_row_singletons(lp)
    late = _set_aside_column_singletons(lp, count)
    bump = _place_bump(lp, count)
    etas.counts[LOWER] = etas.counts[FACTORS]
    for k in range(bump):
        _add_upper_part(etas, bump - 1 - k)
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
    for k in range(lp.column_start[column], column_end(lp, column)):
        add_to_column(lp.inverse, lp.column_row[k], lp.column_value[k])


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
def _place_bump(lp: Tableau, count: int) -> int:
    """Short columns first. One that depends on the others, or has no room, yields to a slack.

    Returns how many it placed. Their upper parts wait in the users' arrays, and their rows in
    `stack`.
    """
    etas, longest, placed = lp.inverse, 2, 0
    reserved, etas.user_start[0] = len(lp.row_value) + (MOST_UPDATES + 6) * len(lp.basic), 0
    while longest < 4 * len(lp.basic):
        for k in range(count):
            column = lp.candidates[k]
            is_due = 0 < etas.column_count[column] <= longest
            if is_due and next_entry(etas) + etas.user_start[placed] + reserved < len(etas.value):
                etas.column_count[column] = 0
                scatter(lp, column)
                solve_base_forward(etas)
                list_entries(etas)
                chosen = _bump_pivot(lp)
                if chosen >= 0:
                    _take(lp, column, etas.place[chosen])
                    _split_listed_column(lp, chosen, placed)
                    placed += 1
        longest = longest + 1 if longest < 4 else 4 * longest
    return placed


@step
def _bump_pivot(lp: Tableau) -> int:
    """An entry of the listed column."""
    etas, largest = lp.inverse, 0.0
    for entry in range(next_entry(etas), etas.counts[COLUMN_END]):
        largest = max(largest, abs(etas.value[entry]) * lp.shift[etas.place[entry]])
    best, least, shortest = -1, max(THRESHOLD * largest, SINGULAR), len(lp.x)
    for entry in range(next_entry(etas), etas.counts[COLUMN_END]):
        row = etas.place[entry]
        if abs(etas.value[entry]) * lp.shift[row] >= least and etas.row_count[row] < shortest:
            best, shortest = entry, etas.row_count[row]
    return best


@step
def _split_listed_column(lp: Tableau, chosen: int, number: int) -> None:
    """Its entries in open rows make a factor now, and the others later."""
    etas = lp.inverse
    position, pivot = etas.place[chosen], etas.value[chosen]
    lower, upper = next_entry(etas), np.int64(etas.user_start[number])
    for entry in range(lower, etas.counts[COLUMN_END]):
        row, value = etas.place[entry], etas.value[entry]
        if lp.shift[row] != 0.0:
            lower = put_entry(etas, lower, row, value)
        elif row != position:
            etas.user[upper], etas.user_value[upper] = row, value
            upper += 1
    etas.user_start[number + 1], etas.stack[number] = upper, position
    _close(etas, lower, position, 1.0 / pivot)


@step
def _add_upper_part(etas: Etas, number: int) -> None:
    entry = next_entry(etas)
    for k in range(etas.user_start[number], etas.user_start[number + 1]):
        entry = put_entry(etas, entry, etas.user[k], etas.user_value[k])
    _close(etas, entry, etas.stack[number], 1.0)


@step
def _close(etas: Etas, end: int, row: int, scale: float) -> None:
    """A row has at most one factor in each triangle, to which its entries lead."""
    k = etas.counts[FACTORS]
    if close_factor(etas, end, row, scale):
        if k >= etas.counts[LOWER]:
            etas.follower[1, row] = k
        etas.follower[0, row] = min(etas.follower[0, row], k)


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
    _close(etas, entry, row, 1.0 / pivot)
