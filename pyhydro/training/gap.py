"""A policy's expected cost on its lattice, with limits that can be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.errors import InfeasibleError
from pyhydro.parallel import one_blas_thread
from pyhydro.program.program import Program
from pyhydro.program.rounding import cost_rounding
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.evaluation import discounted, follow_paths, has_small_tree, tree_value
from pyhydro.training.passes import cut_decider, expected_value
from pyhydro.training.residuals import sample_costs
from pyhydro.training.statistics import estimate

LEAST_PATHS, MOST_PATHS = 40, 4000
SAMPLE_SECONDS = 0.5
SAMPLE_SHARE = 0.05
"""A sample has about so many paths for each iteration, or as many as those seconds allow."""
UNSEEN = 3
"""What none of n paths has met may still have a probability of 3 / n, at 95% confidence."""
FEW_PATHS = 100
"""So few residuals can miss a policy's rare, costly slips. Half as much work again then goes to
ordinary paths, whose mean counts instead if it is higher by `SURE` half-widths."""
SURE = 1.25


class PolicyCost(NamedTuple):
    """All are infinite for a policy that can run into a hard limit."""

    mean: float
    low: float
    high: float
    """With `low`, the 95% interval."""
    paths: int
    """0 where the whole tree was solved."""


def sample_size(iterations: int, sweep_seconds: float) -> int:
    wanted = max(SAMPLE_SECONDS / sweep_seconds, SAMPLE_SHARE * iterations, LEAST_PATHS)
    return int(min(wanted, MOST_PATHS))


def policy_cost(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    bound: float,
    paths: int,
    rng: np.random.Generator,
) -> PolicyCost:
    """No policy costs less than the `bound`, so no figure here does."""
    with one_blas_thread():
        try:
            if has_small_tree(program):
                exact = tree_value(program, cut_decider(solver, cuts))
                found = PolicyCost(exact, exact, exact, 0)
            else:
                found = _sampled(program, solver, cuts, paths, rng)
        except InfeasibleError:
            return PolicyCost(math.inf, math.inf, math.inf, paths)
    least = bound + cost_rounding(program, bound)
    mean, low, high = (cost if cost > least else bound for cost in found[:3])
    return PolicyCost(mean, low, high, found.paths)


def _sampled(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    paths: int,
    rng: np.random.Generator,
) -> PolicyCost:
    """Residuals are skewed, so the top allows for more of the worst than the sample has met."""
    costs = sample_costs(program, solver, cuts, paths, rng)
    if not np.isfinite(costs).all():
        raise InfeasibleError
    promised = expected_value(program, cut_decider(solver, cuts), program.initial)[0]
    mean, half_width = estimate(costs)
    unseen = UNSEEN / paths * max(float(costs.max()) - promised, 0.0)
    found = PolicyCost(mean, mean - half_width, mean + half_width + unseen, paths)
    outcomes = np.mean([len(layer.node) for layer in program.lattice.layers])
    if paths < FEW_PATHS < paths * outcomes / 4 and not (program.risk_averse or program.repeat):
        plain = _simulated(program, solver, cuts, min(int(paths * outcomes / 2), MOST_PATHS), rng)
        if plain.mean - mean > SURE * (plain.mean - plain.low):
            return plain
    return found


def _simulated(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    paths: int,
    rng: np.random.Generator,
) -> PolicyCost:
    sample = program.lattice.sample(paths, int(rng.integers(2**32)))
    costs, _ = follow_paths(program, cut_decider(solver, cuts), sample)
    mean, half_width = estimate(discounted(program, costs))
    return PolicyCost(mean, mean - half_width, mean + half_width, paths)
