"""Compares policies on the same paths."""

import math
import time
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pyhydro.arrays import Floats
from pyhydro.case import PathSource
from pyhydro.cluster import Scheduler
from pyhydro.errors import InputError
from pyhydro.policy.policy import Policy
from pyhydro.program.scaling import scaled_stages
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.simulator import draw_paths, simulate
from pyhydro.simulation.variants import expects_otherwise, warn_of_shared_paths
from pyhydro.solvers.choice import LpSolver
from pyhydro.training.statistics import by_year, estimate, relative_gap
from pyhydro.uncertainty.lattices.paths import Paths

ROUNDING = 1e-9
"""Costs that differ by less than this share are equal."""
ROUNDING_OF_ZERO = 1e-12
"""A cost below this share of a stage's typical sum of money is zero."""


def compare(
    policies: Mapping[str, Policy],
    paths: int | Paths = 200,
    *,
    on: PathSource = "lattice",
    seed: int = 0,
    threads: int | None = None,
    lp_solver: LpSolver = "auto",
    scheduler: Scheduler = None,
    detailed: bool = False,
    own_paths: bool | None = None,
) -> pd.DataFrame:
    """Runs several policies on the same paths, and tests their differences from the first.

    Costs include any extra stages, or a policy would gain by emptying the lakes before them.
    `reported_mean` leaves them out. Differences at rounding level count as 0.

    `gap` is from the mean, and has all of its sampling error. `paired_gap` has far less: it adds
    the difference from an SDDP policy to that policy's expected cost. `broken_limits` is the share
    of paths that passed a hard limit, at no cost.

    Args:
        policies: By name.
        paths: A number of paths to draw, or the `Paths` themselves.
        on: Where paths are drawn: on the "lattice", the "process" or the "history".
        seed: The same seed gives the same result, on any number of threads.
        threads: The cores to use; by default all.
        lp_solver: "auto" for the compiled simplex, or "highs" for HiGHS alone.
        scheduler: The address of a Dask cluster, or a `Client`.
        detailed: Whether to dispatch under the true physics, as `simulate` can.
        own_paths: Whether each case draws its own paths, from the same random numbers. By default
            those do whose mean prices or forecast differ from the first one's. False tries every
            policy on the first one's.

    Returns:
        A row for each policy, in money. `.attrs` holds the best `lower_bound` and `upper_bound` for
        the first policy's case, the `certified_gap` between them, the number of `extra_stages`,
        `costs`, a list of path costs for each policy, the names of those on their
        `own_paths`, and `objective`: "profit" where people read
        the costs with their sign turned.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
        >>> table = ph.compare({"sddp": policy, "myopic": ph.Myopic().train(policy.case)})
        >>> bool(table.loc["myopic", "difference"] > 0)
        True
    """
    if (
        not isinstance(policies, Mapping)
        or not policies
        or not all(isinstance(policy, Policy) for policy in policies.values())
    ):
        raise InputError('compare takes trained policies by name, as in {"sddp": policy}.')
    first = next(iter(policies.values()))
    shared = draw_paths(first._problem, paths, on, seed)
    own = _own_paths(policies, shared, paths, on, seed, own_paths)
    results, seconds = {}, {}
    for name, policy in policies.items():
        start = time.perf_counter()
        results[name] = simulate(
            policy,
            own.get(name, shared),
            seed=seed,
            detail=0,
            threads=threads,
            lp_solver=lp_solver,
            scheduler=scheduler,
            detailed=detailed,
        )
        seconds[name] = time.perf_counter() - start
    reference = next(iter(results.values()))._whole_costs
    rows, least_rounding = {}, ROUNDING_OF_ZERO * scaled_stages(first._program)[0].money
    for name, result in results.items():
        costs = result._whole_costs
        rounding = max(ROUNDING * np.abs([costs, reference]).mean(axis=1).max(), least_rounding)
        mean, half_width = result._whole
        is_drawn = result.policy._draws_samples or first._draws_samples
        bound = _best_bounds(policies, result.policy)[0]
        rows[name] = {
            "mean": mean,
            "half_width": _unless_rounding(half_width, rounding),
            "gap": _gap(result, bound),
            **paired_test(
                by_year(costs - reference, shared.years), shared.weights, rounding, is_drawn
            ),
            "train_seconds": result.policy.training.seconds,
            "simulate_seconds": seconds[name],
            "reported_mean": _unless_rounding(result.mean, rounding),
            "paired_gap": _paired_gap(result, results, bound),
            "broken_limits": result._chance_of_breaking(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    lower, upper = _best_bounds(policies, first)
    table.attrs = {
        "paths": len(shared),
        "objective": first._scope.noun,
        "lower_bound": lower,
        "upper_bound": upper,
        "certified_gap": None if lower is None or upper is None else relative_gap(upper, lower),
        "extra_stages": max(policy._program.extra_stages for policy in policies.values()),
        "own_paths": list(own),
        "costs": {name: result._whole_costs.tolist() for name, result in results.items()},
    }
    return table


def _own_paths(
    policies: Mapping[str, Policy],
    shared: Paths,
    paths: int | Paths,
    on: PathSource,
    seed: int,
    is_asked: bool | None,
) -> dict[str, Paths]:
    """By name, for those that do not run on the first policy's."""
    first, own = next(iter(policies.values()))._problem, {}
    if is_asked and isinstance(paths, Paths):
        raise InputError("own_paths needs a number of paths to draw, not the paths themselves.")
    for name, policy in policies.items():
        if (problem := policy._problem) is first or is_asked is False:
            continue
        if not is_asked and (isinstance(paths, Paths) or not expects_otherwise(first, problem)):
            warn_of_shared_paths(name, first, problem)
            continue
        own[name] = draw_paths(problem, paths, on, seed)
        if not np.array_equal(own[name].years, shared.years):  # type: ignore[arg-type]
            raise InputError(f"{name}: its history has other years than the first one's. Use one.")
    return own


def paired_test(
    differences: Floats, weights: Floats | None, rounding: float, is_drawn: bool = False
) -> dict[str, float]:
    """Student's test that the mean difference is zero.

    On a whole tree, only a policy's own draws leave any sampling to test.
    """
    found = estimate(differences, weights, is_drawn)
    mean, half_width = (_unless_rounding(x, rounding) for x in found)
    t = math.nan
    if half_width > 0:
        t = float(mean / half_width * stdtrit(len(differences) - 1, 0.975))
    p_value = float(2 * stdtr(len(differences) - 1, -abs(t)))
    return {"difference": mean, "difference_half_width": half_width, "t": t, "p_value": p_value}


def _unless_rounding(value: float, rounding: float) -> float:
    return 0.0 if abs(value) <= rounding else value


def _gap(result: Simulation, bound: float | None, cost: float | None = None) -> float:
    gap = result._gap_to(bound, cost)
    return math.nan if gap is None else gap


def _paired_gap(
    result: Simulation, results: Mapping[str, Simulation], bound: float | None
) -> float:
    for anchor in results.values():
        is_alike = anchor.policy._problem is result.policy._problem
        if is_alike and anchor.gap is not None and anchor._weights is None:
            verdict = anchor.policy.verdict
            if verdict is not None and verdict.expected_cost is not None:
                cost = verdict.expected_cost + result._whole.mean - anchor._whole.mean
                return _gap(result, bound, cost)
    return _gap(result, bound)


def _best_bounds(
    policies: Mapping[str, Policy], policy: Policy
) -> tuple[float | None, float | None]:
    """Bounds carry over only between policies of the very same problem."""
    alike = [each.training for each in policies.values() if each._problem is policy._problem]
    lower = [training.lower_bound for training in alike if training.lower_bound is not None]
    upper = [training.upper_bound for training in alike if training.upper_bound is not None]
    return max(lower, default=None), min(upper, default=None)
