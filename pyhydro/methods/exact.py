"""The exact method: the extensive form of the whole scenario tree."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, SolveError
from pyhydro.methods.method import case_and_program
from pyhydro.policy.decider import Decider, Run, cut_decider, expected_value
from pyhydro.policy.evaluation import tree_value
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.extensive import extensive_form
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.floors import no_future
from pyhydro.solvers.highs import HighsSolver
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.solvers.tree import MAX_TREE_COLUMNS, root_solution, subtree


@dataclass(frozen=True)
class Exact:
    """Solves the whole scenario tree as one LP. It suits a few stages, and checks the others."""

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        source, program = case_and_program(case)
        _refuse_if_too_large(program)
        start = time.perf_counter()
        training = Training(method="exact", stop="optimal", reason="The extensive form was solved.")
        policy = ExactPolicy(source, program, training)
        optimum, _ = expected_value(program, policy._decider(Run()), program.initial)
        seconds = time.perf_counter() - start
        policy.training = replace(
            training,
            lower_bound=optimum,
            upper_bound=optimum,
            iterations=1,
            seconds=seconds,
            history=[(seconds, optimum)],
            lp_solves=int(program.lattice.tree_sizes()[0]),
        )
        return policy


class ExactPolicy(Policy):
    """Solves the tree that remains at every decision, so it is optimal from any state."""

    _paths_a_group = (100_000, 100_000)  # Paths that meet in the tree share their solve.

    def _rule(self) -> dict[str, Any]:
        return {"kind": "exact"}

    def _decider(self, run: Run) -> Decider:
        return self._decide

    def _decide(self, stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
        problems = np.column_stack(batch)
        _, first, same_as = np.unique(problems, axis=0, return_index=True, return_inverse=True)
        answers = Solutions.empty(self._program.stages[stage], len(first), want)
        for row, item in enumerate(first):
            answers.put(np.array([row]), self._solve(stage, batch.take(np.array([item])), want))
        return answers.take(same_as.ravel())

    def _solve(self, stage: int, problem: Batch, want: Want) -> Solutions:
        program = self._program
        levels = subtree(program, stage, problem.nodes[0], problem.values[0])
        lp = extensive_form(program, scaled_stages(program)[stage:], levels, problem.states[0])
        highs = new_model(lp)
        if (status := optimize(highs)) != Status.kOptimal:
            raise _failure(program, stage, problem, status)
        return root_solution(program, stage, problem, highs, want)


def _failure(program: Program, stage: int, problem: Batch, status: Status) -> SolveError:
    """Finds a stage in conflict by running through the tree with no thought for the future."""
    try:
        tree_value(program, cut_decider(HighsSolver(program), no_future(program)))
    except SolveError as error:
        return error
    return explain_failure(program, stage, problem, status)


def _refuse_if_too_large(program: Program) -> None:
    sizes = np.array(program.lattice.tree_sizes())
    columns = np.cumsum(sizes * [len(stage.cost) for stage in program.stages])
    if columns[-1] > MAX_TREE_COLUMNS:
        size = f"{columns[-1]:.3g}" if columns[-1] < 1e100 else "over 1e100"
        fitting = np.count_nonzero(columns <= MAX_TREE_COLUMNS)
        raise InputError(
            f"{program.source or 'case'}: the scenario tree has {size} variables, and the exact "
            f"method takes at most {MAX_TREE_COLUMNS:,}. Use SDDP, or at most {fitting} stages."
        )
