"""With many lakes, a decision keeps the water that its cuts value at about nothing."""

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from tests import oracle
from tests.random_cases import random_case, to_case

SPILL_COST, GAS = 1e-3, 50.0


def chain(lakes, stages=20, demand=1.0, spill_cost=SPILL_COST, discount=1.0):
    """Synthetic. A unit of water makes a unit of energy at each lake, and none is ever short."""
    names = [f"lake {k}" for k in range(lakes)]
    below = dict(zip(names, [*names[1:], None], strict=True))
    reservoir = {"max": 100, "initial": 50, "inflow": "river", "spill_cost": spill_cost}
    system = ph.System(
        buses=[ph.Bus("grid", demand=demand)],
        reservoirs=[ph.Reservoir(x, spill_to=below[x], **reservoir) for x in names],
        hydros=[ph.Hydro(x, reservoir=x, to=below[x], productivity=1, max_flow=1) for x in names],
        thermals=[ph.Thermal("gas", max=100, cost=GAS)],
    )
    outcomes = [{"outcomes": [[[0.0], [2.0]]]}] * stages
    horizon = ph.Horizon(stages, units="stage", discount=discount)
    return ph.Case(system, horizon, ph.Explicit(["river"], outcomes))


def kept(case, lp_solver="auto"):
    """The water that is left, under a cut by which spilling later costs twice as much as now."""
    program = formulate(case)
    cuts = Cuts(1, len(program.states), lower_bound=0.0)
    cuts.add(np.r_[0.0, 2 * SPILL_COST * np.arange(len(program.states), 0, -1)][None, None])
    problem = Batch(np.zeros(1, dtype=np.int64), np.zeros((1, 1)), program.initial[None])
    answer = stage_solver(program, lp_solver).solve(0, cuts, problem, Want.DECISION)
    return answer.closing.sum()


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
def test_token_costs_drain_no_lakes_where_there_are_many(lp_solver):
    assert kept(chain(8), lp_solver) >= 8 * 50 - 1


@pytest.mark.parametrize(("lakes", "stages"), [(6, 20), (8, 4)])
def test_cuts_are_heeded_to_the_letter_with_few_lakes_or_a_small_tree(lakes, stages):
    assert kept(chain(lakes, stages)) == pytest.approx(0.0, abs=1e-6)


def test_costs_and_prices_leave_the_margin_out():
    """Eight turbines run flat out on water that is worth nothing, and gas meets the rest."""
    case = chain(8, demand=10.0, spill_cost=0.0)
    policy = ph.SDDP(iterations=5).train(case)
    result = ph.simulate(policy, 4, seed=1)
    assert [policy.objective, *result.cost] == pytest.approx([20 * 2 * GAS] * 5, rel=1e-9)
    assert result.prices.to_numpy() == pytest.approx(GAS, rel=1e-9)
    assert result.water_values.to_numpy() == pytest.approx(0.0, abs=1e-7)


def test_foresight_has_no_margin():
    """It gives a bound. Here spill earns a trifle, so the optimum empties every lake at once."""
    case = chain(8, demand=0.0, spill_cost=-SPILL_COST, discount=0.9)
    result = ph.simulate(ph.Foresight().train(case), 2, seed=1)
    assert result.storage.to_numpy() == pytest.approx(0.0, abs=1e-6)


@pytest.mark.usefixtures("large_plan")
@pytest.mark.parametrize("seed", range(6))
def test_the_margin_costs_a_trained_policy_next_to_nothing(monkeypatch, seed):
    monkeypatch.setattr("pyhydro.program.tilt.FEW_STORES", 0)
    data = random_case(seed, limits=True, rivers=seed % 2)
    case, optimum = to_case(data), oracle.optimum(data)
    policy = ph.SDDP(iterations=200, whole_range=False, threads=1).train(case)
    cost = ph.simulate(policy, case.lattice.enumerate(), detail=0).mean
    assert [policy.objective, cost] == pytest.approx([optimum, optimum], rel=1e-4)


@pytest.mark.slow
def test_brazil_by_plant_is_run_near_its_bound_after_a_short_training(shared):
    """Without the margin, its forward paths cost up to ten times the bound."""
    case = ph.read_case(shared / "cases/brazil_plants.toml", stages=48)
    training = ph.SDDP(iterations=24).train(case).training
    assert np.median(training.forward_costs[4:]) < 1.25 * training.lower_bound
