"""The goals at which training ends by itself: a proven optimum, a given gap, and the default.

They only read the log. Each says which gap it waits for, so that the policy's cost is measured when
that is of use, and whether it has been reached. Then the water values get their turn.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from pyhydro.program.extent import FEW_STORES, has_small_tree
from pyhydro.training.audit import UNSETTLED_CELLS
from pyhydro.training.drift import drifting_lakes
from pyhydro.training.gap import (
    CONVERGED_GAP,
    OPTIMAL_GAP,
    gap_to,
    is_confirmed,
    is_optimal,
    scaled_gap,
)
from pyhydro.training.log import Log, PolicyCost
from pyhydro.training.stopping import Stalled, Stop, WorkLimit

PATIENCE_SECONDS = 10.0
"""The default rule does not give up on less work than this."""
MOST_ITERATIONS = 20_000
MOST_SECONDS, LEAST_ITERATIONS = 400.0, 200
"""With many lakes, a default run ends after so much work. Ten times more might halve its gap."""
ENDLESS_GAP, ENDLESS_SECONDS = 2e-4, 5.0
"""An endless tree is never solved exactly, so a cheap one gets this near, within so much work."""


class Goal(Protocol):
    def awaited_gap(self, log: Log) -> float | None:
        """None while it has no use for the policy's cost."""

    def reached(self, log: Log, cost: PolicyCost) -> Stop | None: ...


@dataclass(frozen=True)
class Optimal:
    """The policy's exact cost, over the whole of a small tree, meets the bound."""

    def awaited_gap(self, log: Log) -> float:
        return OPTIMAL_GAP

    def reached(self, log: Log, cost: PolicyCost) -> Stop | None:
        if not is_optimal(log.program, cost, log.bounds[-1]):
            return None
        return Stop("optimal", "The policy's cost over the whole scenario tree meets the bound.")


@dataclass(frozen=True)
class Gap:
    """The top of the policy's cost's 95% interval is within `tolerance` of the bound."""

    tolerance: float
    after: int = 8

    def awaited_gap(self, log: Log) -> float | None:
        return self.tolerance if log.iterations >= self.after else None

    def reached(self, log: Log, cost: PolicyCost) -> Stop | None:
        program, bound = log.program, log.bounds[-1]
        is_within = gap_to(program, cost.high, bound) <= self.tolerance
        if not is_within or not is_confirmed(program, cost, bound):
            return None
        how = f"with 95% confidence, on {cost.paths:,} paths" if cost.paths else "exactly"
        if cost.paths and program.risk_averse:
            how = f"as estimated on {cost.paths:,} paths"
        return Stop("gap", f"The gap was found below {100 * self.tolerance:g}%, {how}.")


@dataclass(frozen=True)
class Settled:
    """The bound has stalled and the gap is small, or neither improves any more."""

    stalled: Stalled
    asked: float | None = None
    """A gap that the user has asked for, and that this gives up on."""

    def awaited_gap(self, log: Log) -> float | None:
        if not (_has_run_out(log) or self.stalled.check(log)):
            return None
        return ENDLESS_GAP if _is_cheap_and_endless(log) else CONVERGED_GAP

    def reached(self, log: Log, cost: PolicyCost) -> Stop | None:
        if (goal := self.awaited_gap(log)) is None:
            return None
        program, bound = log.program, log.bounds[-1]
        is_close = scaled_gap(program, cost.high, bound, log.forward_costs) <= goal
        if is_close and is_confirmed(program, cost, bound):
            if self.asked is None:
                return Stop("stalled", "The bound and the gap have settled.")
            short = f"the gap could not be shown to be below {100 * self.asked:g}%"
            return Stop("stalled", f"The bound has settled, but {short}.")
        if _is_stuck(log, cost):
            return Stop("stalled", "Twice the iterations hardly narrowed the gap.")
        if _has_run_out(log):
            return Stop("stalled", f"Training ends by itself after {MOST_ITERATIONS:,} iterations.")
        return None


