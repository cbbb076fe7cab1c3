"""Solves a batch of one stage's problems, each from the basis of the one before."""

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.jit import kernel, next_turn, outline, pinned, routine, step
from pyhydro.program.program import COST, LOWER, NONE, RHS
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.solvers.simplex.basis import meet_rhs, refresh
from pyhydro.solvers.simplex.certificate import certify
from pyhydro.solvers.simplex.common import use_slack_basis
from pyhydro.solvers.simplex.inverse import (
    add_row_mix,
    choose_leaving,
    is_worn,
    refactor,
    review,
    rows_in_use,
    use_rows,
)
from pyhydro.solvers.simplex.pivot import FAILED, STALLED, perturb, pivot
from pyhydro.solvers.simplex.slots import (
    Pool,
    holds,
    insert_cut,
    most_violated,
    violated_feasibility_cut,
    violated_tangent,
    write_slot,
)
from pyhydro.solvers.simplex.tableau import EMPTY, Problem, Tableau

ATTEMPTS = 6
COLD_ATTEMPT = 3
STALLS = 4
"""After so many pivots that gain nothing, the costs are perturbed."""
OPTIMAL, STUCK, INFEASIBLE = range(3)


@kernel
def _solve_chains(
    lp: Tableau,
    problem: Problem,
    planes: Floats,
    cut_counts: Ints,
    hessians: Floats,
    feasibility: Floats,
    feasibility_counts: Ints,
    lower_bound: float,
    heights: Floats,
    batch: Batch,
    bases: Ints,
    starts: Ints,
    turn: Ints,
    answers: Solutions,
    certified: Bools,
) -> None:
    """Takes chains in `turn` with other threads. Each has a row of `bases`, and its `starts`.

    A problem that is not certified has an infinite objective if it looks infeasible.
    """
    while True:
        chain = next_turn(turn)
        if chain >= len(bases):
            return
        _load_stage(lp, problem, lower_bound)
        _load_basis(lp, bases[chain])
        node = -1
        for item in range(starts[chain], starts[chain + 1]):
            is_new_node = batch.nodes[item] != node
            node = batch.nodes[item]
            limited = node if feasibility.size else 0
            pool = Pool(
                planes[node],
                cut_counts[node],
                heights,
                hessians[node if hessians.size else 0],
                feasibility[limited],
                feasibility_counts[limited],
            )
            only_rhs_changes = not is_new_node and _differs_in_rhs_alone(problem, batch, item)
            _load_outcome(lp, problem, batch.values[item], batch.states[item], only_rhs_changes)
            if is_new_node:
                _rewrite_slots(lp, problem, pool)
                refactor(lp)
            if only_rhs_changes:
                meet_rhs(lp)
            else:
                refresh(lp)
            status = _solve(lp, problem, pool)
            certified[item] = status == OPTIMAL
            if certified[item]:
                _read_answer(lp, problem, batch.values[item], answers, item)
            else:
                answers.objective[item] = np.inf if status == INFEASIBLE else 0.0
                use_slack_basis(lp)
                node = -1
        _save_basis(lp, bases[chain])


solve_chains = pinned(_solve_chains, lambda lp: type(lp.inverse))


