"""The rules that stop training once it has converged: the default, `gap`, and a proven optimum.

Each waits until its goal is in sight, then for the water-value tables to settle, and then checks
the goal on the cuts that the user will get.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pyhydro.methods.sddp.log import Log
from pyhydro.methods.sddp.stopping import Stalled, Stop
from pyhydro.policy.checks.verdict import CONVERGED_GAP, scaled_gap
from pyhydro.training.effort import STAGE_SECONDS
from pyhydro.training.evaluation import has_small_tree
from pyhydro.training.gap import LEAST_PATHS, PolicyCost
from pyhydro.training.statistics import relative_gap

OPTIMAL_GAP = 1e-8
PATIENCE_SECONDS = 10.0
"""The default rule does not give up on less work than this."""
MOST_ITERATIONS = 20_000
ENDLESS_GAP, ENDLESS_SECONDS = 2e-4, 5.0
"""An endless tree is never solved exactly, so a cheap one gets this near, within so much work."""


@dataclass
class Optimal:
    """Stops when the policy's exact cost, over the whole of a small tree, meets the bound."""

    _due: float = field(default=0, init=False)

    def check(self, log: Log) -> Stop | None:
        if log.iterations < self._due:
            return None
        log._cost = log._measure()
        excess = log._cost.mean - log.bounds[-1]
        if excess > OPTIMAL_GAP * abs(log.bounds[-1]):
            self._due = 1.3 * log.iterations
        elif _has_tables(log):
            return Stop(
                "optimal", "The policy's cost over the whole scenario tree meets the bound."
            )
        return None


@dataclass
class Gap:
    """Stops when the top of the policy's cost's 95% interval is within `tolerance` of the bound."""

    tolerance: float
    _due: float = field(default=8, init=False)

    def check(self, log: Log) -> Stop | None:
        if log.iterations < self._due:
            return None
        gap = relative_gap(log._measure(LEAST_PATHS).mean, log.bounds[-1])
        if gap <= self.tolerance:
            if not _has_tables(log):
                return None
            cost = log._cost = log._measure(stream=1)
            if (gap := relative_gap(cost.high, log.bounds[-1])) <= self.tolerance:
                how = f"with 95% confidence, on {cost.paths:,} paths" if cost.paths else "exactly"
                return Stop("gap", f"The gap was found below {100 * self.tolerance:g}%, {how}.")
        self._due = _next_check(log, gap / self.tolerance)
        return None


@dataclass
class Settled:
    """Stops when the bound has stalled and the gap is small, or when neither improves any more."""

    stalled: Stalled
    _due: float = field(default=0, init=False)
    _is_in_sight: bool = field(default=False, init=False)
    _excesses: dict[int, float] = field(default_factory=dict, init=False)
    """The policy's cost above the bound, by the iteration at which it was measured."""

    def check(self, log: Log) -> Stop | None:
        has_run_out = log.iterations - log._settings.earlier_iterations >= MOST_ITERATIONS
        goal = CONVERGED_GAP
        if log._program.repeat and _work(log) < ENDLESS_SECONDS:
            goal, has_run_out = ENDLESS_GAP, False
        is_due = log.iterations >= self._due and (self._is_in_sight or self.stalled.check(log))
        if not is_due and not has_run_out:
            return None
        cost = log._cost = log._measure()
        self._excesses[log.iterations] = cost.mean - log.bounds[-1]
        gap, most = (
            scaled_gap(log._program, x, log.bounds[-1], log.forward_costs)
            for x in (cost.mean, cost.high)
        )
        is_stuck = self._is_stuck(log, cost)
        self._is_in_sight = gap <= goal or is_stuck or has_run_out
        if self._is_in_sight and not _has_tables(log):
            return None
        if most <= goal:
            return Stop("stalled", "The bound and the gap have settled.")
        if is_stuck:
            return Stop("stalled", "Twice the iterations hardly narrowed the gap.")
        if has_run_out:
            return Stop("stalled", f"Training ends by itself after {MOST_ITERATIONS:,} iterations.")
        self._due = _next_check(log, (most if self._is_in_sight else gap) / goal)
        return None

    def _is_stuck(self, log: Log, cost: PolicyCost) -> bool:
        half, excess = log.iterations // 2, cost.mean - log.bounds[-1]
        earlier = [found for iteration, found in self._excesses.items() if iteration <= half]
        if not earlier or _work(log) < PATIENCE_SECONDS:
            return False
        has_narrowed = math.isfinite(excess) and excess < 0.8 * earlier[-1]
        return not has_narrowed and log.bounds[-1] - log.bounds[half] < 0.1 * excess


def _work(log: Log) -> float:
    """In rough seconds. A small tree's iterations are single passes, and mostly Python's work."""
    overhead = STAGE_SECONDS * len(log._program.stages) if has_small_tree(log._program) else 0.0
    return log.iterations * (log._sweep_seconds + overhead)


def _has_tables(log: Log) -> bool:
    """Whether the tables have had their turn. If not, the back end is asked to give it."""
    log._awaits_tables = log._settings.whole_range and log._unsettled is None
    return not log._awaits_tables


def _next_check(log: Log, shortfall: float) -> float:
    """A gap falls about in proportion to the iterations. One that is undefined is a dead end."""
    return log.iterations * float(np.clip(np.nan_to_num(shortfall, nan=1.5), 1.1, 1.5))
