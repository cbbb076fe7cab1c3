"""Explains a case that no policy can solve, by the path on which the most careful one fails."""

from collections.abc import Sequence

import numpy as np

from pyhydro.errors import InfeasibleError
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import Limit, conflict, explain_infeasible
from pyhydro.solvers.highs import solve_loosened
from pyhydro.solvers.interface import Batch, StageSolver, Want


def explain_dead_end(
    program: Program, solver: StageSolver, cuts: Sequence[Cuts]
) -> InfeasibleError:
    """For feasibility cuts that the first stage cannot meet.

    Each stage takes the outcome that is furthest from feasible, and does the best that it can.
    """
    state, node = program.initial, 0
    earlier: list[Limit] = []
    for stage, (layer, future) in enumerate(zip(program.lattice.layers, cuts, strict=True)):
        possible = np.flatnonzero(layer.branching[node])
        states = np.tile(state, (len(possible), 1))
        batch = Batch(layer.node[possible], layer.values[possible], states)
        answers = solver.attempt(stage, future, batch, Want.VALUE)
        violations = np.where(answers.objective == np.inf, answers.cost, 0.0)
        problem = batch.take(np.array([violations.argmax()]))
        if conflict(program, stage, problem) or not violations.any():
            break
        earlier += conflict(program, stage, problem, future)
        state = solve_loosened(program, stage, future, problem, Want.DECISION).closing[0]
        node = problem.nodes[0]
    error = explain_infeasible(program, stage, problem, earlier)
    if stage == 0:
        return error
    first, rest = str(error).split("\n", 1)
    return InfeasibleError(f"{first}\nNo earlier decisions can rule that out.\n{rest}")