@dataclass(frozen=True)
class Slowed:
    """Ends a long run whose bound still creeps, at half the gap that a stalled one may have."""

    gap: float = CONVERGED_GAP / 2
    least_seconds: float = 30.0
    least_iterations: int = 100
    late_share: float = 0.05
    """Of the bound's whole rise, the most that may come late. A fixed cost cannot shrink it."""

    def awaited_gap(self, log: Log) -> float | None:
        if work(log) < self.least_seconds or log.iterations <= self.least_iterations:
            return None
        # About as much is still to come as the second half has brought.
        first, half, last = (log.bounds[k] for k in (0, log.iterations // 2, -1))
        is_slow = last - half <= min(self.gap / 2 * abs(last), self.late_share * (last - first))
        # Refinement lifts the bound at a stroke, which says nothing of its pace.
        return self.gap if is_slow or log.refined else None

    def reached(self, log: Log, cost: PolicyCost) -> Stop | None:
        program, bound = log.program, log.bounds[-1]
        if self.awaited_gap(log) is None or not is_confirmed(program, cost, bound):
            return None
        mean, high = (gap_to(program, each, bound) for each in (cost.mean, cost.high))
        if not (mean <= self.gap and high <= CONVERGED_GAP):
            return None
        how = f"the gap is estimated at under {100 * self.gap:g}%"
        return Stop("stalled", f"The bound has nearly settled, and {how}.")


@dataclass(frozen=True)
class Convergence:
    """Stops at the first of its goals, once the water values have had their turn."""

    goals: Sequence[Goal]

    def awaited_gap(self, log: Log) -> float | None:
        gaps = (goal.awaited_gap(log) for goal in self.goals)
        return max((gap for gap in gaps if gap is not None), default=None)

    def awaits_tables(self, log: Log) -> bool:
        return log.awaits_refinement and self._reached(log) is not None

    def check(self, log: Log) -> Stop | None:
        """The reason names whatever the verdict will doubt."""
        stop, cost = self._reached(log), log.cost
        if stop is None or cost is None or self.awaits_tables(log):
            return None
        if not len(log.ranges.lakes):
            return stop
        if log.refined is None:
            doubt = "This training does not work on the water values away from the policy's paths."
        elif drifting_lakes(log) and not is_optimal(log.program, cost, log.bounds[-1]):
            if log.iterations < 2 * log.refined.iteration and not _has_run_out(log):
                return None
            doubt = "But some of today's water values still move, though training went on for them."
        elif log.refined.unsettled > UNSETTLED_CELLS:
            doubt = "But the water values by storage still move, and twice the work hardly helped."
        else:
            return stop
        return stop._replace(reason=f"{stop.reason} {doubt}")

    def _reached(self, log: Log) -> Stop | None:
        if (cost := log.cost) is None:
            return None
        return next((stop for goal in self.goals if (stop := goal.reached(log, cost))), None)


def work(log: Log) -> float:
    """In rough seconds. A small tree's iterations are single passes, and mostly Python's work."""
    overhead = log.pass_seconds if has_small_tree(log.program) else 0.0
    return log.iterations * (log.iteration_seconds + overhead)


def work_limit(log: Log) -> WorkLimit | None:
    """For a run that has been given no limit and no gap."""
    if len(log.ranges.lakes) <= FEW_STORES or has_small_tree(log.program):
        return None
    affordable = max(int(MOST_SECONDS / log.sweep_seconds), LEAST_ITERATIONS)
    return WorkLimit(affordable, log.earlier_iterations) if affordable < MOST_ITERATIONS else None


def _is_cheap_and_endless(log: Log) -> bool:
    return bool(log.program.repeat) and work(log) < ENDLESS_SECONDS


def _has_run_out(log: Log) -> bool:
    is_long = log.iterations - log.earlier_iterations >= MOST_ITERATIONS
    return is_long and not _is_cheap_and_endless(log)


def _is_stuck(log: Log, cost: PolicyCost) -> bool:
    half, excess = log.iterations // 2, cost.mean - log.bounds[-1]
    earlier = [x.mean - log.bounds[done - 1] for done, x in log.costs.items() if done <= half]
    if not earlier or work(log) < PATIENCE_SECONDS:
        return False
    has_narrowed = math.isfinite(excess) and excess < 0.8 * earlier[-1]
    return not has_narrowed and log.bounds[-1] - log.bounds[half] < 0.1 * excess
