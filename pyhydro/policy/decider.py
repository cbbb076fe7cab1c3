"""How the simulator, and anything else, asks a policy for decisions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.highs import solve_relaxed
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want
from pyhydro.training.passes import Decider, cut_decider
from pyhydro.uncertainty.lattices.paths import Paths


class Run(NamedTuple):
    """The settings under which a policy is asked, and the paths if it is simulated."""

    lp_solver: str = "auto"
    threads: int | None = 1
    seed: int = 0
    paths: Paths | None = None
    first_path: int = 0
    """The number of the first of those paths in the whole simulation."""
    may_break: bool = False
    """Where no decision meets the hard limits, pass them least, and give an infinite objective."""
    keeps_prices: bool = True
    rounds: int | None = None
    """Of an endless horizon, after the paths' own stages."""
    opening: Opening | None = None
    """By default the program's own. Paths cover the stages before it too."""

    @property
    def first_stage(self) -> int:
        return self.opening.stage if self.opening else 0


Solving = Callable[[Program, Sequence[Future]], Decider]
"""A way to solve a program's stages against some costs-to-go."""


def convex_solving(run: Run) -> Solving:
    return partial(_convex_decider, run)


def _convex_decider(run: Run, program: Program, futures: Sequence[Future]) -> Decider:
    solver = stage_solver(program, run.lp_solver, run.threads)
    if run.may_break:
        return lenient_decider(program, solver, futures)
    return cut_decider(solver, futures)


def lenient_decider(program: Program, solver: StageSolver, futures: Sequence[Future]) -> Decider:
    """For a run that `may_break` its limits."""

    def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
        answers = solver.attempt(stage, futures[stage], batch, want)
        if len(infeasible := answers.infeasible):
            distinct, same_as = batch.take(infeasible).distinct()
            for number in range(len(distinct.nodes)):
                problem, rows = distinct.take(np.array([number])), infeasible[same_as == number]
                answers.put(rows, solve_relaxed(program, stage, futures[stage], problem, want))
            answers.objective[infeasible] = np.inf
        return answers

    return decide
