"""Policies: rules that decide a stage from its node, its outcome and its opening state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import SolveError
from pyhydro.policy.risk import risk_weights
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Solutions, StageSolver, Want

Decider = Callable[[int, Batch, Want], Solutions]
"""Takes a stage, a batch of its problems, and what is wanted of them."""

NUDGE = 1e-6


class Policy(ABC):
    """What every method returns. Run it with `simulate`."""

    def __init__(self, case: Case | None, program: Program, training: Training) -> None:
        self.case, self.training = case, training
        self._program = program

    def __repr__(self) -> str:
        return f"<Policy by {self.training.method}: {self.training.reason}>"

    @abstractmethod
    def _decider(self, lp_solver: str, threads: int | None, seed: int) -> Decider:
        """A fresh decider, so that no result depends on what was solved before."""

    @property
    def objective(self) -> float | None:
        """The lower bound on cost; for a StochOptFormat problem that maximises, its negative."""
        bound = self.training.lower_bound
        return None if bound is None else self._program.sense * bound

    @cached_property
    def water_values(self) -> pd.Series:
        """By reservoir, the fall in optimal cost for one more unit of initial volume."""
        program, decide = self._program, self._decider("auto", 1, 0)
        first = scaled_stages(program)[0]
        # At a kink, one more unit is worth less than the last one was. The nudge picks that side.
        is_lake = np.array([state.kind == "reservoir" for state in program.states], dtype=bool)
        nudge = NUDGE * is_lake * first.column[first.stage.structure.closing]
        try:
            _, slopes = first_stage_value(program, decide, program.initial + nudge)
        except SolveError:  # The case has no room for more water.
            _, slopes = first_stage_value(program, decide, program.initial)
        names = [state.name for state in program.states if state.kind == "reservoir"]
        values = pd.Series(0.0 - slopes[is_lake], pd.Index(names, name="reservoir"), float)
        if "water_values" in program.tables:
            values.attrs["unit"] = program.tables["water_values"].unit
        return values.rename("water value")


class CutPolicy(Policy):
    """Minimises the stage's cost plus a piecewise-linear cost-to-go."""

    def __init__(
        self, case: Case | None, program: Program, training: Training, cuts: Sequence[Cuts]
    ) -> None:
        super().__init__(case, program, training)
        self._cuts = cuts

    def _decider(self, lp_solver: str, threads: int | None, seed: int) -> Decider:
        return cut_decider(stage_solver(self._program, lp_solver, threads), self._cuts)


def cut_decider(solver: StageSolver, cuts: Sequence[Cuts]) -> Decider:
    return lambda stage, batch, want: solver.solve(stage, cuts[stage], batch, want)


def first_stage_value(program: Program, decide: Decider, state: Floats) -> tuple[float, Floats]:
    """The risk-adjusted cost from a state before the first outcome is known, and its gradient."""
    layer = program.lattice.layers[0]
    possible = np.flatnonzero(layer.branching[0])
    batch = Batch(layer.node[possible], layer.values[possible], np.tile(state, (len(possible), 1)))
    answers = decide(0, batch, Want.VALUE)
    weights = risk_weights(program, layer.branching[:, possible], answers.objective)[0]
    return float(weights @ answers.objective), weights @ answers.slopes
