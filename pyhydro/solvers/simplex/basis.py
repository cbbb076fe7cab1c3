"""The primal and dual values that follow from a basis."""

import numpy as np

from pyhydro.jit import routine, step
from pyhydro.solvers.simplex.common import subtract_row
from pyhydro.solvers.simplex.inverse import (
    add_row_mix,
    add_to_shift,
    apply_shift,
    clear_shift,
    rows_in_use,
)
from pyhydro.solvers.simplex.tableau import DUAL_TOLERANCE, FAR, Tableau


@step
def measure_activity(lp: Tableau) -> None:
    lp.activity[rows_in_use(lp) :] = 0.0
    for row in range(np.uint32(rows_in_use(lp))):
        total = 0.0
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            total += lp.row_value[k] * lp.x[lp.row_column[k]]
        lp.activity[row] = total


@step
def meet_rhs(lp: Tableau) -> None:
    """Follows a new right-hand side. Starting from the measured activity sheds old rounding."""
    clear_shift(lp)
    for row in range(np.uint32(rows_in_use(lp))):
        add_to_shift(lp, row, lp.rhs[row] - lp.activity[row])
    apply_shift(lp)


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
        lp.pivot_column[i] = lp.cost[lp.basic[i]]
    add_row_mix(lp, lp.pivot_column, duals)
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
