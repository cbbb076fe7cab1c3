"""A policy's water values by stage and storage, and which of them its training supports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError
from pyhydro.parallel import one_blas_thread
from pyhydro.program.program import Program
from pyhydro.solvers.choice import Choice, stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.training.audit import Cells, TableChecker
from pyhydro.training.effort import sweep_seconds
from pyhydro.training.lower_bounds import no_future
from pyhydro.training.passes import Decider, Position
from pyhydro.training.ranges import Ranges

AUDIT_SECONDS = 0.1
"""An audit has as many exploration paths as this allows, within these limits."""
LEAST_PATHS, MOST_PATHS = 80, 300
MOST_DECISION_SECONDS = 5.0
NEIGHBOURS = 0.15
"""Levels within this share of the range are neighbours."""


class CheckedTable(NamedTuple):
    values: Floats
    """Indexed [reported stage, cell]. NaN where some hard limit may not be met."""
    unsupported: Bools | None
    """None for a method whose values cannot be audited."""
    moved: float = 0.0
    """The share of the cells that the audit itself moved."""


def table_of_cuts(
    program: Program, ranges: Ranges, cuts: Sequence[Cuts], cells: Cells, choice: Choice
) -> CheckedTable:
    """For cuts that lie below the cost-to-go, so that more of them can only improve it."""
    checker = TableChecker(program, stage_solver(program, *choice), ranges)
    paths = max(_paths(program, choice.lp_solver), len(cells.stores))
    with one_blas_thread():
        audit = checker.audit(cuts, cells, paths, np.random.default_rng(0))
    assert audit is not None
    return _marked(checker.completed(cuts, cells, audit.before), audit.moved(), ranges, cells)


def table_as_refined(
    program: Program,
    ranges: Ranges,
    cuts: Sequence[Cuts],
    cells: Cells,
    before: Floats,
    choice: Choice,
) -> CheckedTable:
    """For cells that training has audited: those that have moved since `before` that are marked."""
    checker = TableChecker(program, stage_solver(program, *choice), ranges)
    with one_blas_thread():
        audit = checker.compared(before, checker.water_values(cuts, cells), cells)
    return _marked(checker.completed(cuts, cells, audit.after), audit.moved(), ranges, cells)


def _marked(values: Floats, moved: Bools, ranges: Ranges, cells: Cells) -> CheckedTable:
    width = (ranges.highest - ranges.lowest)[cells.stores[0]]
    marks = _with_neighbours(moved, cells, width) if len(ranges.stores) > 1 else moved
    return CheckedTable(values, marks, float(moved.mean()))


def _with_neighbours(marks: Bools, cells: Cells, width: float) -> Bools:
    """With several stores an audit finds only some of the errors, and they come in patches."""
    order = np.argsort(cells.volumes, kind="stable")
    moved, is_near = marks[:, order], np.diff(cells.volumes[order]) <= NEIGHBOURS * width
    padded = np.pad(moved, [(1, 1), (0, 0)])
    moved = padded[:-2] | moved | padded[2:]
    patches = moved.copy()
    patches[:, 1:] |= moved[:, :-1] & is_near
    patches[:, :-1] |= moved[:, 1:] & is_near
    return patches[:, np.argsort(order)]


def table_of_futures(
    program: Program, ranges: Ranges, futures: Sequence[Future], cells: Cells, choice: Choice
) -> CheckedTable:
    checker = TableChecker(program, stage_solver(program, *choice), ranges)
    with one_blas_thread():
        values = checker.water_values(futures, cells)
    return CheckedTable(checker.completed(futures, cells, values), None)


def table_of_optimum(
    program: Program, ranges: Ranges, decide: Decider, cells: Cells
) -> CheckedTable:
    """For a policy that is optimal from any state."""
    checker, unused = TableChecker(program, _AsSolver(program, decide), ranges), no_future(program)
    values = checker.completed(unused, cells, checker.water_values(unused, cells))
    return CheckedTable(values, np.zeros(values.shape, bool))


def table_check_seconds(program: Program, cells: int, lp_solver: str) -> float:
    """With many states, an LP at a scattered one starts far from its optimum."""
    scattering = 1 + min(len(program.states) / 100, 2)
    return (
        (2 * cells + max(_paths(program, lp_solver), cells))
        * sweep_seconds(program, lp_solver)
        * scattering
    )


def retrained_values(
    program: Program,
    ranges: Ranges,
    cuts: Sequence[Cuts],
    stage: int,
    problem: Batch,
    choice: Choice,
) -> Floats | None:
    """A decision's water values as they are, and after more training from there: two rows."""
    solver = stage_solver(program, *choice)
    states = problem.states.copy()
    states[:, ranges.stores] += ranges.nudges[ranges.stores]  # Both must be on one side of a kink.
    problem = problem._replace(states=states)
    now = solver.attempt(stage, cuts[stage], problem, Want.DECISION)
    if stage + 1 == len(cuts) or len(now.infeasible):
        return None
    affordable = int(MOST_DECISION_SECONDS / 2 / sweep_seconds(program, choice.lp_solver))
    paths = max(min(_paths(program, choice.lp_solver) // 3, affordable), 1)
    checker = TableChecker(program, solver, ranges)
    with one_blas_thread():
        future = checker.retrained(
            cuts, stage, Position.at(now.closing[0], paths, problem.nodes[0])
        )
    then = solver.attempt(stage, future, problem, Want.DECISION)
    return -np.vstack([now.slopes, then.slopes + (np.nan if len(then.infeasible) else 0.0)])


def _paths(program: Program, lp_solver: str) -> int:
    return int(np.clip(AUDIT_SECONDS / sweep_seconds(program, lp_solver), LEAST_PATHS, MOST_PATHS))


class _AsSolver:
    """Asks a decider, which has a cost-to-go of its own, for one problem at a time."""

    solves = fallbacks = oversized = 0

    def __init__(self, program: Program, decide: Decider) -> None:
        self._program, self._decide = program, decide

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        return self._decide(stage, batch, want)

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        answers = Solutions.empty(self._program.stages[stage], len(batch.nodes), want)
        for row in np.arange(len(batch.nodes))[:, None]:
            try:
                answers.put(row, self.solve(stage, future, batch.take(row), want))
            except InfeasibleError:
                answers.objective[row], answers.cost[row], answers.slopes[row] = np.inf, 1.0, 0.0
        return answers
