"""The exact method: the extensive form of the whole scenario tree."""

import time
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from pyhydro.arrays import Ints
from pyhydro.case import Case
from pyhydro.errors import InfeasibleError, InputError
from pyhydro.methods.method import case_and_program
from pyhydro.methods.sddp.method import SDDP
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.extensive import LinearProgram, extensive_form
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.program.tilt import Deferral
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.solvers.relaxation import solve_relaxed_tree
from pyhydro.training.endless import refuse_endless
from pyhydro.training.passes import Decider, expected_value
from pyhydro.trees.tree import MAX_TREE_COLUMNS, root_solution, subtree

SEARCH_ITERATIONS = 1000


@dataclass(frozen=True)
class Exact:
    """Solves the whole scenario tree as one LP. It suits a few stages, and checks the others."""

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Solves the tree.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy, with both bounds in `training`.
        """
        source, program = case_and_program(case)
        refuse_endless(program, "the exact method")
        _refuse_if_too_large(program)
        start = time.perf_counter()
        training = Training(method="exact", stop="optimal", reason="The extensive form was solved.")
        policy = ExactPolicy(source, program, training)
        optimum = _optimum(policy)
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
    _tree_price_columns = MAX_TREE_COLUMNS

    def _rule(self) -> dict[str, Any]:
        return {"kind": "exact"}

    def _decider(self, run: Run) -> Decider:
        def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
            distinct, same_as = batch.distinct()
            answers = Solutions.empty(self._program.stages[stage], len(distinct.nodes), want)
            for row in np.arange(len(distinct.nodes))[:, None]:
                answers.put(row, self._solve(stage, distinct.take(row), want, run.may_break))
            return answers.take(same_as)

        return decide

    def _solve(self, stage: int, problem: Batch, want: Want, may_break: bool) -> Solutions:
        program, stages = self._program, scaled_stages(self._program)[stage:]
        levels = subtree(program, stage, problem.nodes[0], problem.values[0])
        highs = new_model(lp := extensive_form(program, stages, levels, problem.states[0]))
        # A leaf's costs shrink with its chance, and would fall below the solver's tolerance.
        highs.setOptionValue("user_objective_scale", len(levels[-1].parent).bit_length() - 1)
        if (status := optimize(highs)) == Status.kOptimal:
            answer = root_solution(program, stage, problem, highs, want)
            if want == Want.DETAIL and _has_deferred(highs, lp, stages[0].deferral):
                later = root_solution(program, stage, problem, highs, want)
                return answer._replace(primal=later.primal, closing=later.closing, cost=later.cost)
            return answer
        if status != Status.kInfeasible or not may_break:
            raise explain_failure(program, stage, problem, status)
        highs = solve_relaxed_tree(highs, stages, [len(level.parent) for level in levels])
        return root_solution(program, stage, problem, highs, want, is_relaxed=True)


def _has_deferred(highs: highspy.Highs, lp: LinearProgram, late: Deferral) -> bool:
    """Solves again, for the optimum whose first stage spills last."""
    if not len(late.columns):
        return False
    columns = late.columns.astype(np.int32)
    highs.changeColsCost(len(columns), columns, lp.cost[columns] + late.costs)
    return optimize(highs) == Status.kOptimal


def _optimum(policy: ExactPolicy) -> float:
    program = policy._program
    try:
        return expected_value(program, policy._decider(Run()))[0]
    except InfeasibleError:
        # Its feasibility cuts lead to the stage and the limits that are at fault.
        SDDP(iterations=SEARCH_ITERATIONS, lp_solver="highs", threads=1).train(program)
        raise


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
