"""Rounds, cut selection, variance reduction and large systems."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyhydro as ph
from pyhydro.parallel import Team
from pyhydro.program.formulation import formulate
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.training import plan
from pyhydro.training.selection import Selection
from pyhydro.training.sweep import Swept
from tests import oracle
from tests.cases import long_case
from tests.histories import gpar_history
from tests.methods.test_fitted_models import case_of
from tests.random_cases import random_case, to_case


def lattice_case():
    return case_of(ph.GPAR(nodes=24, samples=2000).fit(gpar_history(20)), stages=8)


@pytest.mark.parametrize("seed", range(8))
def test_rounds_with_harsh_selection_stay_below_the_optimum_and_reach_it(
    seed, monkeypatch, large_plan
):
    harsh = partial(Selection, least_cuts=4, newest=2, least_witnesses=30)
    monkeypatch.setattr(plan, "Selection", harsh)
    case = random_case(seed, risk=seed % 2)
    policy, optimum = (
        ph.SDDP(iterations=600, forward_passes=20).train(to_case(case)),
        oracle.optimum(case),
    )
    assert policy.objective == pytest.approx(optimum, rel=1e-6)
    assert max(pool.count.max() for pool in policy._cuts[1:]) < 100


@settings(max_examples=20)
@given(seed=st.integers(0, 999), states=st.integers(1, 9))
def test_selection_keeps_the_value_at_every_state_seen(seed, states):
    rng, cuts = np.random.default_rng(seed), Cuts(2, states, -np.inf)
    program = formulate(ph.synthetic_cascade(states, stages=1))
    chooser = Selection(program, [cuts], Team(1))
    cuts.add(planes := rng.normal(size=(2, 600, 1 + states)))
    nodes, points = rng.integers(2, size=800), rng.normal(size=(800, states))
    answers = Solutions(None, None, None, points, None, None)
    chooser.note(0, Swept(None, None, Batch(nodes, None, None), answers))
    chooser.prune(0)
    assert cuts.count.max() < 500
    for node, point in zip(nodes[:50], np.c_[np.ones(800), points], strict=False):
        assert (point @ cuts.of(node)).max() == pytest.approx((planes[node] @ point).max())


def test_pools_stay_small_and_the_bound_never_falls():
    policy = ph.SDDP(iterations=2500).train(long_case(outcomes=20))
    training = policy.training
    assert training.iterations == len(training.history) == len(training.forward_costs) == 2500
    assert np.diff(training.history, axis=0).min() >= -1e-9 * training.lower_bound
    assert max(pool.count.max() for pool in policy._cuts[1:]) < 800
    assert policy.cost_to_go() == pytest.approx(training.lower_bound, rel=1e-9)


@pytest.mark.parametrize(("lp_solver", "iterations"), [("auto", 700), ("highs", 9)])
def test_a_lattice_trains_alike_on_any_number_of_threads(lp_solver, iterations):
    def run(threads):
        policy = ph.SDDP(iterations=iterations, threads=threads, lp_solver=lp_solver).train(
            lattice_case()
        )
        return [bound for _, bound in policy.training.history], ph.simulate(
            policy, 1200, threads=threads
        ).mean

    assert run(1) == run(3)


@pytest.mark.parametrize("reservoirs", [4, 40, 150])
def test_both_solvers_bracket_the_optimum_of_a_cascade_of_any_size(reservoirs):
    case = ph.synthetic_cascade(reservoirs, stages=3, outcomes=2, seed=1)
    system = case.system.replace(
        buses=[bus.replace(demand=2 * bus.demand) for bus in case.system.buses]
    )
    case = ph.Case(system, case.horizon, case.uncertainty)
    optimum = ph.Exact().train(case).objective
    assert len(system.reservoirs) == reservoirs and optimum > 0
    for lp_solver in ("auto", "highs"):
        policy = ph.SDDP(iterations=10, lp_solver=lp_solver).train(case)
        assert 0 < policy.objective <= optimum * (1 + 1e-8) <= policy.expected_cost() * (1 + 2e-8)


def test_a_large_stage_trains_alike_on_any_number_of_threads_and_without_highs():
    case = ph.synthetic_cascade(60, stages=4, outcomes=60, seed=1)
    one, three = (ph.SDDP(iterations=12, threads=n).train(case).training for n in (1, 3))
    assert [bound for _, bound in one.history] == [bound for _, bound in three.history]
    assert one.lp_fallbacks <= 0.001 * one.lp_solves
