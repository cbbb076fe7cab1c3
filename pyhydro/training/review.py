"""Measures the policy's cost during training, when a goal has a use for it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyhydro.program.extent import has_small_tree
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.convergence import MOST_ITERATIONS, PATIENCE_SECONDS, Convergence, work
from pyhydro.training.gap import (
    LEAST_PATHS,
    check_bound,
    is_confirmed,
    policy_cost,
    sample_size,
    scaled_gap,
)
from pyhydro.training.log import Log, PolicyCost, Refined


@dataclass
class Review:
    convergence: Convergence
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        self._due = 0.0
        self._refined: Refined | None = None

    def update(self, log: Log, current_cuts: Callable[[], Sequence[Cuts]]) -> None:
        """Enters the cost in the log, if that is due. It is, once the tables have been refined."""
        if log.refined and log.refined is not self._refined:
            self._due, self._refined = 0.0, log.refined
        if log.iterations < self._due or (goal := self.convergence.awaited_gap(log)) is None:
            return
        cuts, paths = current_cuts(), sample_size(log.program, log.iterations, log.lp_solver)
        # Early on, a whole sample would take longer than the training. A glance decides on that.
        is_early = work(log) < PATIENCE_SECONDS / 4 and not has_small_tree(log.program)
        shortfall = 0.0
        if is_early and paths > 2 * LEAST_PATHS:
            shortfall = _gap(log, self._measure(log, cuts, LEAST_PATHS).mean) / goal
        if shortfall <= 1:
            _enter(log, cost := self._measure(log, cuts, paths))
            shortfall = _gap(log, cost.high) / goal
        # A gap falls about in proportion to the iterations. One that is undefined is a dead end.
        self._due = log.iterations * float(np.clip(np.nan_to_num(shortfall, nan=1.5), 1.1, 1.5))
        if log.iterations < (last := log.earlier_iterations + MOST_ITERATIONS):
            self._due = min(self._due, last)

    def _measure(self, log: Log, cuts: Sequence[Cuts], paths: int) -> PolicyCost:
        # A solver of its own leaves the training's bases, and so its results, untouched.
        solver = stage_solver(log.program, log.lp_solver, self.threads)
        rng = np.random.default_rng([self.seed, log.iterations, paths])
        # Until the tables have had a turn, the cost only decides when they get it.
        simulates = self._refined is not None or not log.awaits_refinement
        cost = policy_cost(log.program, solver, cuts, log.bounds[-1], paths, rng, simulates)
        check_bound(log.program, cost, log.bounds[-1])
        return cost


def _enter(log: Log, cost: PolicyCost) -> None:
    """If the first simulation belies the estimate before, the tables had their turn too soon."""
    is_belied = math.isinf(cost.mean) or not is_confirmed(log.program, cost, log.bounds[-1])
    if is_belied and log.costs and log.costs[max(log.costs)].lacks_simulation:
        log.refined = None
    log.costs[log.iterations] = cost


def _gap(log: Log, cost: float) -> float:
    return scaled_gap(log.program, cost, log.bounds[-1], log.forward_costs)
