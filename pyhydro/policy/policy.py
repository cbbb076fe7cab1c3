"""Policies: rules that decide a stage from its node, its outcome and its opening state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import SolveError
from pyhydro.options import check_count
from pyhydro.policy.decider import Decider, Run, cut_decider, expected_value
from pyhydro.policy.evaluation import discounted, follow_paths
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.interface import Future

NUDGE = 1e-6


class Policy(ABC):
    """What every method returns. Run it with `simulate`."""

    _keeps_whole_plans = False
    """Whether its decider holds every stage of the paths under way."""

    def __init__(self, case: Case | None, program: Program, training: Training) -> None:
        self.case, self.training = case, training
        self._program = program

    def __repr__(self) -> str:
        return f"<Policy by {self.training.method}: {self.training.reason}>"

    @abstractmethod
    def _decider(self, run: Run) -> Decider:
        """A fresh decider, so that no result depends on what was solved before."""

    @property
    def objective(self) -> float | None:
        """The lower bound on cost; for a StochOptFormat problem that maximises, its negative."""
        bound = self.training.lower_bound
        return None if bound is None else self._program.sense * bound

    @cached_property
    def water_values(self) -> pd.Series:
        """By reservoir, the fall in optimal cost for one more unit of initial volume."""
        program = self._program
        first = scaled_stages(program)[0]
        # At a kink, one more unit is worth less than the last one was. The nudge picks that side.
        is_lake = np.array([state.kind == "reservoir" for state in program.states], dtype=bool)
        nudge = NUDGE * is_lake * first.column[first.stage.structure.closing]
        try:
            slopes = self._initial_slopes(program.initial + nudge)
        except SolveError:  # The case has no room for more water.
            slopes = self._initial_slopes(program.initial)
        names = [state.name for state in program.states if state.kind == "reservoir"]
        values = pd.Series(0.0 - slopes[is_lake], pd.Index(names, name="reservoir"), float)
        if "water_values" in program.tables:
            values.attrs["unit"] = program.tables["water_values"].unit
        return values.rename("water value")

    def cost_to_go(
        self, storage: Mapping[str, float] | None = None, stage: int = 1, node: int = 1
    ) -> float:
        """The cost that the policy expects from the opening of a stage, in that stage's money.

        Stages and nodes count from 1, and `node` is that of the stage before. Reservoirs that
        `storage` leaves out have their initial volume.
        """
        program = self._program
        check_count("stage", stage, most=len(program.stages))
        check_count("node", node, most=len(program.lattice.layers[stage - 1].transition))
        state = program.typical_lags(stage - 1, program.state_with(storage))
        return expected_value(program, self._decider(Run()), state, stage - 1, node - 1)[0]

    def expected_cost(self) -> float:
        """The mean cost of following the policy, without sampling error. It needs a small tree."""
        program, paths = self._program, self._program.lattice.enumerate()
        costs = follow_paths(program, self._decider(Run(paths=paths)), paths)
        return float(np.average(discounted(program, costs), weights=paths.weights))

    def _initial_slopes(self, state: Floats) -> Floats:
        return expected_value(self._program, self._decider(Run()), state)[1]


class CutPolicy(Policy):
    """Minimises the stage's cost plus a learned cost-to-go: cuts, or quadratics."""

    def __init__(
        self, case: Case | None, program: Program, training: Training, cuts: Sequence[Future]
    ) -> None:
        super().__init__(case, program, training)
        self._cuts = cuts

    def _decider(self, run: Run) -> Decider:
        return cut_decider(stage_solver(self._program, run.lp_solver, run.threads), self._cuts)
