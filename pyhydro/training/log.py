"""The record of a training run. Devices and stopping rules read it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pyhydro.arrays import Floats
from pyhydro.program.program import Program
from pyhydro.training.effort import STAGE_SECONDS, sweep_seconds
from pyhydro.training.ranges import Ranges

PlanRecord = dict[str, dict[str, float | None]]
"""The numbers of each device that a run has."""
AuditedTables = dict[str, list[list[float | None]]]
"""By lake: its water values by stage and level, as they were before an audit. None is for NaN."""


class PolicyCost(NamedTuple):
    """What following a policy costs, under its risk measure. Infinite if it can break a limit."""

    mean: float
    low: float
    high: float
    """With `low`, the 95% interval."""
    paths: int
    """0 where the whole tree was solved."""
    simulated: float | None = None
    """The same by another route: the mean of what other paths have paid."""
    simulated_error: float = 0.0
    """Its standard error."""
    extrapolated: float = 0.0
    """The weight of the rounds of an endless horizon that no path has reached."""

    @property
    def lacks_simulation(self) -> bool:
        """Such an estimate is not enough for the verdict."""
        return self.paths > 0 and self.simulated is None and math.isfinite(self.mean)


class Refined(NamedTuple):
    """The outcome of training at the cells of the water-value tables."""

    iteration: int
    unsettled: float
    """The share of the cells that its last pass still moved."""
    tables: AuditedTables
    """As that pass found them."""
    held: list[list[float]]
    """By stage, the state at which their other stores stood."""


@dataclass
class Log:
    """The training so far, with one entry an iteration."""

    program: Program
    lp_solver: str = "auto"
    bounds: list[float] = field(default_factory=list)
    forward_costs: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    earlier_iterations: int = 0
    """Those of the runs that this one resumes."""
    earlier_drift: Sequence[str] = ()
    """The lakes whose water values were still on the move when those ended."""
    latest: int = 1
    """The iterations in the last round. Rules are checked between rounds."""
    plan: PlanRecord = field(default_factory=dict)
    slopes: dict[int, Floats] = field(default_factory=dict)
    """The bound's gradient in the initial state, by iteration."""
    costs: dict[int, PolicyCost] = field(default_factory=dict)
    """By the iteration after which each was measured."""
    refined: Refined | None = None
    has_general_solver: bool = False
    """Whether the cuts are made by one like HiGHS, whatever `lp_solver` does the rest."""

    @property
    def iterations(self) -> int:
        return len(self.bounds)

    @property
    def cost(self) -> PolicyCost | None:
        """That of the current cuts, if it has been measured."""
        return self.costs.get(self.iterations)

    @property
    def awaits_refinement(self) -> bool:
        """Whether the tables have yet to get their turn. No goal ends the training before that."""
        return "refinement" in self.plan and self.refined is None

    def record(self, bound: float, forward_costs: Sequence[float], seconds: float) -> None:
        """Until a round ends, the bound is the one before."""
        self.latest = len(forward_costs)
        self.forward_costs += forward_costs
        self.bounds += [*(self.bounds[-1:] or [bound]) * (self.latest - 1), bound]
        self.seconds += [*(self.seconds[-1:] or [seconds]) * (self.latest - 1), seconds]

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.program)

    @cached_property
    def sweep_seconds(self) -> float:
        return sweep_seconds(self.program, self.lp_solver)

    @cached_property
    def iteration_seconds(self) -> float:
        """The sweep that makes one path's cuts."""
        return sweep_seconds(self.program, "highs" if self.has_general_solver else self.lp_solver)

    @cached_property
    def pass_seconds(self) -> float:
        """The fixed part of a round's work, however many paths it has."""
        return STAGE_SECONDS * len(self.program.stages) * (10 if self.lp_solver == "highs" else 1)
