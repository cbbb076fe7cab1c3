"""Perfect foresight: each path is planned as if its whole future were known."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.methods.method import case_and_program
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Solutions, Want, unscale
from pyhydro.training.endless import refuse_endless
from pyhydro.training.passes import Decider
from pyhydro.trees.fan import Fan, FanModel, Scenarios
from pyhydro.trees.tree import check_fan_size

MAX_EXACT_PATHS = 2000
WATER_VALUE_PATHS = 200


@dataclass(frozen=True)
class Foresight:
    """Plans each path with its whole future known.

    No real policy can do better, so its mean cost is a lower bound. On a small tree that bound is
    exact. Otherwise a simulation estimates it.
    """

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Checks the case, and solves every path of a small tree.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy, which can only be simulated.
        """
        source, program = case_and_program(case)
        refuse_endless(program, "perfect foresight")
        check_fan_size(program, 1)
        reason = "It needs no training. Its simulated mean estimates a lower bound."
        training = Training(method="foresight", stop="complete", reason=reason)
        policy, start = ForesightPolicy(source, program, training), time.perf_counter()
        if program.lattice.has_at_most(MAX_EXACT_PATHS):
            policy.training = replace(
                training,
                reason="Every path was solved with its future known.",
                lower_bound=policy.expected_cost(),
                seconds=time.perf_counter() - start,
                lp_solves=int(program.lattice.tree_sizes()[-1]),
            )
        return policy


class ForesightPolicy(Policy):
    _paths_a_group = (32, 128)
    _sees_the_future = True
    _has_value_function = False
    _tree_price_columns = 0  # A path's own plan prices it.

    def _rule(self) -> dict[str, Any]:
        return {"kind": "foresight"}

    def _decider(self, run: Run) -> Decider:
        if run.paths is None:
            raise InputError("perfect foresight needs whole paths, so it can only be simulated.")
        outcomes = self._program.lattice.outcomes_of(run.paths.values)
        return _Plans(self._program, run.first_stage, outcomes, run.may_break)

    def _slopes_at(self, opening: Opening) -> Floats:
        lattice, stage = self._program.lattice, opening.stage
        paths = opening.typical_paths(lattice, MAX_EXACT_PATHS, WATER_VALUE_PATHS)
        assert paths.nodes is not None
        outcomes = lattice._outcomes_by_stage(paths.values)(stage)
        batch = Batch(paths.nodes[:, stage], outcomes, np.tile(opening.state, (len(paths), 1)))
        decide = self._decider(Run(paths=paths, opening=opening))
        answers = decide(stage, batch, Want.VALUE, np.arange(len(paths)))
        return np.average(answers.slopes, axis=0, weights=paths.weights)


class _Plans:
    """Solves each path whole in the first stage, and then reads its plan off."""

    def __init__(self, program: Program, first: int, outcomes: Floats, may_break: bool) -> None:
        self._fan, self._may_break = Fan(program, first, 1), may_break
        self._outcomes = outcomes[:, first:]
        self._row_of = np.zeros(len(outcomes), dtype=np.int64)

    def __call__(
        self, stage: int, batch: Batch, want: Want, paths: Ints | None = None
    ) -> Solutions:
        assert paths is not None
        if (stage := stage - self._fan.stage) == 0:
            self._plan(batch, paths)
        fan, rows = self._fan, self._row_of[paths]
        primal = self._primal[rows, slice(*fan.column_starts[stage : stage + 2])]
        duals = self._duals[rows, slice(*fan.row_starts[stage : stage + 2])]
        data = fan.stages[stage].stage.realize(batch.values, batch.states)
        own_money = duals / fan.program.discount**stage
        later = np.where(self._is_relaxed[rows], np.inf, 0.0)
        return unscale(fan.stages[stage], batch.values, data, primal, own_money, later, want)

    def _plan(self, batch: Batch, paths: Ints) -> None:
        self._row_of[paths] = np.arange(len(paths))
        self._primal = np.empty((len(paths), self._fan.column_starts[-1]))
        self._duals = np.empty((len(paths), self._fan.row_starts[-1]))
        self._is_relaxed = np.zeros(len(paths), dtype=bool)
        model = FanModel(self._fan, self._may_break)
        for item, path in enumerate(paths):
            future = Scenarios(self._outcomes[path, None, 1:], np.ones(1))
            solution = model.solve(batch.take(np.array([item])), future).getSolution()
            self._primal[item], self._duals[item] = solution.col_value, solution.row_dual
            self._is_relaxed[item] = model.is_relaxed
            if not model.is_relaxed:
                self._duals[item] = model.solve_untilted().getSolution().row_dual
