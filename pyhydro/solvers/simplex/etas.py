"""Multiplies by a product of sparse factors, and adds factors to it.

A solve visits only the factors that meet an entry of its vector. The set `due` holds their numbers,
and from `first_row` on the rows at which the result may have an entry. Whoever reads the result
leaves `vector` and `due` empty.
"""

import numpy as np

from pyhydro.jit import step
from pyhydro.solvers.simplex.bits import Index, include, least, take_greatest, take_least
from pyhydro.solvers.simplex.tableau import NEGLIGIBLE, Etas

FACTORS, LOWER, BASE, ROWS, COLUMN_END, TOUCHED, PIVOTS = range(7)
"""The places in `Etas.counts`: the factors in all, of the lower triangle and of the whole last
factorisation; the rows in use; where the loaded column's entries end; and the size and number of
the pivot row."""
LEAST_CHANGE = 1e-15
"""A smaller one in a backward solve is rounding, and would spread to every factor."""


@step
def add_to_column(etas: Etas, row: int, amount: float) -> None:
    """Builds up the vector for `solve_forward`."""
    etas.vector[row] += amount
    include(etas.due, etas.follower[0, row])


@step
def solve_forward(etas: Etas) -> None:
    """vector = all the factors × vector."""
    solve_base_forward(etas)
    vector = etas.vector
    for k in range(np.uint32(etas.counts[BASE]), np.uint32(etas.counts[FACTORS])):
        position = etas.position[k]
        if etas.scale[k] == 0.0:
            for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
                vector[position] -= etas.value[entry] * vector[etas.place[entry]]
            include(etas.due, etas.first_row + position)
        elif abs(vector[position]) > NEGLIGIBLE:
            _apply_column(etas, k, np.uint32(2))


