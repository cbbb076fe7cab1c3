"""One iteration of the dual simplex, with Harris's tolerances and bound flipping."""

import numpy as np

from pyhydro.jit import step
from pyhydro.solvers.simplex.inverse import (
    add_to_shift,
    apply_shift,
    clear_shift,
    exchange,
    load_pivot_column,
    load_pivot_row,
    move_along_column,
    row_column,
    row_size,
)
from pyhydro.solvers.simplex.tableau import (
    DUAL_TOLERANCE,
    NEGLIGIBLE,
    PIVOT_TOLERANCE,
    PRIMAL_TOLERANCE,
    Tableau,
)

FAILED, STALLED, ADVANCED = range(3)
PERTURBATION = 5e-9
"""Far above the dual tolerance, and far below the tilt that breaks a decision's ties."""


@step
def pivot(lp: Tableau, position: int) -> int:
    """Moves a basic column to the bound that it violates. It fails if no column can replace it."""
    leaving = lp.basic[position]
    side = 1.0 if lp.x[leaving] < lp.lower[leaving] else -1.0
    bound = lp.lower[leaving] if side > 0.0 else lp.upper[leaving]
    load_pivot_row(lp, position, side)
    entering = _ratio_test(lp, abs(lp.x[leaving] - bound))
    if entering < 0:
        return FAILED
    is_degenerate = abs(lp.reduced[entering]) <= DUAL_TOLERANCE
    # Harris's tolerance can leave the entering column's reduced cost on the wrong side of zero.
    dual_step = max(lp.reduced[entering] / lp.pivot_row[entering], 0.0)
    for k in range(row_size(lp)):
        j = row_column(lp, k)
        lp.reduced[j] -= dual_step * lp.pivot_row[j]
    lp.reduced[entering] = 0.0

    load_pivot_column(lp, entering, position)
    if not abs(lp.pivot_column[position]) > NEGLIGIBLE:  # The inverse has lost its accuracy.
        return FAILED
    primal_step = (lp.x[leaving] - bound) / lp.pivot_column[position]
    move_along_column(lp, primal_step)
    lp.x[entering] += primal_step
    lp.x[leaving] = bound
    lp.side[leaving] = side if lp.lower[leaving] < lp.upper[leaving] else 0.0
    lp.side[entering] = 0.0
    exchange(lp, position, entering)
    return STALLED if is_degenerate else ADVANCED


@step
def perturb(lp: Tableau) -> None:
    """Breaks the ties that make the simplex stall, as between hours that are all alike."""
    for j in range(len(lp.reduced)):
        lp.reduced[j] += lp.side[j] * PERTURBATION * (1.0 + (j * 0.6180339887) % 1.0)


@step
def _ratio_test(lp: Tableau, violation: float) -> int:
    """The entering column. Cheaper ones that cannot mend the violation flip to their other bound.

    That is why a whole merit order costs one pivot.
    """
    count, flipped, entering = _gather_candidates(lp), False, -1
    clear_shift(lp)
    while count > 0 and entering < 0:
        ties = _move_ties_last(lp, count)
        if ties == count:  # Only NaN ties with nothing.
            break
        entering, relief = _steadiest(lp, ties, count)
        if relief < violation - PRIMAL_TOLERANCE:
            for k in range(ties, count):
                _flip(lp, lp.candidates[k])
            violation -= relief
            count, flipped, entering = ties, True, -1
        else:
            flipped |= _flip_some(lp, ties, count, entering, violation)
    if flipped:
        apply_shift(lp)
    return entering


@step
def _gather_candidates(lp: Tableau) -> int:
    """Lists the columns whose move off their bound would lessen the violation."""
    count = np.uint32(0)
    for entry in range(row_size(lp)):
        j = row_column(lp, entry)
        # Written without a branch, which the processor could not predict.
        lp.candidates[count] = j
        count = np.uint32(count + (lp.side[j] * lp.pivot_row[j] > PIVOT_TOLERANCE))
    for k in range(count):
        j = lp.candidates[k]
        lp.ratios[k] = lp.reduced[j] / lp.pivot_row[j]
    return int(count)


@step
def _move_ties_last(lp: Tableau, count: int) -> int:
    """Moves the candidates that tie for the least ratio to the end; returns where they start."""
    limit = np.inf
    for k in range(count):
        if lp.ratios[k] < limit:
            harris = lp.ratios[k] + DUAL_TOLERANCE / abs(lp.pivot_row[lp.candidates[k]])
            limit = min(limit, harris)
    ties = count
    for k in range(count):
        place = np.uint32(count - 1 - k)
        if lp.ratios[place] <= limit:
            ties -= 1
            lp.candidates[place], lp.candidates[ties] = lp.candidates[ties], lp.candidates[place]
            lp.ratios[place] = lp.ratios[ties]
    return ties


@step
def _steadiest(lp: Tableau, start: int, stop: int) -> tuple[int, float]:
    """Of some candidates: the one with the largest pivot, and the relief if all were to flip."""
    best, largest, relief = -1, 0.0, 0.0
    for k in range(start, stop):
        j = lp.candidates[k]
        size = abs(lp.pivot_row[j])
        relief += size * (lp.upper[j] - lp.lower[j])
        if size > largest:
            best, largest = j, size
    return best, relief


@step
def _flip_some(lp: Tableau, start: int, stop: int, entering: int, violation: float) -> bool:
    """Lets tied columns take as much as they can, so that 24 equal hours need not 24 pivots."""
    flipped = False
    for k in range(start, stop):
        j = lp.candidates[k]
        relief = abs(lp.pivot_row[j]) * (lp.upper[j] - lp.lower[j])
        if j != entering and relief < violation - PRIMAL_TOLERANCE:
            _flip(lp, j)
            violation, flipped = violation - relief, True
    return flipped


@step
def _flip(lp: Tableau, j: int) -> None:
    bound = lp.upper[j] if lp.side[j] > 0.0 else lp.lower[j]
    change = bound - lp.x[j]
    for k in range(lp.column_start[j], lp.column_start[j + 1]):
        add_to_shift(lp, lp.column_row[k], -change * lp.column_value[k])
    lp.x[j], lp.side[j] = bound, -lp.side[j]
