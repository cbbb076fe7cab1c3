"""Stopping rules and the verdict claim no more than is true."""

import dataclasses
import signal

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.solvers.choice import stage_solver
from pyhydro.training.passes import Position
from pyhydro.training.ranking import Ranking
from pyhydro.training.residuals import residuals
from pyhydro.training.statistics import estimate
from tests.cases import example, long_case
from tests.lakes import Lake


def true_gap(lake, policy):
    cost = lake.policy_cost(policy)
    return (cost - policy.objective) / cost if cost else 0.0


@pytest.mark.parametrize("whole_range", [True, False])
@pytest.mark.slow
def test_a_gap_that_is_claimed_is_true_19_times_in_20(whole_range):
    claims = []
    for seed in range(20):
        lake = Lake(100 + seed, rare=True)
        method = ph.SDDP(gap=0.03, seed=seed, whole_range=whole_range, iterations=10_000)
        if (policy := method.train(lake.case())).training.stop == "gap":
            claims.append(true_gap(lake, policy) <= 0.03)
    assert len(claims) >= (18 if whole_range else 3)
    assert claims.count(False) <= len(claims) / 20


@pytest.mark.slow
def test_the_gaps_interval_holds_the_true_gap():
    held = []
    for seed in range(20):
        lake = Lake(seed, rare=seed % 2)
        policy = ph.SDDP(iterations=10 + 10 * seed, seed=seed).train(lake.case())
        low, high = policy.verdict.gap_interval
        held.append(low - 1e-6 <= true_gap(lake, policy) <= high + 1e-6)
    assert sum(held) >= 18


def test_residuals_keep_the_mean_and_cut_the_variance():
    policy = ph.SDDP(iterations=2).train(example("head"))
    program, rng = policy._program, np.random.default_rng(0)
    start = Position.at(program.initial, 4000)
    sums, _ = residuals(stage_solver(program), policy._cuts, Ranking(program), 0, start, rng)
    mean, half_width = estimate(sums)
    assert mean == pytest.approx(policy.expected_cost(), abs=2 * half_width, rel=1e-9)
    assert half_width < ph.simulate(policy, 4000, detail=0).half_width / 3


def test_residuals_know_the_variance_of_a_paths_cost():
    policy = ph.SDDP().train(case := example("head"))
    program, rng, paths = policy._program, np.random.default_rng(0), case.lattice.enumerate()
    start = Position.at(program.initial, 4000)
    found = residuals(stage_solver(program), policy._cuts, Ranking(program), 0, start, rng)
    result = ph.simulate(policy, paths, detail=0)
    assert found.variance == pytest.approx(
        paths.weights @ (result.cost - result.mean) ** 2, rel=0.1
    )


def test_a_short_run_is_called_unconverged_and_its_gap_covers_the_optimum():
    policy = ph.SDDP(iterations=30).train(example("full_lake"))
    assert policy.verdict.converged is False and "resume" in policy.verdict.text
    assert policy.verdict.gap_interval[1] > 1 - policy.objective / 36.468
    assert ph.simulate(policy, 50, detail=0).gap == policy.verdict.gap


def test_a_settled_cost_is_not_enough():
    policy = ph.SDDP(iterations=400, whole_range=False).train(Lake(0).case())
    assert policy.verdict.gap_interval[1] < 0.02
    assert policy.verdict.converged is False and "water values" in policy.verdict.text


def with_income(case, amount):
    """The same case, less a fixed amount in each stage."""
    bus, *others = case.system.buses
    rent = ph.Thermal("rent", bus="office", min=1, max=1, cost=-amount)
    system = case.system.replace(
        buses=[bus, *others, ph.Bus("office", demand=1)],
        hydros=[hydro.replace(bus=bus.name) for hydro in case.system.hydros],
        thermals=[*(each.replace(bus=bus.name) for each in case.system.thermals), rent],
    )
    return dataclasses.replace(case, system=system)


@pytest.mark.parametrize("stop", [(), ph.Stalled()], ids=["default", "stalled"])
@pytest.mark.slow
def test_a_bound_near_zero_does_not_keep_training_going(stop):
    case = long_case(outcomes=20)
    plain = ph.SDDP().train(case)
    policy = ph.SDDP(stop=stop).train(with_income(case, plain.objective / 12))
    assert policy.training.iterations < 2000
    assert abs(policy.objective) < 0.01 * plain.objective
    if not stop:
        assert policy.verdict.converged and "near zero" in policy.verdict.text


def test_a_cost_of_exactly_zero_converges():
    lake = Lake(0)
    lake.inflows = [[lake.demand + k for k in range(5)]] * lake.stages
    policy = ph.SDDP().train(lake.case())
    assert (policy.objective, policy.verdict.gap, policy.verdict.converged) == (0, 0, True)
    assert policy.training.iterations < 200


def test_only_sddp_has_a_verdict_and_a_saved_policy_keeps_it(tmp_path):
    assert ph.Myopic().train(example("tutorial")).verdict is None
    policy = ph.SDDP(gap=0.1).train(long_case(outcomes=20))
    policy.save(tmp_path / "policy.npz")
    assert ph.load_policy(tmp_path / "policy.npz").verdict == policy.verdict


def test_uruguay_with_little_demand_does_not_stop_at_zero(shared, ctrl_c):
    case = ph.read_case(shared / "cases" / "uruguay.toml", stages=26)
    system = case.system.replace(buses=[case.system.buses[0].replace(demand=400)])

    def stop_once_there(progress):
        if (progress.bound or 0) >= 16_298:
            signal.raise_signal(signal.SIGINT)

    policy = ph.SDDP().train(dataclasses.replace(case, system=system), stop_once_there)
    assert policy.objective >= 16_298
