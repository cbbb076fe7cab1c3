"""The arrays that the simplex works on.

Its LP is  A x + slack = rhs.  The columns are the stage's, then the cost-to-go θ, then one slack
a row. The rows are the stage's, then the cut slots. Indices are unsigned, which spares Numba a
test for negative indices on every access.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.presolve import Presolved, Reduction
from pyhydro.program.program import AT_LEAST, AT_MOST, NONE, RHS, Structure, Terms
from pyhydro.solvers.simplex.bits import new_set
from pyhydro.solvers.sizes import slot_count

Indices = NDArray[np.uint32]

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 5e-11
"""Well below the certificate's gap, which multiplies it by distances and sums over columns."""
PIVOT_TOLERANCE = 1e-9
FAR = 1.2345e7
"""Where a column waits while its reduced cost points at a bound that it does not have."""
EMPTY = -1
SINGULAR = 1e-9
NEGLIGIBLE = 1e-13
MOST_UPDATES = 40
"""Factors that are added to a sparse inverse before it is made afresh."""


class Etas(NamedTuple):
    """The inverse of a basis, as a product of matrices that each differ from the identity in one
    column or one row. They are listed in the order in which they apply."""

    counts: Ints
    """`etas.py` names its places."""
    start: Indices
    position: Indices
    scale: Floats
    """1 / the pivot of a column, or 0 for a row."""
    place: Indices
    value: Floats
    vector: Floats
    """What is being solved for."""
    due: Ints
    first_row: int
    """The member of `due` that stands for row 0."""
    follower: Indices
    """Indexed [part, row]: the member of `due` that an entry in that row calls for next, from the
    start of the lower triangle, of the upper one, and of the updates."""
    # The entries of the last factorisation again, by place. Each row's are in the factors' order.
    user_start: Indices
    user: Indices
    user_value: Floats
    update_value: Floats
    """The same for the later column factors, indexed [row, update]."""
    pending: Floats
    pending_updates: Floats
    """Like `pending`, by factor: what a backward solve has gathered. It is zero between solves."""
    weight: Floats
    """By basis position: Devex's estimate of the squared norm of that row of the inverse."""
    score: Floats
    """By basis position: the squared violation of its bounds, over its weight."""
    violated: Ints
    """The set of the positions whose score may be above zero."""
    touched: Indices
    """The columns in which the pivot row has an entry."""
    seen: Ints
    """For each column, the number of the last pivot row that touched it."""
    # Scratch space for factorising.
    row_count: Ints
    column_count: Ints
    stack: Ints
    late: Ints


class Tableau(NamedTuple):
    """One thread's working copy of an LP, in scaled units."""

    theta: int
    """The column of the cost-to-go. Row i's slack is column theta + 1 + i."""
    first_slot: int
    closing: Indices
    """The column of each state that can vary."""
    varying: Indices
    """The numbers of those states."""
    row_start: Indices
    row_column: Indices
    row_value: Floats
    column_start: Indices
    column_row: Indices
    column_value: Floats
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    slot_cut: Ints
    """The cut in each slot, or EMPTY."""
    basic: Indices
    """The column that is basic in each row of the inverse."""
    inverse: Any
    """A square array, or `Etas`."""
    x: Floats
    reduced: Floats
    side: Floats
    """1 at the lower bound, −1 at the upper, 0 for a basic or fixed column."""
    activity: Floats
    """A x + slack, as last measured."""
    pivot_row: Floats
    pivot_column: Floats
    shift: Floats
    """A change in the right-hand side, still to be applied to the basic values."""
    candidates: Indices
    ratios: Floats
    point: Floats
    """The closing state in natural units, whether it can vary or not."""


class Problem(NamedTuple):
    """What a stage loads into a tableau. All threads share it."""

    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    terms: Terms
    other_series: Indices
    """Those that change a cost or a bound, and not only right-hand sides."""
    rows: Indices
    columns: Indices
    """Like `rows`, their numbers before presolve."""
    held: Floats
    """For each state: its closing value if it cannot vary, and otherwise 0."""
    holds_any: bool
    fixed_cost: float
    row_scale: Floats
    column_scale: Floats
    money: float
    tilted: Indices
    """The columns whose cost has a `tilt`."""
    tilt: Floats


def new_tableau(reduction: Reduction, states: int, is_sparse: bool = False) -> Tableau:
    structure = reduction.structure
    first_slot, theta = structure.matrix.shape
    slots = slot_count(len(structure.closing))
    rows, columns = first_slot + slots, theta + 1 + first_slot + slots
    by_row, by_column = _with_slots_and_slacks(structure)
    return Tableau(
        theta=theta,
        first_slot=first_slot,
        closing=structure.closing.astype(np.uint32),
        varying=reduction.states.astype(np.uint32),
        row_start=by_row[0],
        row_column=by_row[1],
        row_value=by_row[2],
        column_start=by_column[0],
        column_row=by_column[1],
        column_value=by_column[2],
        rhs=np.zeros(rows),
        cost=np.zeros(columns),
        lower=np.zeros(columns),
        upper=np.zeros(columns),
        slot_cut=np.full(slots, EMPTY, dtype=np.int64),
        basic=np.zeros(rows, dtype=np.uint32),
        inverse=_new_etas(rows, columns, len(by_row[2])) if is_sparse else np.zeros((rows, rows)),
        x=np.zeros(columns),
        reduced=np.zeros(columns),
        side=np.zeros(columns),
        activity=np.zeros(rows),
        pivot_row=np.zeros(columns),
        pivot_column=np.zeros(rows),
        shift=np.zeros(rows),
        candidates=np.zeros(columns + 1, dtype=np.uint32),
        ratios=np.zeros(columns),
        point=np.zeros(states),
    )


