"""The record of a training run, which stopping rules read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.methods.sddp.backend import CurrentCuts, Settings
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.training.effort import sweep_seconds
from pyhydro.training.gap import PolicyCost, policy_cost, sample_size


@dataclass
class Log:
    """The training so far, with one entry an iteration."""

    _program: Program
    _settings: Settings
    _cuts: CurrentCuts
    bounds: list[float] = field(default_factory=list)
    forward_costs: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    latest: int = 1
    """The iterations in the last round. Rules are checked between rounds."""
    _awaits_tables: bool = False
    _unsettled: float | None = None
    """The share of the water-value tables' cells that their last audit moved."""
    _cost: PolicyCost | None = None
    """That of the current cuts, if a rule has asked for it."""
    _slopes: dict[int, Floats] = field(default_factory=dict)
    """The bound's gradient in the initial state, by iteration."""

    @classmethod
    def after(
        cls, earlier: Training, program: Program, settings: Settings, cuts: CurrentCuts
    ) -> "Log":
        seconds, bounds = ([pair[k] for pair in earlier.history] for k in (0, 1))
        return cls(program, settings, cuts, bounds, list(earlier.forward_costs), seconds)

    @property
    def iterations(self) -> int:
        return len(self.bounds)

    def record(self, bound: float, forward_costs: Sequence[float], seconds: float) -> None:
        """Until a round ends, the bound is the one before. All are valid, so the best stands."""
        self.latest, self._cost = len(forward_costs), None
        self.forward_costs += forward_costs
        self.bounds += (self.bounds[-1:] or [bound]) * (self.latest - 1)
        self.seconds += (self.seconds[-1:] or [seconds]) * (self.latest - 1)
        self.bounds.append(max([bound, *self.bounds[-1:]]))
        self.seconds.append(seconds)

    @property
    def _sweep_seconds(self) -> float:
        return sweep_seconds(self._program, self._settings.lp_solver)

    def _measure(self, paths: int | None = None, stream: int = 0) -> PolicyCost:
        """The cost of following the current cuts, on fresh paths."""
        program, settings = self._program, self._settings
        paths = paths or sample_size(self.iterations, self._sweep_seconds)
        # A solver of its own leaves the training's bases, and so its results, untouched.
        solver = stage_solver(program, settings.lp_solver, settings.threads)
        rng = np.random.default_rng([settings.seed, self.iterations, stream])
        return policy_cost(program, solver, self._cuts(), self.bounds[-1], paths, rng)