@step
def solve_base_forward(etas: Etas) -> None:
    for word in range(np.uint32(etas.first_row // 64)):
        while etas.due[word]:
            k = take_least(etas.due, word)
            part, position = np.uint32(k >= etas.counts[LOWER]), etas.position[k]
            if abs(etas.vector[position]) > NEGLIGIBLE:
                include(etas.due, etas.follower[part + np.uint32(1), position])
                _apply_column(etas, k, part)
            else:
                etas.vector[position] = 0.0


@step
def _apply_column(etas: Etas, k: Index, part: Index) -> None:
    value = etas.vector[etas.position[k]] * etas.scale[k]
    etas.vector[etas.position[k]] = value
    for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
        row = etas.place[entry]
        etas.vector[row] -= value * etas.value[entry]
        include(etas.due, etas.follower[part, row])


@step
def add_to_row(etas: Etas, row: Index, amount: float) -> None:
    """Builds up the vector for `solve_backward`."""
    _change_for_updates(etas, row, amount, etas.counts[FACTORS] - etas.counts[BASE])


@step
def solve_backward(etas: Etas) -> None:
    """vector = vector × all the factors. An entry tells its users of each change."""
    _solve_updates_backward(etas)
    base = etas.counts[BASE]
    for word in row_words(etas):
        members = etas.due[word]
        while members:
            member, members = least(members, word)
            row = np.uint32(member - etas.first_row)
            _tell_users(etas, row, etas.vector[row], base)
    for back in range(base // 64 + 1):
        last: Index = np.uint32(base // 64 - back)
        while etas.due[last]:
            k: int = take_greatest(etas.due, last)
            position = etas.position[k]
            change = etas.pending[k] * etas.scale[k] - etas.vector[position]
            etas.pending[k] = 0.0
            if abs(change) > LEAST_CHANGE:
                etas.vector[position] += change
                include(etas.due, etas.first_row + position)
                _tell_users(etas, position, change, k)


@step
def _solve_updates_backward(etas: Etas) -> None:
    updates = etas.counts[FACTORS] - etas.counts[BASE]
    for back in range(updates):
        update = np.uint32(updates - 1 - back)
        k = np.uint32(etas.counts[BASE] + update)
        position, gathered = etas.position[k], etas.pending_updates[update]
        old, etas.pending_updates[update] = etas.vector[position], 0.0
        if etas.scale[k] != 0.0:
            change = gathered * etas.scale[k] - old
            if change != 0.0:
                _change_for_updates(etas, position, change, update)
        elif old != 0.0:
            for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
                _change_for_updates(etas, etas.place[entry], -old * etas.value[entry], update)


@step
def _change_for_updates(etas: Etas, row: int, change: float, before: Index) -> None:
    etas.vector[row] += change
    include(etas.due, etas.first_row + row)
    for update in range(np.uint32(before)):
        etas.pending_updates[update] += change * etas.update_value[row, update]


@step
def _tell_users(etas: Etas, row: int | np.uint32, change: float, before: int) -> None:
    entry, stop = etas.user_start[row], etas.user_start[row + np.uint32(1)]
    while entry < stop and etas.user[entry] < before:
        etas.pending[etas.user[entry]] += change * etas.user_value[entry]
        include(etas.due, etas.user[entry])
        entry = np.uint32(entry + 1)


@step
def row_words(etas: Etas) -> range:
    """The words of `due` that hold rows."""
    return range(np.uint32(etas.first_row // 64), np.uint32(len(etas.due)))


@step
def take_entry(etas: Etas, word: int) -> tuple[Index, float]:
    """Removes the first of a result's entries in one of those words."""
    row = np.uint32(take_least(etas.due, word) - etas.first_row)
    value, etas.vector[row] = etas.vector[row], 0.0
    return row, value


@step
def list_users(etas: Etas) -> None:
    """Makes all the factors so far the base, and sorts their entries and pivots by place."""
    etas.counts[BASE] = base = etas.counts[FACTORS]
    starts = etas.user_start
    starts[:] = 0
    for entry in range(etas.start[base]):
        starts[etas.place[entry] + np.uint32(2)] += 1
    for k in range(np.uint32(base)):
        starts[etas.position[k] + np.uint32(2)] += 1
    for row in range(2, len(starts)):
        starts[row] += starts[row - 1]
    for k in range(np.uint32(base)):
        _add_user(etas, etas.position[k], k, 1.0)
        for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
            _add_user(etas, etas.place[entry], k, -etas.value[entry])


@step
def _add_user(etas: Etas, row: int, k: int, value: float) -> None:
    free = etas.user_start[row + np.uint32(1)]
    etas.user[free], etas.user_value[free] = k, value
    etas.user_start[row + np.uint32(1)] += 1


@step
def drop_factors(etas: Etas) -> None:
    for k in range(np.uint32(etas.counts[BASE]), np.uint32(etas.counts[FACTORS])):
        _write_update(etas, k, 0.0)
    etas.counts[FACTORS] = 0


@step
def add_update(etas: Etas, position: int, pivot: float) -> None:
    """The factor that turns the listed column into a unit one."""
    end = etas.counts[COLUMN_END] - 1
    for entry in range(next_entry(etas), end):
        if etas.place[entry] == position:
            etas.place[entry], etas.value[entry] = etas.place[end], etas.value[end]
    if close_factor(etas, end, position, 1.0 / pivot):
        _write_update(etas, np.uint32(etas.counts[FACTORS] - 1), 1.0)


@step
def _write_update(etas: Etas, k: Index, multiple: float) -> None:
    update = np.uint32(k - etas.counts[BASE])
    etas.update_value[etas.position[k], update] = multiple
    for entry in range(etas.start[k], etas.start[k + np.uint32(1)]):
        etas.update_value[etas.place[entry], update] = -etas.value[entry] if multiple else 0.0


@step
def next_entry(etas: Etas) -> int:
    return int(etas.start[etas.counts[FACTORS]])


@step
def put_entry(etas: Etas, entry: int, place: int, value: float) -> int:
    """Returns the next free entry. It has no branch, which the processor could not predict."""
    etas.place[np.uint32(entry)], etas.value[np.uint32(entry)] = place, value
    return entry + (abs(value) > NEGLIGIBLE)


@step
def close_factor(etas: Etas, end: int, position: int, scale: float) -> bool:
    """Makes a factor of the entries up to `end`, unless it would change nothing."""
    k = etas.counts[FACTORS]
    is_needed = end > etas.start[k] or (scale != 0.0 and scale != 1.0)
    if is_needed:
        etas.position[k], etas.scale[k], etas.start[k + 1] = position, scale, end
        etas.counts[FACTORS] = k + 1
    return is_needed


@step
def list_entries(etas: Etas) -> None:
    """Moves a result's entries to where the next factor's will be."""
    entry = next_entry(etas)
    for word in row_words(etas):
        while etas.due[word]:
            row, value = take_entry(etas, word)
            entry = put_entry(etas, entry, row, value)
    etas.counts[COLUMN_END] = entry
