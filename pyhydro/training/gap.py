"""A policy's cost on its lattice by two routes, and what they say of its bound."""

import math
from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import number
from pyhydro.errors import InfeasibleError, SolveError
from pyhydro.parallel import one_blas_thread
from pyhydro.program.extent import has_small_tree
from pyhydro.program.program import Program
from pyhydro.program.rounding import cost_noise, cost_rounding, penalty_rounding
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.effort import path_seconds, sweep_seconds
from pyhydro.training.endless import simulated_costs
from pyhydro.training.evaluation import tree_value
from pyhydro.training.log import PolicyCost
from pyhydro.training.passes import Position, cut_decider
from pyhydro.training.ranking import Ranking, run_count
from pyhydro.training.residuals import residuals
from pyhydro.training.samplers import at_random
from pyhydro.training.statistics import estimate, least_scale, relative_gap

CONVERGED_GAP, OPTIMAL_GAP = 0.02, 1e-8
LEAST_PATHS, MOST_PATHS = 40, 4000
SAMPLE_SECONDS = 0.5
SAMPLE_SHARE = 0.05
"""A sample has about so many paths for each iteration, or as many as those seconds allow."""
UNSEEN = 3
"""What none of n paths has met may still have a probability of 3 / n, at 95% confidence."""
MISRANKED = 0.2
"""Under risk aversion, the share of the excess over the bound that residuals may miss. Against
exact costs they have missed up to an eighth, unless the cuts know nothing of some costly run."""
MOST_RUNS = 8
DOUBTFUL, IMPOSSIBLE = 3, 6
"""Standard errors between two figures that should be equal."""
EXACT_SLACK, SAMPLED_SLACK = 1e-6, 1e-3
"""The share of a cost that the solvers' tolerances may explain, or what a sample has not met."""


class BoundError(SolveError):
    """The bound is above what its own policy costs, so some cut is wrong."""


def measure_seconds(program: Program, lp_solver: str = "auto") -> float:
    """The rough work for each path of a sample."""
    sweep = sweep_seconds(program, lp_solver)
    if not program.repeat:
        return sweep
    return sweep + path_seconds(program, program.cycle) / (1 - program.cycle_discount)


def sample_size(program: Program, iterations: int, lp_solver: str = "auto") -> int:
    affordable = SAMPLE_SECONDS / measure_seconds(program, lp_solver)
    return int(min(max(affordable, SAMPLE_SHARE * iterations, LEAST_PATHS), MOST_PATHS))


def policy_cost(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    bound: float,
    paths: int,
    rng: np.random.Generator,
    simulates: bool = True,
) -> PolicyCost:
    """Exact on a small tree, and otherwise estimated on fresh paths.

    Unless it `simulates`, an estimate lacks its second route, which takes half of the work.
    """
    with one_blas_thread():
        try:
            if not has_small_tree(program):
                return _estimated(program, solver, cuts, bound, paths, rng, simulates)
            exact = tree_value(program, cut_decider(solver, cuts))
        except InfeasibleError:
            return PolicyCost(math.inf, math.inf, math.inf, paths)
    return PolicyCost(exact, exact, exact, 0)


