"""Every method that claims the optimum must agree with an independent extensive form."""

import dataclasses
import functools

import numpy as np
import pytest

import pyhydro as ph
from tests import oracle
from tests.known_cases import OPTIMA, VALLEY_WITHOUT_RISK, case_file
from tests.marks import slow, slow_after
from tests.random_cases import random_case, to_case

COST_SCALES = {"small": 1e-2, "usual": 10, "large": 1e6, "mixed": (1e-2, 1e6)}
SEEDS = {"exact": 8, "sddp": 8, "sddp on highs": 2}
METHODS = ["exact", "sddp", slow("sddp on highs")]


def train(method, case, **limits):
    """Without limits, SDDP's default rule must find the optimum of a small tree by itself."""
    if method == "exact":
        return ph.Exact().train(case)
    lp_solver = "highs" if method == "sddp on highs" else "auto"
    return ph.SDDP(lp_solver=lp_solver, threads=1, **limits).train(case)


@functools.cache
def solved(seed, risk=False, costs="usual"):
    """A random case and its optimum."""
    case = random_case(seed, risk=risk, cost_scale=COST_SCALES[costs])
    return case, oracle.optimum(case)


def random_runs():
    """Each setting has its own seeds, so that more systems are seen for the same work."""
    settings = [(risk, costs) for risk in (False, True) for costs in COST_SCALES]
    for method, count in SEEDS.items():
        for i, (risk, costs) in enumerate(settings):
            for seed in range(100 * i, 100 * i + count):
                name = f"{method}-{'risk' if risk else 'neutral'}-{costs}-{seed}"
                is_slow = seed % 100 >= count / 2 or (risk and method == "sddp on highs")
                marks = [pytest.mark.slow] if is_slow else []
                yield pytest.param(method, seed, risk, costs, id=name, marks=marks)


@pytest.mark.parametrize(("method", "seed", "risk", "costs"), list(random_runs()))
def test_the_bound_reaches_the_optimum_of_a_random_case(method, seed, risk, costs):
    case, optimum = solved(seed, risk, costs)
    training = train(method, to_case(case)).training
    assert training.lower_bound == pytest.approx(optimum, rel=1e-6)
    assert all(bound <= optimum + 1e-6 * abs(optimum) for _, bound in training.history)
    if method == "exact":
        assert training.upper_bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", slow_after(8, range(20)))
@pytest.mark.parametrize("method", ["exact", "sddp"])
def test_pumps_soft_limits_end_value_tables_and_constraints(method, seed):
    case = random_case(seed, risk=seed % 2, limits=True)
    assert train(method, to_case(case)).objective == pytest.approx(oracle.optimum(case), rel=1e-6)


@functools.cache
def water_value_ranges(seed, risk):
    case, _ = solved(seed, risk)
    step = 1e-3 * case["reservoir"][0]["initial"]
    return {
        lake["name"]: oracle.water_value_range(case, lake["name"], step)
        for lake in case["reservoir"]
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("risk", [False, True], ids=["neutral", "risk"])
@pytest.mark.parametrize("method", ["exact", "sddp"])
def test_water_values_lie_between_the_finite_differences(method, risk, seed):
    # Away from a kink the two differences are equal, and this pins the value.
    ranges = water_value_ranges(seed, risk)
    values = train(method, to_case(solved(seed, risk)[0])).water_values
    slack = 1e-6 * max(1, np.abs(list(ranges.values())).max())
    assert list(values.index) == list(ranges)
    for name, (low, high) in ranges.items():
        assert low - slack <= values[name] <= high + slack, name


def nested_risk(case, path_costs):
    """The risk-adjusted cost of the enumerated paths, folded back up the scenario tree."""
    costs, risk = np.asarray(path_costs), case.risk
    for parent, _, probability in reversed(case.lattice.tree()):
        families = (parent == node for node in range(parent[-1] + 1))
        costs = np.array([mean_and_tail(risk, costs[f], probability[f]) for f in families])
    return costs[0]


def mean_and_tail(risk, costs, probability):
    if not risk.weight:
        return probability @ costs
    tail = min(cost + probability @ np.maximum(costs - cost, 0) / risk.tail for cost in costs)
    return (1 - risk.weight) * probability @ costs + risk.weight * tail


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("risk", [False, True], ids=["neutral", "risk"])
@pytest.mark.parametrize(
    ("method", "lp_solver"), [("exact", "auto"), ("sddp", "auto"), ("sddp", "highs")]
)
def test_the_policy_costs_the_optimum_on_the_whole_tree(method, lp_solver, risk, seed):
    described, optimum = solved(seed, risk)
    case = to_case(described)
    policy = train(method, case)
    simulation = ph.simulate(policy, case.lattice.enumerate(), lp_solver=lp_solver)
    assert nested_risk(case, simulation.cost) == pytest.approx(optimum, rel=1e-6)
    if not risk:
        assert simulation.mean == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", METHODS)
def test_the_known_optima(method, name):
    policy = train(method, ph.read_case(case_file(name)))
    assert policy.training.lower_bound == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_valley_without_risk(method):
    case = dataclasses.replace(ph.read_case(case_file("valley")), risk=ph.Risk())
    policy = train(method, case)
    assert policy.training.lower_bound == pytest.approx(VALLEY_WITHOUT_RISK, rel=1e-6)


@pytest.mark.parametrize(("weight", "optimum"), [(0, 490_512.1269), (0.25, 491_273.4113)])
@pytest.mark.parametrize("method", METHODS)
def test_brazil_over_two_stages(shared, method, weight, optimum):
    case = ph.read_case(shared / "cases" / "brazil.toml", stages=2)
    case = dataclasses.replace(case, risk=ph.Risk(weight=weight, tail=0.1))
    policy = train(method, case)
    assert policy.training.lower_bound == pytest.approx(optimum, rel=1e-6)


@dataclasses.dataclass
class Reached:
    """Stops at a bound, which spares the slow stage solver the iterations that follow."""

    bound: float

    def check(self, log):
        return ph.Stop("reached", "") if log.bounds[-1] >= self.bound else None


@pytest.mark.parametrize("method", ["sddp", slow("sddp on highs")])
def test_brazil_over_three_stages(shared, method):
    case, optimum = ph.read_case(shared / "cases" / "brazil.toml", stages=3), 775_186.7703
    stop = [Reached(optimum * (1 - 1e-6))] if method == "sddp on highs" else []
    policy = train(method, case, iterations=2000, stop=stop)
    assert policy.training.lower_bound == pytest.approx(optimum, rel=1e-6)


def test_a_small_cost_counts_in_a_tree_of_many_leaves():
    """Of 3,000 equal outcomes, each buys from the cheaper of two plants that nearly tie."""
    plants = [ph.Thermal(f"plant {k}", max=10, cost=100 + 1e-4 * k) for k in (2, 0, 1)]
    system = ph.System(buses=[ph.Bus("grid", demand="load")], thermals=plants)
    stages = [{"outcomes": [[[5]]]}, {"outcomes": [[[5]] * 3000]}]
    case = ph.Case(system, ph.Horizon(2, units="stage"), ph.Explicit(["load"], stages))
    assert ph.Exact().train(case).objective == pytest.approx(1000, rel=1e-9)
