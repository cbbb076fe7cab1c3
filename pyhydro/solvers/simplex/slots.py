"""The cut slots: finding a violated cut, and writing it into the LP."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.jit import step
from pyhydro.program.rounding import CUT_ROUNDING
from pyhydro.program.scaling import STEEP
from pyhydro.solvers.simplex.inverse import clear_row, fill_row, rows_in_use, use_rows
from pyhydro.solvers.simplex.scan import highest_above, measure_heights
from pyhydro.solvers.simplex.tableau import EMPTY, PRIMAL_TOLERANCE, Problem, Tableau

CUT_TOLERANCE = 2 * PRIMAL_TOLERANCE
"""A cut that the simplex would not pivot for must not take a slot, or two could swap for ever."""
TANGENT_TOLERANCE = 1e-9
SPARE_SLOTS = 4


class Pool(NamedTuple):
    """One node's cuts, in natural units."""

    planes: Floats
    size: int
    heights: Floats
    """Scratch space, one number a cut."""
    hessian: Floats
    """Empty for cuts. Otherwise plane 0 and this make a quadratic, and the other planes are room
    for its tangents, one more than there are slots."""
    feasibility: Floats
    """Planes that must stay at or below zero."""
    feasibility_size: int


@step
def feasibility_number(number: int) -> int:
    """A slot numbers feasibility cuts down from EMPTY. This converts in either direction."""
    return EMPTY - 1 - number


@step
def holds(pool: Pool, cut: int) -> bool:
    return cut < pool.size and feasibility_number(cut) < pool.feasibility_size


@step
def violated_feasibility_cut(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """The one furthest above zero at the closing state, or EMPTY. There are seldom many."""
    _read_closing_state(lp, problem)
    worst, threshold = EMPTY, CUT_TOLERANCE
    for k in range(pool.feasibility_size):
        height = pool.feasibility[0, k]
        for state in range(len(lp.point)):
            height += pool.feasibility[1 + state, k] * lp.point[state]
        if height > threshold and not _is_in_a_slot(lp, feasibility_number(k)):
            worst, threshold = feasibility_number(k), height
    return worst


@step
def _is_in_a_slot(lp: Tableau, cut: int) -> bool:
    is_used = False
    for slot in range(len(lp.slot_cut)):
        is_used |= lp.slot_cut[slot] == cut
    return is_used


@step
def violated_tangent(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """Makes the quadratic's tangent at the closing state, unless θ is already up to it."""
    cut, states = _unused_tangent(lp), len(lp.point)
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
        if not _is_in_a_slot(lp, cut):
            return cut
    return len(lp.slot_cut) + 1


@step
def most_violated(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """The cut that lies furthest above θ at the closing state, or EMPTY."""
    _read_closing_state(lp, problem)
    measure_heights(pool.planes, pool.size, lp.point, pool.heights)
    # The simplex already holds the cuts in the slots, to its own tolerance.
    for cut in lp.slot_cut:
        if cut > EMPTY:
            pool.heights[cut] = -np.inf
    theta = lp.x[lp.theta]
    threshold = (theta + CUT_TOLERANCE + CUT_ROUNDING * abs(theta)) * problem.money
    while True:
        cut = highest_above(pool.heights, pool.size, threshold)
        if cut == EMPTY:
            return cut
        # A steep cut can lie above the others, and yet its scaled row holds to the tolerance.
        unit = _row_unit(lp, problem, pool.planes, cut, problem.money)
        if pool.heights[cut] - theta * problem.money > CUT_TOLERANCE * unit:
            return cut
        pool.heights[cut] = -np.inf


@step
def _read_closing_state(lp: Tableau, problem: Problem) -> None:
    """The states that cannot vary were written when the stage was loaded."""
    for k in range(len(lp.closing)):
        lp.point[lp.varying[k]] = lp.x[lp.closing[k]] * problem.column_scale[lp.closing[k]]


@step
def write_slot(lp: Tableau, problem: Problem, pool: Pool, slot: int, cut: int) -> None:
    """Writes θ − slopes · closing ≥ intercept, divided by its `_row_unit`.

    A feasibility cut is the same without θ.
    """
    row, states = lp.first_slot + slot, len(lp.closing)
    lp.slot_cut[slot] = cut
    if cut == EMPTY:
        for state in range(states):
            _set_entry(lp, slot, state, lp.closing[state], 0.0)
        _set_entry(lp, slot, states, lp.theta, 0.0)
        lp.rhs[row] = 0.0
        return
    planes, place, money = pool.planes, cut, problem.money
    if cut < EMPTY:
        planes, place, money = pool.feasibility, feasibility_number(cut), 0.0
    intercept = planes[0, place]
    if problem.holds_any:
        for state in range(len(problem.held)):
            intercept += planes[1 + state, place] * problem.held[state]
    scale = 1.0 / _row_unit(lp, problem, planes, place, money)
    for k in range(states):
        slope = _scaled_slope(lp, problem, planes, place, k)
        _set_entry(lp, slot, k, lp.closing[k], -slope * scale)
    _set_entry(lp, slot, states, lp.theta, money * scale)
    lp.rhs[row] = intercept * scale


@step
def _row_unit(lp: Tableau, problem: Problem, planes: Floats, cut: int, money: float) -> float:
    """A cut's largest coefficient, or less for one so steep that θ would be lost beside it."""
    largest = money
    for k in range(len(lp.closing)):
        largest = max(largest, abs(_scaled_slope(lp, problem, planes, cut, k)))
    if money > 0.0 and largest > STEEP * money:
        return max(STEEP * money, largest / STEEP)
    return largest if largest > 0.0 else 1.0


@step
def _scaled_slope(lp: Tableau, problem: Problem, planes: Floats, cut: int, k: int) -> float:
    return planes[1 + lp.varying[k], cut] * problem.column_scale[lp.closing[k]]


@step
def insert_cut(lp: Tableau, problem: Problem, pool: Pool, cut: int) -> bool:
    """Replaces the slackest cut. Its slack is basic, so only one row of the inverse changes."""
    position = _free_slot(lp)
    if position < 0:
        return False
    slack = lp.basic[position]
    row = slack - lp.theta - 1
    clear_row(lp, position, row)
    write_slot(lp, problem, pool, row - lp.first_slot, cut)
    residual = lp.rhs[row]
    for k in range(lp.row_start[row], lp.row_start[row + 1] - 1):
        residual -= lp.row_value[k] * lp.x[lp.row_column[k]]
    lp.x[slack] = residual
    fill_row(lp, position, row)
    return True


@step
def _free_slot(lp: Tableau) -> int:
    """The basis position of an empty slot's slack, or else of the slot furthest from binding.

    Where most slots in use bind, one more comes into use.
    """
    first_slack, rows = lp.theta + 1 + lp.first_slot, rows_in_use(lp)
    best, least, loose = -1, np.inf, 0
    for i in range(rows):
        j = lp.basic[i]
        if j >= first_slack:
            if lp.slot_cut[j - first_slack] == EMPTY:
                return i
            loose += 1
            if lp.x[j] < least:
                best, least = i, lp.x[j]
    if rows < len(lp.basic) and loose < SPARE_SLOTS + (rows - lp.first_slot) // 4:
        use_rows(lp, rows + 1)
        return rows
    return best


@step
def _set_entry(lp: Tableau, slot: int, place: int, column: int, value: float) -> None:
    lp.row_value[lp.row_start[lp.first_slot + slot] + place] = value
    lp.column_value[lp.column_start[column + 1] - len(lp.slot_cut) + slot] = value