def _estimated(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    bound: float,
    paths: int,
    rng: np.random.Generator,
    simulates: bool,
) -> PolicyCost:
    ranking, decide = Ranking(program), cut_decider(solver, cuts)
    sums, variance = residuals(solver, cuts, ranking, 0, Position.at(program.initial, paths), rng)
    if not simulates and not program.repeat:  # Later rounds start where simulated paths end.
        return _from_residuals(program, sums, bound)
    # Simulated paths get half as much work again, unless they must go on for years.
    outcomes = np.mean([len(layer.node) for layer in program.lattice.layers])
    others = paths if program.repeat else int(np.clip(paths * outcomes / 2, paths, MOST_PATHS))
    paid = simulated_costs(program, decide, cuts[-1], others, at_random(ranking, rng), rng)
    if program.repeat:
        # One more round, in a year that is drawn by its discount, stands for all the later ones.
        later = residuals(solver, cuts, ranking, program.cycle.start, paid.ends, rng)
        discount = program.cycle_discount
        sums = sums + rng.permutation(later.sums) * discount / (1 - discount)
        variance += later.variance * discount**2 / (1 - discount)
    simulations = [_mean_and_error(paid.costs, variance)]
    for run in _runs_to_try(program, rng):
        sampler, few = at_random(ranking, rng, run), max(others // MOST_RUNS, LEAST_PATHS)
        costs = simulated_costs(program, decide, cuts[-1], few, sampler, rng).costs
        simulations.append(_mean_and_error(costs, variance))
    # Each of several is at most the risk-adjusted cost, so the one that is surely highest counts.
    mean, error = max(simulations, key=lambda found: found[0] - DOUBTFUL * found[1])
    cost = _from_residuals(program, sums, bound)
    return cost._replace(simulated=mean, simulated_error=error, extrapolated=paid.extrapolated)


def _from_residuals(program: Program, sums: Floats, bound: float) -> PolicyCost:
    mean, half_width = estimate(sums)
    # Residuals are skewed, so the top allows for more of the worst than the sample has met.
    unseen = UNSEEN / len(sums) * max(float(sums.max()) - bound, 0.0)
    unseen += MISRANKED * program.risk_averse * max(mean - bound, 0.0)
    return PolicyCost(mean, mean - half_width, mean + half_width + unseen, len(sums))


def _runs_to_try(program: Program, rng: np.random.Generator) -> list[int]:
    """Under risk aversion: drought and flood, and some series low or high."""
    if not program.risk_averse:
        return []
    series = range(2, run_count(program)) if program.lattice._stage_series > 1 else range(0)
    return [0, 1, *rng.permutation(series)[: MOST_RUNS - 2].tolist()]


def _mean_and_error(costs: Floats, least_variance: float) -> tuple[float, float]:
    return float(costs.mean()), math.sqrt(max(least_variance, costs.var()) / len(costs))


def gap_to(program: Program, cost: float, bound: float) -> float:
    """As a share of the larger of the two, unless they differ only by rounding."""
    is_rounding = abs(cost - bound) <= cost_rounding(program, bound)
    return 0.0 if is_rounding else relative_gap(cost, bound)


def is_optimal(program: Program, cost: PolicyCost, bound: float) -> bool:
    return gap_to(program, cost.high, bound) <= OPTIMAL_GAP


def scaled_gap(program: Program, cost: float, bound: float, path_costs: Sequence[float]) -> float:
    """The gap, unless the total is near zero: a share of almost nothing would never be small."""
    least = max(least_scale(path_costs), cost_noise(program) / CONVERGED_GAP)
    return (cost - bound) / max(abs(cost), abs(bound), least)


def is_confirmed(program: Program, cost: PolicyCost, bound: float) -> bool:
    """Whether the simulated cost fits the bound and the estimate.

    Under risk aversion its paths rank the outcomes less well, so it may be lower.
    """
    if cost.simulated is None:
        return True
    margin = DOUBTFUL * cost.simulated_error + _slack(program, cost, bound)
    is_too_low = cost.simulated < max(cost.low, bound) - margin and not program.risk_averse
    return cost.simulated <= cost.high + margin and not is_too_low


def check_bound(program: Program, cost: PolicyCost, bound: float) -> None:
    """No policy costs less than a true bound."""
    if math.isinf(cost.mean):
        return
    figures = [(cost.mean, (cost.high - cost.low) / 4)]  # A 95% interval is 4 errors wide.
    if cost.simulated is not None and not program.risk_averse:
        figures.append((cost.simulated, cost.simulated_error))
    for mean, error in figures:
        if mean + IMPOSSIBLE * error + _slack(program, cost, bound) < bound:
            how = f"± {number(2 * error, 2)} on sampled paths"
            how = how if cost.paths else "over the whole tree"
            raise BoundError(
                f"{program.source or 'case'}: the lower bound on the cost, {number(bound)}, is "
                f"above what its own policy costs, {number(mean)} {how}. So some cut is wrong, "
                "and no figure of this policy can be trusted. Numbers of very different sizes can "
                "cause that: bring the largest penalties and limits nearer to the rest, and train "
                "from the start."
            )


def _slack(program: Program, cost: PolicyCost, bound: float) -> float:
    share = SAMPLED_SLACK if cost.paths else EXACT_SLACK
    return share * abs(bound) + 100 * cost_noise(program) + penalty_rounding(program)