def _new_etas(rows: int, columns: int, entries: int) -> Etas:
    factors = 2 * rows + MOST_UPDATES + 4
    room, first_row = (
        entries + rows * (min(rows, 500) + MOST_UPDATES + 6),
        64 * len(new_set(factors)),
    )
    return Etas(
        counts=np.array([0, 0, 0, rows, 0, 0, 0], dtype=np.int64),
        start=np.zeros(factors + 1, dtype=np.uint32),
        position=np.zeros(factors, dtype=np.uint32),
        scale=np.zeros(factors),
        place=np.zeros(room, dtype=np.uint32),
        value=np.zeros(room),
        vector=np.zeros(rows),
        due=new_set(first_row + rows),
        first_row=first_row,
        follower=np.tile(first_row + np.arange(rows, dtype=np.uint32), (3, 1)),
        user_start=np.zeros(rows + 2, dtype=np.uint32),
        user=np.zeros(room, dtype=np.uint32),
        user_value=np.zeros(room),
        update_value=np.zeros((rows, MOST_UPDATES + 4)),
        pending=np.zeros(factors),
        pending_updates=np.zeros(MOST_UPDATES + 4),
        weight=np.ones(rows),
        score=np.zeros(rows),
        touched=np.zeros(columns + 1, dtype=np.uint32),
        seen=np.zeros(columns, dtype=np.int64),
        violated=new_set(rows),
        row_count=np.zeros(rows, dtype=np.int64),
        column_count=np.zeros(columns, dtype=np.int64),
        stack=np.zeros(rows + 1, dtype=np.int64),
        late=np.zeros(rows, dtype=np.int64),
    )


def _with_slots_and_slacks(structure: Structure) -> list[tuple[Indices, Indices, Floats]]:
    """The whole matrix by rows and by columns.

    A slot's row lists the states in order, θ and its slack; their columns end with the slots,
    in order.
    """
    first_slot, theta = structure.matrix.shape
    stage: coo_array = structure.matrix.tocoo()
    slots, cut_columns = slot_count(len(structure.closing)), np.append(structure.closing, theta)
    every_row = np.arange(first_slot + slots)
    row = np.r_[stage.row, np.repeat(every_row[first_slot:], len(cut_columns)), every_row]
    column = np.r_[stage.col, np.tile(cut_columns, slots), theta + 1 + every_row]
    value = np.r_[stage.data, np.zeros(slots * len(cut_columns)), np.ones(len(every_row))]
    layouts = []
    for major, minor in ((row, column), (column, row)):
        order = np.argsort(major, kind="stable")
        start = np.r_[0, np.cumsum(np.bincount(major))]
        layouts.append((start.astype(np.uint32), minor[order].astype(np.uint32), value[order]))
    return layouts


def new_problem(presolved: Presolved) -> Problem:
    scaled, left, stage, fixed, _ = presolved
    held, terms = fixed[scaled.stage.structure.closing] * scaled.state_unit, stage.terms
    sense = np.append(stage.structure.sense, [AT_LEAST] * slot_count(len(stage.structure.closing)))
    other_series = set(terms.series[(terms.target != RHS) & (terms.series > NONE)].tolist())
    return Problem(
        rhs=np.array(stage.rhs, float),
        cost=np.concatenate((stage.cost, [1.0], np.zeros(len(sense)))),
        lower=np.concatenate((stage.lower, [0.0], np.where(sense == AT_LEAST, -np.inf, 0.0))),
        upper=np.concatenate((stage.upper, [np.inf], np.where(sense == AT_MOST, np.inf, 0.0))),
        terms=Terms._make([*np.array(terms[:4], np.int64), terms.factor.astype(float)]),
        other_series=np.array(sorted(other_series), np.uint32),
        rows=left.rows.astype(np.uint32),
        columns=left.columns.astype(np.uint32),
        held=held,
        holds_any=bool(held.any()),
        fixed_cost=float(scaled.stage.cost @ fixed),
        row_scale=scaled.row[left.rows],
        column_scale=scaled.column[left.columns],
        money=scaled.money,
        tilted=np.zeros(0, np.uint32),
        tilt=np.zeros(0),
    )


def with_tilt(problem: Problem, presolved: Presolved) -> Problem:
    """The same problem, with the costs that break ties."""
    whole, left, cost = presolved.whole, presolved.reduction, problem.cost.copy()
    tilt = whole.deferral.spread_over(len(whole.column))[left.columns]
    tilt[left.structure.closing] += whole.tilt[left.states]
    cost[: len(tilt)] += tilt
    tilted = np.flatnonzero(tilt).astype(np.uint32)
    return problem._replace(cost=cost, tilted=tilted, tilt=tilt[tilted])


def slack_basis(tableau: Tableau) -> Ints:
    """A stored basis lists `basic`, `side` and `slot_cut`, one after the other."""
    slacks, sides = np.arange(tableau.theta + 1, len(tableau.x)), np.ones(len(tableau.x), int)
    return np.concatenate((slacks, sides, [EMPTY] * len(tableau.slot_cut)), dtype=np.int64)
