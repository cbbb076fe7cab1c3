"""The verdict can say no, and never contradicts the reason for stopping."""

import dataclasses
import json
from functools import partial

import pytest

import pyhydro as ph
from pyhydro.solvers.cuts import Cuts
from pyhydro.training import convergence, gap, plan
from pyhydro.training.residuals import residuals
from tests.cases import example, long_case
from tests.lakes import Lake, alike, side_by_side
from tests.weekly.test_endless import Seasons

CASES = {
    "small tree": lambda: example("tutorial"),
    "large tree": lambda: long_case(outcomes=20),
    "risk averse": lambda: long_case(outcomes=20, risk=ph.Risk(0.5, 0.2)),
    "endless": lambda: Seasons(1).case(),
}


@pytest.fixture
def corrupt_cuts(monkeypatch):
    """Every cut is 100 too high."""
    add = Cuts.add

    def add_too_high(pool, planes):
        planes[:, :, 0] += 100
        add(pool, planes)

    monkeypatch.setattr(Cuts, "add", add_too_high)


@pytest.mark.parametrize("name", CASES)
def test_a_bound_above_the_policys_cost_is_an_error(name, corrupt_cuts, tmp_path):
    path = tmp_path / "policy.npz"
    with pytest.raises(ph.SolveError, match=r"above what its own policy costs.*checkpoint is kept"):
        ph.SDDP(checkpoint=path).train(CASES[name]())
    assert ph.load_policy(path).training.stop == "checkpoint"


@pytest.mark.parametrize("name", CASES)
def test_after_a_limit_it_is_the_verdict_that_finds_it(name, corrupt_cuts):
    policy = ph.SDDP(iterations=60).train(CASES[name]())
    with pytest.raises(ph.SolveError, match="some cut is wrong"):
        _ = policy.verdict


def test_the_error_gives_the_bound_and_the_exact_cost(corrupt_cuts):
    policy = ph.SDDP(iterations=30).train(example("tutorial"))
    with pytest.raises(ph.SolveError, match=r"663\.5, is above .* costs, 46\d\S* over the whole"):
        _ = policy.verdict


def test_a_simulation_that_belies_the_estimate_is_shown(monkeypatch):
    """Here the residuals have gone blind, and see no gap."""
    policy = ph.SDDP(iterations=2).train(Lake(0).case())

    def blind(*arguments):
        found = residuals(*arguments)
        return found._replace(sums=0 * found.sums + policy.objective)

    monkeypatch.setattr(gap, "residuals", blind)
    assert policy.verdict.converged is False
    assert "on simulated paths the policy does worse" in policy.verdict.text


def test_a_simulation_far_below_the_bound_is_an_error_whatever_the_estimate():
    policy = ph.SDDP().train(long_case(outcomes=20))
    cost = policy.training._cost
    assert cost.simulated == pytest.approx(cost.mean, abs=4 * cost.simulated_error)

    def verdict_with(errors):
        lowered = cost._replace(simulated=policy.objective - errors * cost.simulated_error)
        policy.training = dataclasses.replace(policy.training, _cost=lowered)
        return policy._judge()

    assert verdict_with(1).converged and "does better" in verdict_with(5).text
    with pytest.raises(ph.SolveError, match="on sampled paths"):
        verdict_with(10)


def test_tables_that_will_not_settle_are_named_in_the_reason(monkeypatch):
    hasty = partial(plan.Refinement, exact_seconds=0, patience_seconds=0, patience_share=0)
    monkeypatch.setattr(plan, "Refinement", hasty)
    monkeypatch.setattr("pyhydro.training.audit.Audit.moved", lambda audit, *_: audit.after > -1)
    policy = ph.SDDP().train(Lake(0).case())
    assert "water values by storage still move" in policy.training.reason
    assert policy.verdict.converged is False and "by storage" in policy.verdict.text


@pytest.mark.slow
def test_drifting_water_values_get_twice_the_iterations_and_are_named(monkeypatch):
    case = side_by_side(alike(2))
    monkeypatch.setattr(plan, "Refinement", partial(plan.Refinement, exact_seconds=0))
    usual = ph.SDDP().train(case).training
    monkeypatch.setattr(convergence, "drifting_lakes", lambda log: ["lake 1"])
    training = ph.SDDP().train(case).training
    assert training.iterations > 1.5 * usual.iterations
    assert "today's water values still move" in training.reason


def test_a_run_that_leaves_the_tables_alone_does_not_claim_that_they_settled():
    policy = ph.SDDP(whole_range=False).train(Lake(0).case())
    assert "does not work on the water values away from" in policy.training.reason


@pytest.mark.slow
def test_a_gap_that_is_out_of_reach_is_not_called_settled():
    training = ph.SDDP(gap=1e-9, whole_range=False).train(long_case(5, outcomes=20)).training
    assert training.stop == "stalled" and "could not be shown to be below" in training.reason


@pytest.mark.slow
def test_the_default_stop_and_the_verdict_agree_on_a_year_of_brazil(shared):
    policy = ph.SDDP().train(ph.read_case(shared / "cases/brazil.toml", stages=12))
    is_settled = policy.training.reason in (
        "The bound and the gap have settled.",
        "The bound has nearly settled, and the gap is estimated at under 1%.",
    )
    assert policy.verdict.converged == is_settled


def test_the_plan_is_recorded_with_the_policy(tmp_path):
    policy = ph.SDDP(iterations=2).train(CASES["risk averse"]())
    policy.save(tmp_path / "policy.npz")
    recorded = ph.load_policy(tmp_path / "policy.npz").training.plan
    assert recorded == policy.training.plan == json.loads(json.dumps(recorded))
    assert recorded["damping"]["weight"] == 0.7 and "importance" in recorded
    textbook = ph.SDDP(iterations=2, whole_range=False).train(example("tutorial"))
    assert textbook.training.plan == {}