@outline
def _solve(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """On doubt, tries again from a fresh inverse, and then from the slack basis."""
    for attempt in range(ATTEMPTS):
        if attempt == COLD_ATTEMPT:
            use_slack_basis(lp)
        if attempt > 0:
            refactor(lp)
            refresh(lp)
        status = _iterate(lp, problem, pool)
        if status == OPTIMAL and certify(lp):
            return OPTIMAL
        if status == INFEASIBLE and attempt >= COLD_ATTEMPT:
            return INFEASIBLE
    return STUCK


@outline
def _iterate(lp: Tableau, problem: Problem, pool: Pool) -> int:
    """Pivots until no bound and no cut is violated, under the true costs."""
    cut, stalls, patience, is_perturbed = EMPTY, 0, STALLS, False
    review(lp)
    for _ in range((400 + 20 * len(lp.basic)) * (1 + len(pool.hessian))):
        if is_worn(lp):
            if not refactor(lp):
                refresh(lp)
            review(lp)
        if stalls == patience:
            perturb(lp)
            patience, is_perturbed = 4 * patience, True
        position = choose_leaving(lp)
        if position >= 0:
            outcome = pivot(lp, position)
            if outcome == FAILED:
                return INFEASIBLE
            cut, stalls = EMPTY, stalls + (outcome == STALLED)
            continue
        # If the worst cut's row needed no pivot, it seemed violated by rounding alone.
        cut = EMPTY if cut > EMPTY else _violated_cut(lp, problem, pool)
        if cut != EMPTY:
            if not insert_cut(lp, problem, pool, cut):
                return STUCK
        elif is_perturbed:
            refresh(lp)
            review(lp)
            is_perturbed = False
        else:
            return OPTIMAL
    return STUCK


@outline
def _violated_cut(lp: Tableau, problem: Problem, pool: Pool) -> int:
    if len(pool.hessian):
        return violated_tangent(lp, problem, pool)
    cut = violated_feasibility_cut(lp, problem, pool) if pool.feasibility_size else EMPTY
    return most_violated(lp, problem, pool) if cut == EMPTY else cut


@step
def _load_stage(lp: Tableau, problem: Problem, lower_bound: float) -> None:
    for j in range(len(lp.x)):
        lp.cost[j], lp.lower[j], lp.upper[j] = problem.cost[j], problem.lower[j], problem.upper[j]
    lp.lower[lp.theta] = lower_bound / problem.money
    for state in range(len(lp.point)):
        lp.point[state] = problem.held[state]


@step
def _differs_in_rhs_alone(problem: Problem, batch: Batch, item: int) -> bool:
    """From the problem before. A price, for one, is often the same throughout a node."""
    is_same = True
    for series in problem.other_series:
        is_same &= batch.values[item, series] == batch.values[item - 1, series]
    return is_same


@step
def _load_outcome(
    lp: Tableau, problem: Problem, values: Floats, state: Floats, only_rhs: bool
) -> None:
    terms = problem.terms
    for row in range(lp.first_slot):
        lp.rhs[row] = problem.rhs[row]
    for j in range(0 if only_rhs else lp.theta):
        lp.cost[j], lp.lower[j], lp.upper[j] = problem.cost[j], problem.lower[j], problem.upper[j]
    for k in range(len(terms.factor)):
        amount, position = _coefficient(problem, k, values), terms.position[k]
        if terms.target[k] == RHS:
            lp.rhs[position] += amount if terms.state[k] == NONE else amount * state[terms.state[k]]
        elif only_rhs:
            continue
        elif terms.target[k] == COST:
            lp.cost[position] += amount
        elif terms.target[k] == LOWER:
            lp.lower[position] += amount
        else:
            lp.upper[position] += amount


@step
def _coefficient(problem: Problem, term: int, values: Floats) -> float:
    factor, series = problem.terms.factor[term], problem.terms.series[term]
    if series < NONE:  # See `negative_part`.
        return factor * max(-values[-2 - series], 0.0)
    return factor if series == NONE else factor * values[series]


@routine
def _rewrite_slots(lp: Tableau, problem: Problem, pool: Pool) -> None:
    """Takes the new node's cuts of the same numbers: made at the same states, they are alike."""
    written, used = rows_in_use(lp) - lp.first_slot, 0
    for slot in range(len(lp.slot_cut)):
        cut = lp.slot_cut[slot]
        if cut != EMPTY:
            used = slot + 1
        if cut != EMPTY or slot < written:
            write_slot(lp, problem, pool, slot, cut if holds(pool, cut) else EMPTY)
    use_rows(lp, lp.first_slot + used)


@step
def _read_answer(
    lp: Tableau, problem: Problem, values: Floats, answers: Solutions, item: int
) -> None:
    cost, terms, duals = problem.fixed_cost, problem.terms, lp.shift
    _untilted_duals(lp, problem, duals)
    for j in range(lp.theta):
        cost += lp.cost[j] * lp.x[j]
    for k in range(len(problem.tilted)):
        cost -= problem.tilt[k] * lp.x[problem.tilted[k]]
    for state in range(len(problem.held)):
        answers.closing[item, state], answers.slopes[item, state] = problem.held[state], 0.0
    for k in range(len(lp.closing)):
        answers.closing[item, lp.varying[k]] = _natural_value(lp, problem, lp.closing[k])
    answers.cost[item] = cost * problem.money
    answers.objective[item] = (cost + lp.x[lp.theta]) * problem.money
    for k in range(len(terms.factor)):
        if terms.state[k] != NONE:
            dual = duals[terms.position[k]] * problem.money
            answers.slopes[item, terms.state[k]] += dual * _coefficient(problem, k, values)
    for j in range(lp.theta if answers.primal.size else 0):
        answers.primal[item, problem.columns[j]] = _natural_value(lp, problem, j)
    for row in range(lp.first_slot if answers.duals.size else 0):
        answers.duals[item, problem.rows[row]] = duals[row] * problem.money / problem.row_scale[row]


@step
def _untilted_duals(lp: Tableau, problem: Problem, duals: Floats) -> None:
    """The duals of this basis under the true costs, so that tie-breaking leaves no trace."""
    for row in range(lp.first_slot):
        duals[row] = -lp.reduced[lp.theta + 1 + row]
    if len(problem.tilted) == 0:
        return
    by_column, by_position = lp.pivot_row, lp.pivot_column
    by_column[:] = 0.0
    for k in range(len(problem.tilted)):
        by_column[problem.tilted[k]] = -problem.tilt[k]
    for i in range(len(lp.basic)):
        by_position[i] = by_column[lp.basic[i]]
    add_row_mix(lp, by_position, duals)


@step
def _natural_value(lp: Tableau, problem: Problem, j: int) -> float:
    """Within its bounds: a lake left at −1e-12 could make the next stage infeasible."""
    return min(max(lp.x[j], lp.lower[j]), lp.upper[j]) * problem.column_scale[j]


@step
def _load_basis(lp: Tableau, stored: Ints) -> None:
    for i in range(len(lp.basic)):
        lp.basic[i] = stored[i]
    for j in range(len(lp.side)):
        lp.side[j] = stored[len(lp.basic) + j]
    for slot in range(len(lp.slot_cut)):
        lp.slot_cut[slot] = stored[len(lp.basic) + len(lp.side) + slot]


@step
def _save_basis(lp: Tableau, stored: Ints) -> None:
    for i in range(len(lp.basic)):
        stored[i] = lp.basic[i]
    for j in range(len(lp.side)):
        stored[len(lp.basic) + j] = lp.side[j]
    for slot in range(len(lp.slot_cut)):
        stored[len(lp.basic) + len(lp.side) + slot] = lp.slot_cut[slot]
