"""Importance sampling and the gap under risk aversion, against an exact dynamic programme."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyhydro as ph
from pyhydro.program.program import StepRisk
from pyhydro.training.risk import risk_weights
from tests.cases import example
from tests.lakes import FuelledLake, Lake


def averse_lake(seed):
    """In turn: seasons, rare droughts, and an uncertain price."""
    return FuelledLake(seed) if seed % 3 == 2 else Lake(seed, rare=seed % 3 == 1, averse=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_defaults_reach_the_exact_risk_adjusted_cost(seed):
    lake = averse_lake(seed)
    policy, optimum = ph.SDDP().train(lake.case()), lake.optimum()
    assert 0.98 * optimum <= policy.objective <= optimum * (1 + 1e-8)
    assert policy.verdict.expected_cost == pytest.approx(lake.policy_cost(policy), rel=0.03)
    assert policy.verdict.converged and not policy.verdict.proven
    assert "estimated, and not a proof" in policy.verdict.text


@pytest.mark.slow
@pytest.mark.parametrize("whole_range", [True, False])
def test_a_gap_that_is_claimed_is_true_19_times_in_20(whole_range):
    gaps = []
    for seed in range(20):
        lake = averse_lake(100 + seed)
        method = ph.SDDP(gap=0.03, seed=seed, whole_range=whole_range, iterations=10_000)
        if (policy := method.train(lake.case())).training.stop == "gap":
            cost = lake.policy_cost(policy)
            assert policy.verdict.expected_cost == pytest.approx(cost, rel=0.03)
            gaps.append(1 - policy.objective / cost if cost else 0.0)
    assert len(gaps) >= 15 and sum(gap > 0.03 for gap in gaps) <= 1


@pytest.mark.parametrize("seed", [0, 3, 5, 8])
def test_the_estimate_holds_for_a_rough_policy_too(seed):
    lake = averse_lake(seed)
    policy = ph.SDDP(iterations=5, whole_range=False).train(lake.case())
    cost = lake.policy_cost(policy)
    assert policy.verdict.expected_cost == pytest.approx(cost, rel=0.05)
    assert policy.verdict.gap == pytest.approx(1 - policy.objective / cost, abs=0.04)


def demand_chain(stages=30):
    """Synthetic. The node with the most water has the most demand too, and is the costly one."""
    system = ph.System(
        buses=[ph.Bus("grid", demand="demand", deficit=[ph.Deficit(cost=100)])],
        reservoirs=[ph.Reservoir("lake", max=200, initial=200, inflow="q", end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=99, productivity=1)],
    )
    outcomes = [[[10, 5]], [[20, 30]]]
    layers = [
        {"transition": [[0.9, 0.1]] * (2 if stage else 1), "outcomes": outcomes}
        for stage in range(stages)
    ]
    chain = ph.Explicit(["q", "demand"], layers)
    return ph.Case(system, ph.Horizon(stages, units="stage"), chain, ph.Risk(1, 0.1))


def test_paths_find_the_costly_node_where_it_is_not_the_dry_one():
    """The tail is the second node in every stage: 30 × 10 is missing, of which the lake has 200."""
    policy = ph.SDDP().train(demand_chain())
    assert policy.objective == pytest.approx(100 * 100)
    assert policy.verdict.expected_cost == pytest.approx(100 * 100)


def masked_run(kind):
    """Synthetic. An outcome that costs a little at once hides one that costs much after 11 stages.

    Each has the tail's probability, so the optimum is the cost of 12 of the second in a row.
    """
    if kind == "drought":  # The lake loses 95 a stage.
        keys = {"initial": 5000, "soft_min": 4000, "min_outflow": 100}
        outcomes, flow, optimum = [[100, 60], [100, 30], [5, 30]], 5, 12 * 150 + 1000 * (45 + 140)
    else:  # It gains as much.
        keys = {"initial": 0, "soft_max": 1000, "max_outflow": 10}
        outcomes, flow, optimum = [[0, 30], [10, 30], [105, 30]], 10, 1000 * (45 + 140)
    lake = ph.Reservoir("lake", max=1e5, inflow="q", soft_penalty=1000, end_value=0, **keys)
    system = ph.System(
        buses=[ph.Bus("grid", demand=10)],
        reservoirs=[lake],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=flow, productivity=1)],
        markets=[ph.Market("spot", price="p", max_buy=10)],
    )
    stages = [{"outcomes": [outcomes], "probabilities": [[0.1, 0.8, 0.1]]}] * 12
    horizon, uncertainty = ph.Horizon(12, units="stage"), ph.Explicit(["q", "p"], stages)
    return ph.Case(system, horizon, uncertainty, ph.Risk(1, 0.1)), optimum


@pytest.mark.parametrize(("kind", "value"), [("drought", 2000), ("flood", -2000)])
def test_a_run_that_is_costly_only_when_it_is_long_is_found(kind, value):
    case, optimum = masked_run(kind)
    policy = ph.SDDP().train(case)
    assert policy.objective == pytest.approx(optimum) and policy.verdict.converged
    assert policy.water_values["lake"] == pytest.approx(value)


def test_the_verdict_finds_such_a_run_where_training_has_not():
    case, optimum = masked_run("flood")
    early = ph.SDDP(iterations=4, whole_range=False).train(case)
    assert early.objective < optimum / 10 and early.verdict.converged is False
    assert "on simulated paths the policy does worse" in early.verdict.text


def test_most_forward_paths_cost_the_risk_adjusted_bound_and_the_plain_ones_the_mean():
    lake = FuelledLake(2)
    policy = ph.SDDP(iterations=2000).train(lake.case())
    costs = np.reshape(policy.training.forward_costs[400:], (-1, 8))
    mean = ph.simulate(policy, 4000, detail=0).mean
    assert mean < 0.8 * lake.optimum()
    assert costs[:, [0, 1, 2, 3, 5, 6]].mean() == pytest.approx(lake.optimum(), rel=0.04)
    assert costs[:, 7].mean() == pytest.approx(mean, rel=0.1)


def test_a_small_trees_gap_is_proven():
    policy = ph.SDDP(gap=0.01, iterations=500).train(example("valley"))
    assert policy.training.stop == "gap" and policy.verdict.proven
    assert policy.objective <= 23_456_304.6 <= policy.verdict.expected_cost * (1 + 1e-8)


@given(seed=st.integers(0, 999), weight=st.floats(0, 1), tail=st.floats(0.01, 1))
def test_the_weights_give_the_risk_of_every_row(seed, weight, tail):
    rng = np.random.default_rng(seed)
    chances, costs = rng.dirichlet(np.ones(6), 3), rng.integers(4, size=(2, 1, 6)).astype(float)
    found = np.vecdot(risk_weights(StepRisk(weight, tail), chances, costs), costs)
    for (state, node), risk in np.ndenumerate(found):
        own, chance = costs[state, 0], chances[node]
        at_risk = min(each + chance @ np.maximum(own - each, 0) / tail for each in own)
        assert risk == pytest.approx((1 - weight) * chance @ own + weight * at_risk)


@pytest.mark.slow
def test_brazil_as_the_operator_plans_it(shared):
    """Plain paths leave the bound at 1,755 million, and the water value at 2,233."""
    policy = ph.SDDP(iterations=1000).train(ph.read_case(shared / "cases/brazil_risk.toml"))
    assert policy.objective >= 1985e6 and policy.verdict.gap < 0.08
    assert policy.water_values["SE"] == pytest.approx(2750, rel=0.08)
