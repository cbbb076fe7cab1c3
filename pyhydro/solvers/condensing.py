"""Solves a program's condensed program, where only costs, slopes and closing states are wanted."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyhydro.program.condensed import condensed
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want


class CondensingSolver:
    def __init__(self, program: Program, solver_for: Callable[[Program], StageSolver]) -> None:
        self._program, self._solver_for = program, solver_for
        self._whole = solver_for(program)
        self.solves = self.fallbacks = self.oversized = 0

    @cached_property
    def _condensed(self) -> StageSolver:
        return self._solver_for(condensed(self._program).program)

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        answers = self.attempt(stage, future, batch, want)
        if len(infeasible := answers.infeasible):
            raise explain_infeasible(self._program, stage, batch.take(infeasible[:1]))
        return answers

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        if want.has_duals or not isinstance(future, Cuts):
            return self._ask(self._whole, stage, future, batch, want)
        if (sharing := condensed(self._program).sharings[stage]) is None:
            return self._ask(self._condensed, stage, future, batch, want)
        shared = future.over(sharing.offset, sharing.weights)
        answers = self._ask(self._condensed, stage, shared, batch, want)
        closing = sharing.offset + (sharing.weights @ answers.closing.T).T
        np.clip(closing, sharing.lowest, sharing.highest, out=answers.closing)
        return answers

    def _ask(
        self, solver: StageSolver, stage: int, future: Future, batch: Batch, want: Want
    ) -> Solutions:
        fallbacks, oversized = solver.fallbacks, solver.oversized
        answers = solver.attempt(stage, future, batch, want)
        self.solves += len(batch.nodes)
        self.fallbacks += solver.fallbacks - fallbacks
        self.oversized += solver.oversized - oversized
        return answers
