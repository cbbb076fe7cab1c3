"""The cut slots: finding a violated cut, and writing it into the LP."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.solvers.simplex.scan import highest_above, measure_heights
from pyhydro.solvers.simplex.tableau import EMPTY, Problem, Tableau

CUT_TOLERANCE = 1e-11
TANGENT_TOLERANCE = 1e-9


class Pool(NamedTuple):
    """One node's cuts, in natural units."""

    planes: Floats
    size: int
    heights: Floats
    """Scratch space, one number a cut."""
    hessian: Floats
    """Empty for cuts. Otherwise plane 0 and this make a quadratic, and the other planes are room
    for its tangents, one more than there are slots."""


@step
def violated_tangent(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """Makes the quadratic's tangent at the closing state, unless θ is already up to it."""
    cut, states = _unused_tangent(lp), len(lp.closing)
    _read_closing_state(lp, problem)
    intercept = height = pool.planes[0, 0]
    for state in range(states):
        bend = 0.0
        for other in range(states):
            bend += pool.hessian[state, other] * lp.point[other]
        pool.planes[1 + state, cut] = pool.planes[1 + state, 0] + bend
        intercept -= 0.5 * bend * lp.point[state]
        height += (pool.planes[1 + state, 0] + 0.5 * bend) * lp.point[state]
    pool.planes[0, cut] = intercept
    theta = lp.x[lp.theta]
    is_met = height / problem.money <= theta + TANGENT_TOLERANCE * (20.0 + abs(theta))
    return EMPTY if is_met else cut


@step
def _unused_tangent(lp: Tableau) -> int:
    for cut in range(1, len(lp.slot_cut) + 1):
        is_used = False
        for slot in range(len(lp.slot_cut)):
            is_used |= lp.slot_cut[slot] == cut
        if not is_used:
            return cut
    return len(lp.slot_cut) + 1


@step
def most_violated(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """The cut that lies furthest above θ at the closing state, or EMPTY."""
    _read_closing_state(lp, problem)
    measure_heights(pool.planes, pool.size, lp.point, pool.heights)
    # The simplex already holds the cuts in the slots, to its own tolerance.
    for cut in lp.slot_cut:
        if cut != EMPTY:
            pool.heights[cut] = -np.inf
    theta = lp.x[lp.theta]
    threshold = (theta + CUT_TOLERANCE * (1.0 + abs(theta))) * problem.money
    return highest_above(pool.heights, pool.size, threshold)


@step
def _read_closing_state(lp: Tableau, problem: Problem) -> None:
    for state in range(len(lp.closing)):
        lp.point[state] = lp.x[lp.closing[state]] * problem.column_scale[lp.closing[state]]


@step
def write_slot(lp: Tableau, problem: Problem, pool: Pool, slot: int, cut: int) -> None:
    """Writes θ − slopes · closing ≥ intercept, scaled so that its largest coefficient is 1."""
    row, states = lp.first_slot + slot, len(lp.closing)
    lp.slot_cut[slot] = cut
    if cut == EMPTY:
        for state in range(states):
            _set_entry(lp, slot, state, lp.closing[state], 0.0)
        _set_entry(lp, slot, states, lp.theta, 0.0)
        lp.rhs[row] = 0.0
        return
    largest = problem.money
    for state in range(states):
        lp.point[state] = pool.planes[1 + state, cut] * problem.column_scale[lp.closing[state]]
        largest = max(largest, abs(lp.point[state]))
    scale = 1.0 / largest
    for state in range(states):
        _set_entry(lp, slot, state, lp.closing[state], -lp.point[state] * scale)
    _set_entry(lp, slot, states, lp.theta, problem.money * scale)
    lp.rhs[row] = pool.planes[0, cut] * scale


@step
def insert_cut(lp: Tableau, problem: Problem, pool: Pool, cut: int) -> bool:
    """Replaces the slackest cut. Its slack is basic, so only one row of the inverse changes."""
    position = _slackest_slot(lp)
    if position < 0:
        return False
    slack = lp.basic[position]
    row = slack - lp.theta - 1
    write_slot(lp, problem, pool, row - lp.first_slot, cut)

    coefficients, residual = lp.pivot_row, lp.rhs[row]
    for i in range(len(lp.basic)):
        coefficients[lp.basic[i]] = 0.0
    for k in range(lp.row_start[row], lp.row_start[row + 1] - 1):
        coefficients[lp.row_column[k]] = lp.row_value[k]
        residual -= lp.row_value[k] * lp.x[lp.row_column[k]]
    lp.x[slack] = residual

    repaired = lp.inverse[position]
    repaired[:] = 0.0
    for i in range(len(lp.basic)):
        coefficient, other = coefficients[lp.basic[i]], lp.inverse[i]
        if coefficient != 0.0:
            for k in range(len(repaired)):
                repaired[k] -= coefficient * other[k]
    repaired[row] = 1.0
    return True


@step
def _slackest_slot(lp: Tableau) -> int:
    """The basis position of an empty slot's slack, or else of the slot furthest from binding."""
    first_slack = lp.theta + 1 + lp.first_slot
    best, least = -1, np.inf
    for i in range(len(lp.basic)):
        j = lp.basic[i]
        if j >= first_slack:
            if lp.slot_cut[j - first_slack] == EMPTY:
                return i
            if lp.x[j] < least:
                best, least = i, lp.x[j]
    return best


@step
def _set_entry(lp: Tableau, slot: int, place: int, column: int, value: float) -> None:
    lp.row_value[lp.row_start[lp.first_slot + slot] + place] = value
    lp.column_value[lp.column_start[column + 1] - len(lp.slot_cut) + slot] = value
