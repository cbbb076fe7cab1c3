"""Proves that a stage problem is infeasible, by solving its feasibility problem."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.feasibility import feasibility_problem
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want

FEASIBLE = 1e-7
"""In scaled units. A state on the edge of a feasibility cut may miss the next stage by rounding."""


class Prover:
    def __init__(self, program: Program, solver_for: Callable[[Program], StageSolver]) -> None:
        self._program, self._solver_for = program, solver_for

    @cached_property
    def _solver(self) -> StageSolver:
        """Most cases never need it."""
        return self._solver_for(feasibility_problem(self._program))

    def prove(
        self, stage: int, future: Future, batch: Batch, suspects: Ints, answers: Solutions
    ) -> Ints:
        """Answers the suspects that are infeasible, and returns those."""
        found = self._least_violations(stage, future, batch.take(suspects))
        is_proven = found.objective > FEASIBLE
        proven, found = suspects[is_proven], found.take(np.flatnonzero(is_proven))
        answers.objective[proven], answers.cost[proven] = np.inf, found.objective
        answers.slopes[proven], answers.closing[proven] = found.slopes, found.closing
        answers.primal[proven] = answers.duals[proven] = np.nan
        return proven

    def _least_violations(self, stage: int, future: Future, batch: Batch) -> Solutions:
        lp, nodes = self._program.stages[stage], self._program.lattice.layers[stage].nodes
        found = Solutions.empty(lp, len(batch.nodes), Want.VALUE)
        # Uncertain bounds can cross, and then no opening state and no miss of a row helps.
        found.objective[:], found.slopes[:], found.closing[:] = 1.0, 0.0, batch.states
        data = lp.realize(batch.values, batch.states)
        if len(rows := np.flatnonzero((data.lower <= data.upper).all(axis=1))):
            later = future.feasibility or Cuts(nodes, len(self._program.states), 0.0)
            found.put(rows, self._solver.solve(stage, later, batch.take(rows), Want.VALUE))
        return found
