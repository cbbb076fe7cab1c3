"""The inverse of the basis as a square array. `inverse.py` says what each step does."""

from pyhydro.arrays import Floats
from pyhydro.jit import routine, step
from pyhydro.solvers.simplex.common import subtract_row, take_apart, violation_at
from pyhydro.solvers.simplex.tableau import NEGLIGIBLE, SINGULAR, Tableau


@step
def rows_in_use(lp: Tableau) -> int:
    return len(lp.basic)


@step
def use_rows(lp: Tableau, count: int) -> None:
    pass


@step
def is_worn(lp: Tableau) -> bool:
    return False


@step
def load_pivot_column(lp: Tableau, column: int, position: int) -> None:
    lp.pivot_column[:] = 0.0
    for k in range(lp.column_start[column], lp.column_start[column + 1]):
        row, value = lp.column_row[k], lp.column_value[k]
        if value != 0.0:
            for i in range(len(lp.basic)):
                lp.pivot_column[i] += lp.inverse[i, row] * value


@step
def exchange(lp: Tableau, position: int, column: int) -> None:
    size, scale = len(lp.basic), 1.0 / lp.pivot_column[position]
    pivot_row = lp.inverse[position]
    for k in range(size):
        pivot_row[k] *= scale
    for i in range(size):
        multiple = lp.pivot_column[i]
        if multiple != 0.0 and i != position:
            row = lp.inverse[i]
            for k in range(size):
                row[k] -= multiple * pivot_row[k]
    lp.basic[position] = column


@step
def clear_shift(lp: Tableau) -> None:
    lp.shift[:] = 0.0


@step
def add_to_shift(lp: Tableau, row: int, amount: float) -> None:
    lp.shift[row] += amount


@step
def apply_shift(lp: Tableau) -> None:
    size, changed = len(lp.basic), 0
    for k in range(size):
        changed += abs(lp.shift[k]) > NEGLIGIBLE
    if 4 * changed > size:
        for i in range(size):
            row, change = lp.inverse[i], 0.0
            for k in range(size):
                change += row[k] * lp.shift[k]
            lp.x[lp.basic[i]] += change
        return
    # In an hourly stage few rows change, and reading their columns alone is quicker.
    for k in range(size):
        if abs(lp.shift[k]) > NEGLIGIBLE:
            for i in range(size):
                lp.x[lp.basic[i]] += lp.inverse[i, k] * lp.shift[k]


@step
def review(lp: Tableau) -> None:
    pass


@step
def choose_leaving(lp: Tableau) -> int:
    best, best_score = -1, 0.0
    for i in range(len(lp.basic)):
        violation = violation_at(lp, i)
        if violation > 0.0:
            row, norm = lp.inverse[i], 0.0
            for k in range(len(lp.basic)):
                norm += row[k] * row[k]
            if violation * violation > best_score * norm:
                best, best_score = i, violation * violation / norm
    return best


@step
def load_pivot_row(lp: Tableau, position: int, side: float) -> None:
    lp.pivot_row[:] = 0.0
    for row in range(len(lp.basic)):
        weight = lp.inverse[position, row]
        if abs(weight) > 1e-14:
            subtract_row(lp, row, side * weight, lp.pivot_row)


@step
def row_size(lp: Tableau) -> int:
    return len(lp.pivot_row)


@step
def row_column(lp: Tableau, k: int) -> int:
    return k


@step
def move_along_column(lp: Tableau, distance: float) -> None:
    for i in range(len(lp.basic)):
        lp.x[lp.basic[i]] -= distance * lp.pivot_column[i]


@step
def add_row_mix(lp: Tableau, weights: Floats, target: Floats) -> None:
    for i in range(len(lp.basic)):
        weight, row = weights[i], lp.inverse[i]
        if weight != 0.0:
            for k in range(len(target)):
                target[k] += weight * row[k]


@step
def clear_row(lp: Tableau, position: int, row: int) -> None:
    lp.inverse[position][:] = 0.0
    lp.inverse[position, row] = 1.0


@step
def fill_row(lp: Tableau, position: int, row: int) -> None:
    coefficients, repaired = lp.pivot_row, lp.inverse[position]
    for i in range(len(lp.basic)):
        coefficients[lp.basic[i]] = 0.0
    for k in range(lp.row_start[row], lp.row_start[row + 1] - 1):
        coefficients[lp.row_column[k]] = lp.row_value[k]
    for i in range(len(lp.basic)):
        coefficient, other = coefficients[lp.basic[i]], lp.inverse[i]
        if coefficient != 0.0:
            for k in range(len(repaired)):
                repaired[k] -= coefficient * other[k]
    repaired[row] = 1.0


@routine
def invert(lp: Tableau) -> None:
    is_open = lp.shift
    count = take_apart(lp, is_open)
    for i in range(len(lp.basic)):
        lp.inverse[i][:] = 0.0
        lp.inverse[i, i] = 1.0
    for k in range(count):
        load_pivot_column(lp, lp.candidates[k], 0)
        position, largest = -1, SINGULAR
        for i in range(len(lp.basic)):
            if abs(lp.pivot_column[i]) * is_open[i] > largest:
                position, largest = i, abs(lp.pivot_column[i])
        if position >= 0:
            exchange(lp, position, lp.candidates[k])
            is_open[position] = 0.0


@step
def refactor(lp: Tableau) -> bool:
    invert(lp)
    return lp.shift.sum() == 0.0
