"""Stopping rules. Any object with the `check` method of `StoppingRule` is one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pyhydro.methods.sddp.backend import CurrentCuts, Settings
from pyhydro.methods.sddp.control import controlled_costs
from pyhydro.options import check_count, check_positive
from pyhydro.policy.decider import Decider, cut_decider
from pyhydro.policy.evaluation import tree_value
from pyhydro.policy.statistics import estimate, relative_gap
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver

SMALL_TREE = 20_000
"""Up to this many tree nodes, a policy's cost is computed exactly."""
OPTIMAL_GAP = 1e-8


class Stop(NamedTuple):
    key: str
    reason: str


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
        self.latest = len(forward_costs)
        self.forward_costs += forward_costs
        self.bounds += (self.bounds[-1:] or [bound]) * (self.latest - 1)
        self.seconds += (self.seconds[-1:] or [seconds]) * (self.latest - 1)
        self.bounds.append(max([bound, *self.bounds[-1:]]))
        self.seconds.append(seconds)

    def _decider(self) -> Decider:
        # A solver of its own leaves the training's bases, and so its results, untouched.
        solver = stage_solver(self._program, self._settings.lp_solver, self._settings.threads)
        return cut_decider(solver, self._cuts())


class StoppingRule(Protocol):
    def check(self, log: Log) -> Stop | None:
        """Called after every round of iterations."""


@dataclass(frozen=True)
class IterationLimit:
    iterations: int
    earlier: int = 0

    def check(self, log: Log) -> Stop | None:
        if log.iterations < self.earlier + self.iterations:
            return None
        return Stop("iterations", f"The limit of {self.iterations:,} iterations was reached.")


@dataclass(frozen=True)
class TimeLimit:
    seconds: float
    earlier: float = 0.0

    def check(self, log: Log) -> Stop | None:
        if log.seconds[-1] < self.earlier + self.seconds:
            return None
        return Stop("time", f"The time limit of {self.seconds:g} s was reached.")


@dataclass(frozen=True)
class Stalled:
    """Stops when the bound has risen by at most `tolerance` over the last `iterations`.

    The tolerance is a share of the bound, or of its whole rise so far where that is smaller, so a
    large fixed cost does not end training early. The rule waits for `after` iterations.
    """

    iterations: int = 100
    tolerance: float = 1e-3
    after: int = 0

    def __post_init__(self) -> None:
        check_count("iterations", self.iterations)
        check_positive("tolerance", self.tolerance, allow_zero=True)
        check_count("after", self.after, least=0)

    def check(self, log: Log) -> Stop | None:
        if log.iterations <= max(self.iterations, self.after):
            return None
        bound = log.bounds[-1]
        allowed = self.tolerance * min(abs(bound), bound - log.bounds[0]) + 1e-12 * abs(bound)
        # A round longer than the window counts by its average rise.
        span = min(max(self.iterations, log.latest), log.iterations - 1)
        if (bound - log.bounds[-1 - span]) * self.iterations / span > allowed:
            return None
        return Stop(
            "stalled",
            f"The bound rose by at most {100 * self.tolerance:g}% in the last "
            f"{self.iterations:,} iterations.",
        )


class Optimal:
    """Stops when the policy's exact cost, over the whole of a small tree, meets the bound."""

    def check(self, log: Log) -> Stop | None:
        if not _is_due(log):
            return None
        if relative_gap(tree_value(log._program, log._decider()), log.bounds[-1]) > OPTIMAL_GAP:
            return None
        return Stop("optimal", "The policy's cost over the whole scenario tree meets the bound.")


@dataclass(frozen=True)
class Gap:
    """Stops when the top of the simulated cost's 95% interval is within `tolerance` of the bound.

    The sample doubles while the answer is in doubt, up to a size that grows with the iterations.
    """

    tolerance: float

    def check(self, log: Log) -> Stop | None:
        if log.iterations < 8 or not _is_due(log):
            return None
        program, decide, bound = log._program, log._decider(), log.bounds[-1]
        rng = np.random.default_rng([log._settings.seed, log.iterations])
        costs = np.zeros(0)
        while len(costs) < max(1000, 10 * log.iterations):
            costs = np.append(costs, controlled_costs(program, decide, max(len(costs), 1000), rng))
            mean, half_width = estimate(costs)
            if relative_gap(mean + half_width, bound) <= self.tolerance:
                return Stop(
                    "gap",
                    f"The gap is below {100 * self.tolerance:g}% with 95% confidence, on "
                    f"{len(costs):,} paths.",
                )
            if relative_gap(mean - half_width, bound) > self.tolerance:
                break
        return None


def has_small_tree(program: Program) -> bool:
    return sum(program.lattice.tree_sizes()) <= SMALL_TREE


def first_stop(rules: Sequence[StoppingRule], log: Log) -> Stop | None:
    return next((stop for rule in rules if (stop := rule.check(log))), None)


def _is_due(log: Log) -> bool:
    """At 1, 2, 3, 4, 6, 8, 12, ... iterations, so costly checks stay a fixed share of the work."""
    latest = range(log.iterations - log.latest + 1, log.iterations + 1)
    return any(iteration // (iteration & -iteration) in (1, 3) for iteration in latest)
