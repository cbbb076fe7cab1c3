"""Explains a case that no policy can solve, by the path on which the most careful one fails."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.errors import InfeasibleError
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import Limit, conflict, explain_infeasible
from pyhydro.solvers.highs import solve_relaxed
from pyhydro.solvers.interface import Batch, Solutions, StageSolver, Want
from pyhydro.training.passes import Position, walk


def explain_dead_end(
    program: Program, solver: StageSolver, cuts: Sequence[Cuts]
) -> InfeasibleError:
    """For feasibility cuts that the first stage cannot meet.

    Each stage takes the outcome that is furthest from feasible, and does the best that it can.
    """

    def worst_outcome(stage: int, at: Position) -> Batch:
        layer = program.lattice.layers[stage]
        possible = np.flatnonzero(layer.branching[at.nodes[0]])
        states = at.states.repeat(len(possible), axis=0)
        batch = Batch(layer.node[possible], layer.values[possible], states)
        answers = solver.attempt(stage, cuts[stage], batch, Want.VALUE)
        violations = np.where(answers.objective == np.inf, answers.cost, 0.0)
        return batch.take(np.array([violations.argmax()]))

    def best_effort(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
        answers = solver.attempt(stage, cuts[stage], batch, want)
        if len(answers.infeasible) and not conflict(program, stage, batch):
            answers.closing[:] = solve_relaxed(program, stage, cuts[stage], batch, want).closing
        return answers

    earlier: list[Limit] = []
    start = Position.at(program.initial, 1)
    for stage, problem, answers in walk(best_effort, range(len(cuts)), start, worst_outcome):
        if not len(answers.infeasible) or conflict(program, stage, problem):
            break
        earlier += conflict(program, stage, problem, cuts[stage])
    error = explain_infeasible(program, stage, problem, earlier)
    if stage == 0:
        return error
    first, rest = str(error).split("\n", 1)
    return InfeasibleError(f"{first}\nNo earlier decisions can rule that out.\n{rest}")
