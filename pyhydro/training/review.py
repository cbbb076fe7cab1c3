"""Measures the policy's cost during training, when a goal has a use for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.convergence import MOST_ITERATIONS, PATIENCE_SECONDS, Convergence, work
from pyhydro.training.evaluation import has_small_tree
from pyhydro.training.gap import LEAST_PATHS, check_bound, policy_cost, sample_size, scaled_gap
from pyhydro.training.log import Log, PolicyCost


@dataclass
class Review:
    convergence: Convergence
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        self._due, self._is_refined = 0.0, False

    def update(self, log: Log, current_cuts: Callable[[], Sequence[Cuts]]) -> None:
        """Enters the cost in the log, if that is due. It is, once the tables have been refined."""
        if log.refined and not self._is_refined:
            self._due, self._is_refined = 0.0, True
        if log.iterations < self._due or (goal := self.convergence.awaited_gap(log)) is None:
            return
        cuts, paths = current_cuts(), sample_size(log.program, log.iterations, log.lp_solver)
        # Early on, a whole sample would take longer than the training. A glance decides on that.
        is_early = work(log) < PATIENCE_SECONDS / 4 and not has_small_tree(log.program)
        shortfall = 0.0
        if is_early and paths > 2 * LEAST_PATHS:
            shortfall = _gap(log, self._measure(log, cuts, LEAST_PATHS).mean) / goal
        if shortfall <= 1:
            cost = log.costs[log.iterations] = self._measure(log, cuts, paths)
            shortfall = _gap(log, cost.high) / goal
        # A gap falls about in proportion to the iterations. One that is undefined is a dead end.
        self._due = log.iterations * float(np.clip(np.nan_to_num(shortfall, nan=1.5), 1.1, 1.5))
        if log.iterations < (last := log.earlier_iterations + MOST_ITERATIONS):
            self._due = min(self._due, last)

    def _measure(self, log: Log, cuts: Sequence[Cuts], paths: int) -> PolicyCost:
        # A solver of its own leaves the training's bases, and so its results, untouched.
        solver = stage_solver(log.program, log.lp_solver, self.threads)
        rng = np.random.default_rng([self.seed, log.iterations, paths])
        cost = policy_cost(log.program, solver, cuts, log.bounds[-1], paths, rng)
        check_bound(log.program, cost, log.bounds[-1])
        return cost


def _gap(log: Log, cost: float) -> float:
    return scaled_gap(log.program, cost, log.bounds[-1], log.forward_costs)
