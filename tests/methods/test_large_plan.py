"""Training as on a large case, with rounds, damping, sampling and selection, against the oracle."""

import functools

import pytest

import pyhydro as ph
from tests import oracle
from tests.marks import slow
from tests.methods.test_against_oracle import nested_risk
from tests.random_cases import to_case
from tests.wide_cases import wide_case

CASES = {
    "two lakes": {"seed": 13, "nodes": 1},
    "three lakes, averse": {"seed": 14, "nodes": 1, "risk": True},
    "two nodes": {"seed": 15, "nodes": 2},
    "two nodes, averse": {"seed": 2, "nodes": 2, "risk": True},
    "hard limits": {"seed": 12, "nodes": 1, "hard_limits": True},
    "hard limits, two nodes, averse": {"seed": 13, "nodes": 2, "risk": True, "hard_limits": True},
}
NAMES = [slow(name) if name.startswith("two nodes") else name for name in CASES]
pytestmark = [pytest.mark.usefixtures("large_plan"), pytest.mark.parametrize("name", NAMES)]


@functools.cache
def solved(name):
    """The case, its optimum, and the range of each lake's water value."""
    case = wide_case(**CASES[name])
    step = 1e-3 * max(lake["initial"] for lake in case["reservoir"])
    lakes = [lake["name"] for lake in case["reservoir"] if lake["max"]]
    ranges = {lake: oracle.water_value_range(case, lake, step) for lake in lakes}
    return to_case(case), oracle.optimum(case), ranges


def assert_near_the_optimum(policy, name, *, costs, values):
    """Costs may miss by a share of the optimum, and water values by one of the largest."""
    case, optimum, ranges = solved(name)
    rounding, slack = 1e-8 * abs(optimum), costs * abs(optimum)
    assert max(bound for _, bound in policy.training.history) <= optimum + rounding
    assert optimum - slack <= policy.objective <= optimum + rounding

    result = ph.simulate(policy, case.lattice.enumerate(), detail=0)
    assert result.broken_limits.empty
    assert optimum - rounding <= nested_risk(case, result.cost) <= optimum + slack

    slack = values * max(abs(high) for _, high in ranges.values())
    for lake, (low, high) in ranges.items():
        assert low - slack <= policy.water_values[lake] <= high + slack, lake


class CountsRounds:
    def __init__(self):
        self.rounds = 0

    def check(self, log):
        self.rounds += 1


def test_cuts_from_sampled_outcomes_come_near_the_optimum_from_below(name):
    case, counter = solved(name)[0], CountsRounds()
    policy = ph.SDDP(iterations=400, stop=counter, threads=1).train(case)
    assert_near_the_optimum(policy, name, costs=0.01, values=0.05)

    unsampled = ph.SDDP(iterations=400, whole_range=False, threads=1).train(case)
    assert policy.training.lp_solves < 0.8 * unsampled.training.lp_solves
    assert counter.rounds < 100


def test_long_training_drops_cuts_and_reaches_the_optimum(name):
    policy = ph.SDDP(iterations=4000, threads=1).train(solved(name)[0])
    assert_near_the_optimum(policy, name, costs=1e-4, values=0.005)
    assert max(pool.most for pool in policy._cuts[1:]) < 700  # Twice that and more are made.
    has_feasibility_cuts = any(pool.feasibility is not None for pool in policy._cuts)
    assert has_feasibility_cuts == CASES[name].get("hard_limits", False)


def test_the_default_stop_is_as_near_as_its_verdict_says(name):
    policy = ph.SDDP(threads=1).train(solved(name)[0])
    assert policy.verdict.converged and policy.training.stop != "optimal"
    assert_near_the_optimum(policy, name, costs=0.02, values=0.05)
