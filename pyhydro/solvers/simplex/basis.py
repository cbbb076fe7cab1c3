"""The basis: its inverse, and the primal and dual values that follow from it."""

import numpy as np

from pyhydro.jit import routine, step
from pyhydro.solvers.simplex.tableau import DUAL_TOLERANCE, FAR, Tableau

SINGULAR = 1e-9
NEGLIGIBLE = 1e-13


@step
def load_pivot_column(lp: Tableau, column: int) -> None:
    """pivot_column = inverse × the column."""
    lp.pivot_column[:] = 0.0
    for k in range(lp.column_start[column], lp.column_start[column + 1]):
        row, value = lp.column_row[k], lp.column_value[k]
        if value != 0.0:
            for i in range(len(lp.basic)):
                lp.pivot_column[i] += lp.inverse[i, row] * value


@step
def exchange(lp: Tableau, position: int, column: int) -> None:
    """Puts the loaded pivot column into the basis."""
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
def subtract_row(lp: Tableau, row: int, multiple: float, target: np.ndarray) -> None:
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        target[lp.row_column[k]] -= multiple * lp.row_value[k]


@step
def apply_shift(lp: Tableau) -> None:
    """Moves the basic values to absorb the pending change in the right-hand side."""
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
def measure_activity(lp: Tableau) -> None:
    for row in range(len(lp.basic)):
        total = 0.0
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            total += lp.row_value[k] * lp.x[lp.row_column[k]]
        lp.activity[row] = total


@step
def meet_rhs(lp: Tableau) -> None:
    """Follows a new right-hand side. Starting from the measured activity sheds old rounding."""
    for row in range(len(lp.basic)):
        lp.shift[row] = lp.rhs[row] - lp.activity[row]
    apply_shift(lp)


@step
def use_slack_basis(lp: Tableau) -> None:
    for i in range(len(lp.basic)):
        lp.basic[i] = lp.theta + 1 + i


@routine
def refactor(lp: Tableau) -> None:
    """Inverts the basis afresh. A column that depends on the others gives way to a slack."""
    wanted, leaving, count = lp.candidates, lp.shift, 0
    leaving[:] = 1.0
    for i in range(len(lp.basic)):
        if lp.basic[i] > lp.theta:
            leaving[lp.basic[i] - lp.theta - 1] = 0.0
        else:
            wanted[count] = lp.basic[i]
            count += 1
    use_slack_basis(lp)
    for i in range(len(lp.basic)):
        lp.inverse[i][:] = 0.0
        lp.inverse[i, i] = 1.0
    for k in range(count):
        load_pivot_column(lp, wanted[k])
        position, largest = -1, SINGULAR
        for i in range(len(lp.basic)):
            if abs(lp.pivot_column[i]) * leaving[i] > largest:
                position, largest = i, abs(lp.pivot_column[i])
        if position >= 0:
            exchange(lp, position, wanted[k])
            leaving[position] = 0.0


@routine
def refresh(lp: Tableau) -> None:
    """Recomputes all values from the inverse. Any basis comes out dual feasible."""
    _price(lp)
    for j in range(len(lp.x)):
        _place(lp, j)
    for i in range(len(lp.basic)):
        j = lp.basic[i]
        lp.x[j] = lp.side[j] = lp.reduced[j] = 0.0
    measure_activity(lp)
    meet_rhs(lp)


@step
def _price(lp: Tableau) -> None:
    duals = lp.shift
    duals[:] = 0.0
    for i in range(len(lp.basic)):
        cost, row = lp.cost[lp.basic[i]], lp.inverse[i]
        if cost != 0.0:
            for k in range(len(duals)):
                duals[k] += cost * row[k]
    price_columns(lp, duals, lp.reduced)


@step
def price_columns(lp: Tableau, duals: np.ndarray, reduced: np.ndarray) -> None:
    """reduced = cost − duals × A."""
    for j in range(len(reduced)):
        reduced[j] = lp.cost[j]
    for row in range(len(duals)):
        if duals[row] != 0.0:
            subtract_row(lp, row, duals[row], reduced)


@step
def _place(lp: Tableau, j: int) -> None:
    """Puts a column at the bound that its reduced cost asks for."""
    lower, upper, reduced = lp.lower[j], lp.upper[j], lp.reduced[j]
    if lower == upper:
        lp.side[j], lp.x[j] = 0.0, lower
    elif reduced > DUAL_TOLERANCE:
        lp.side[j], lp.x[j] = 1.0, lower if lower > -np.inf else -FAR
    elif reduced < -DUAL_TOLERANCE:
        lp.side[j], lp.x[j] = -1.0, upper if upper < np.inf else FAR
    elif upper < np.inf and (lp.side[j] < 0.0 or lower == -np.inf):
        lp.side[j], lp.x[j] = -1.0, upper
    else:
        lp.side[j], lp.x[j] = 1.0, lower if lower > -np.inf else 0.0
