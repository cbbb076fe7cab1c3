"""The inverse of the basis as sparse factors. `inverse.py` says what each step does."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.solvers.simplex.common import violation_at
from pyhydro.solvers.simplex.etas import (
    BASE,
    COLUMN_END,
    FACTORS,
    PIVOTS,
    ROWS,
    TOUCHED,
    add_listed_column,
    close_factor,
    list_entries,
    next_entry,
    put_entry,
    solve_backward,
    solve_forward,
)
from pyhydro.solvers.simplex.factorize import factorize, scatter
from pyhydro.solvers.simplex.tableau import MOST_UPDATES, Tableau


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
    best, best_score = -1, 0.0
    for i in range(rows_in_use(lp)):
        if lp.inverse.score[i] > best_score:
            best, best_score = i, lp.inverse.score[i]
    return best


@step
def _rescore(lp: Tableau, position: int) -> None:
    lp.inverse.score[position] = violation_at(lp, position) ** 2 / lp.inverse.weight[position]


@step
def load_pivot_row(lp: Tableau, position: int, side: float) -> None:
    etas, touched, norm = lp.inverse, np.uint32(0), 0.0
    etas.counts[PIVOTS] += 1
    etas.row[:] = 0.0
    etas.row[position], number = 1.0, etas.counts[PIVOTS]
    solve_backward(etas, etas.row)
    for row in range(np.uint32(rows_in_use(lp))):
        weight = side * etas.row[row]
        if abs(weight) > 1e-14:
            norm += weight * weight
            for k in range(lp.row_start[row], lp.row_start[row + np.uint32(1)]):
                j = lp.row_column[k]
                is_new = etas.seen[j] != number
                lp.pivot_row[j] = (0.0 if is_new else lp.pivot_row[j]) - weight * lp.row_value[k]
                etas.seen[j], etas.touched[touched] = number, j
                touched = np.uint32(touched + is_new)
    etas.counts[TOUCHED], etas.weight[position] = touched, norm


@step
def row_size(lp: Tableau) -> int:
    return lp.inverse.counts[TOUCHED]


@step
def row_column(lp: Tableau, k: int) -> int:
    return lp.inverse.touched[k]


@step
def load_pivot_column(lp: Tableau, column: int) -> None:
    scatter(lp, column)
    solve_forward(lp.inverse, lp.pivot_column, 0)
    list_entries(lp.inverse, lp.pivot_column)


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
    add_listed_column(etas, position, pivot)


@step
def apply_shift(lp: Tableau) -> None:
    solve_forward(lp.inverse, lp.shift, 0)
    for i in range(np.uint32(rows_in_use(lp))):
        if lp.shift[i] != 0.0:
            lp.x[lp.basic[i]] += lp.shift[i]
            _rescore(lp, i)


@step
def review(lp: Tableau) -> None:
    for i in range(np.uint32(rows_in_use(lp))):
        _rescore(lp, i)


@step
def add_row_mix(lp: Tableau, weights: Floats, target: Floats) -> None:
    solve_backward(lp.inverse, weights)
    for k in range(len(target)):
        target[k] += weights[k]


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
