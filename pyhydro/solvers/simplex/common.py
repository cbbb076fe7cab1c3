"""Steps that both kinds of inverse use."""

import numpy as np

from pyhydro.jit import step
from pyhydro.solvers.simplex.tableau import PRIMAL_TOLERANCE, Tableau


@step
def violation_at(lp: Tableau, position: int) -> float:
    """How far a basic value is outside its bounds, or 0 within the tolerance."""
    j = lp.basic[position]
    violation = max(lp.lower[j] - lp.x[j], lp.x[j] - lp.upper[j])
    return violation if violation > PRIMAL_TOLERANCE else 0.0


@step
def subtract_row(lp: Tableau, row: int, multiple: float, target: np.ndarray) -> None:
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        target[lp.row_column[k]] -= multiple * lp.row_value[k]


@step
def use_slack_basis(lp: Tableau) -> None:
    for i in range(len(lp.basic)):
        lp.basic[i] = lp.theta + 1 + i


@step
def take_apart(lp: Tableau, is_open: np.ndarray) -> int:
    """Goes to the slack basis. The other columns go to `candidates`, and their number is returned.

    A row is open if its slack was not basic, so that one of those columns must take its place.
    """
    count = 0
    is_open[:] = 1.0
    for i in range(len(lp.basic)):
        if lp.basic[i] > lp.theta:
            is_open[lp.basic[i] - lp.theta - 1] = 0.0
        else:
            lp.candidates[count] = lp.basic[i]
            count += 1
    use_slack_basis(lp)
    return count
