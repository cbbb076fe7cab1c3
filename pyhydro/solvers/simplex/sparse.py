"""The inverse of the basis as sparse factors. `inverse.py` says what each step does."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.solvers.simplex.bits import Index, include, least
from pyhydro.solvers.simplex.common import violation_at
from pyhydro.solvers.simplex.etas import (
    BASE,
    COLUMN_END,
    FACTORS,
    PIVOTS,
    ROWS,
    TOUCHED,
    add_to_column,
    add_to_row,
    add_update,
    close_factor,
    list_entries,
    next_entry,
    put_entry,
    row_words,
    solve_backward,
    solve_forward,
    take_entry,
)
from pyhydro.solvers.simplex.factorize import factorize, scatter
from pyhydro.solvers.simplex.tableau import MOST_UPDATES, NEGLIGIBLE, Tableau


@step
def rows_in_use(lp: Tableau) -> int:
    return lp.inverse.counts[ROWS]


@step
def use_rows(lp: Tableau, count: int) -> None:
    lp.inverse.counts[ROWS] = count


@step
def is_worn(lp: Tableau) -> bool:
    return lp.inverse.counts[FACTORS] - lp.inverse.counts[BASE] >= MOST_UPDATES


@step
def choose_leaving(lp: Tableau) -> int:
    etas, best, best_score = lp.inverse, -1, 0.0
    for word in range(np.uint32(len(etas.violated))):
        members = etas.violated[word]
        while members:
            i, members = least(members, word)
            if etas.score[i] > best_score:
                best, best_score = int(i), etas.score[i]
            etas.violated[word] ^= (etas.score[i] == 0.0) << (i & 63)
    return best


@step
def _rescore(lp: Tableau, position: int) -> None:
    violation, lp.inverse.score[position] = violation_at(lp, position), 0.0
    if violation > 0.0:
        lp.inverse.score[position] = violation**2 / lp.inverse.weight[position]
        include(lp.inverse.violated, position)


@step
def load_pivot_row(lp: Tableau, position: int, side: float) -> None:
    etas, touched, norm = lp.inverse, np.uint32(0), 0.0
    etas.counts[PIVOTS] += 1
    add_to_row(etas, np.uint32(position), side)
    solve_backward(etas)
    for word in row_words(etas):
        while etas.due[word]:
            row, weight = take_entry(etas, word)
            if abs(weight) > 1e-14:
                norm += weight * weight
                touched = _subtract_listing(lp, row, weight, touched)
    etas.counts[TOUCHED], etas.weight[position] = touched, norm


@step
def _subtract_listing(lp: Tableau, row: int, multiple: float, touched: Index) -> Index:
    """Takes a multiple of a row from the pivot row. Returns how many columns that now touches."""
    etas, number = lp.inverse, lp.inverse.counts[PIVOTS]
    for k in range(lp.row_start[row], lp.row_start[row + np.uint32(1)]):
        j = lp.row_column[k]
        is_new = etas.seen[j] != number
        lp.pivot_row[j] = (0.0 if is_new else lp.pivot_row[j]) - multiple * lp.row_value[k]
        etas.seen[j], etas.touched[touched] = number, j
        touched = np.uint32(touched + is_new)
    return touched


@step
def row_size(lp: Tableau) -> int:
    return lp.inverse.counts[TOUCHED]


@step
def row_column(lp: Tableau, k: int) -> int:
    return lp.inverse.touched[k]


@step
def load_pivot_column(lp: Tableau, column: int, position: int) -> None:
    scatter(lp, column)
    solve_forward(lp.inverse)
    lp.pivot_column[position] = lp.inverse.vector[position]
    list_entries(lp.inverse)


@step
def move_along_column(lp: Tableau, distance: float) -> None:
    etas = lp.inverse
    for entry in range(np.uint32(next_entry(etas)), np.uint32(etas.counts[COLUMN_END])):
        lp.x[lp.basic[etas.place[entry]]] -= distance * etas.value[entry]


@step
def exchange(lp: Tableau, position: int, column: int) -> None:
    etas, pivot = lp.inverse, lp.pivot_column[position]
    weight = etas.weight[position] / pivot**2
    lp.basic[position] = column
    for entry in range(np.uint32(next_entry(etas)), np.uint32(etas.counts[COLUMN_END])):
        i = etas.place[entry]
        etas.weight[i] = (
            weight if i == position else max(etas.weight[i], weight * etas.value[entry] ** 2)
        )
        _rescore(lp, i)
    add_update(etas, position, pivot)


@step
def clear_shift(lp: Tableau) -> None:
    pass


@step
def add_to_shift(lp: Tableau, row: int, amount: float) -> None:
    if abs(amount) > NEGLIGIBLE:
        add_to_column(lp.inverse, row, amount)


@step
def apply_shift(lp: Tableau) -> None:
    solve_forward(lp.inverse)
    for word in row_words(lp.inverse):
        while lp.inverse.due[word]:
            i, change = take_entry(lp.inverse, word)
            lp.x[lp.basic[i]] += change
            _rescore(lp, i)


@step
def review(lp: Tableau) -> None:
    lp.inverse.violated[:] = 0
    for i in range(np.uint32(rows_in_use(lp))):
        _rescore(lp, i)


@step
def add_row_mix(lp: Tableau, weights: Floats, target: Floats) -> None:
    for i in range(np.uint32(rows_in_use(lp))):
        if weights[i] != 0.0:
            add_to_row(lp.inverse, i, weights[i])
    solve_backward(lp.inverse)
    for word in row_words(lp.inverse):
        while lp.inverse.due[word]:
            row, value = take_entry(lp.inverse, word)
            target[row] += value


@step
def clear_row(lp: Tableau, position: int, row: int) -> None:
    _add_row(lp, position, row, -1.0)


@step
def fill_row(lp: Tableau, position: int, row: int) -> None:
    _add_row(lp, position, row, 1.0)
    lp.inverse.weight[position] = 1.0
    _rescore(lp, position)


@step
def _add_row(lp: Tableau, position: int, row: int, sign: float) -> None:
    etas, coefficients = lp.inverse, lp.pivot_row
    coefficients[:] = 0.0
    for k in range(lp.row_start[row], lp.row_start[row + 1] - 1):
        coefficients[lp.row_column[k]] = sign * lp.row_value[k]
    entry = next_entry(etas)
    for i in range(np.uint32(rows_in_use(lp))):
        entry = put_entry(etas, entry, i, coefficients[lp.basic[i]])
    close_factor(etas, entry, position, 0.0)


@step
def refactor(lp: Tableau) -> bool:
    return factorize(lp)
