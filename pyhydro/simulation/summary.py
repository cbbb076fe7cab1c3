"""The `Summary` of a policy and its simulation."""

import math
from typing import TYPE_CHECKING

from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Simulated, Summary
from pyhydro.training.statistics import Estimate, extreme_costs

if TYPE_CHECKING:
    from pyhydro.simulation.simulation import Simulation


def summary_of(policy: Policy, simulation: "Simulation | None") -> Summary:
    if simulation is None:
        return Summary(policy)
    convex, steady = simulation.convex, simulation.steady_state_cost
    simulated = Simulated(
        paths=simulation.paths,
        on=simulation.on,
        source=simulation._source,
        opening=simulation._opening,
        cost=Estimate(simulation.mean, simulation.half_width),
        whole=simulation._whole,
        is_whole_tree=simulation._weights is not None,
        misses_rare_paths=simulation._misses_rare_paths,
        gap_interval=_gap_interval(simulation),
        convex=None if convex is None else Estimate(convex.mean, convex.half_width),
        extra_cost=None if convex is None else simulation._extra_cost,
        steady_state_cost=None if steady is None else float(steady.mean()),
        shortage_risk=simulation.shortage_risk,
        truncation_error=simulation.truncation_error,
        penalties=simulation.penalties_paid,
        broken_limits=simulation._broken_chances,
        unreal=simulation._unreal,
    )
    return Summary(policy, simulated)


def _gap_interval(simulation: "Simulation") -> tuple[float, float] | None:
    training, (mean, half_width) = simulation.policy.training, simulation._whole
    if (bound := training.lower_bound) is None or bound == training.upper_bound:
        return None
    if not math.isfinite(half_width) or simulation._gap_to(bound) is None:
        return None
    costs = extreme_costs(mean - half_width, mean + half_width, bound)
    gaps = [simulation._gap_to(bound, cost) or 0.0 for cost in costs]
    return None if max(gaps) < 0 else (max(min(gaps), 0), max(gaps))
