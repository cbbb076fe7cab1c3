import math

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import pyhydro as ph
from pyhydro.program.extensive import LinearProgram
from pyhydro.program.formulation import formulate
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.training.lower_bounds import cost_to_go_bounds
from tests.cases import example

METHODS = [ph.SDDP(), ph.SDDP(lp_solver="highs"), ph.Exact()]


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_stage_names_its_situation_and_the_limits(method):
    system = ph.System(
        buses=[ph.Bus("grid", demand=10)],
        reservoirs=[ph.Reservoir("lake", max=50, initial=5, inflow="river")],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=20, productivity=1)],
        thermals=[ph.Thermal("gas", max=4, cost=1)],
    )
    stages = [{"outcomes": [[[1]]]}, {"outcomes": [[[30], [2]]]}]
    case = ph.Case(
        system, ph.Horizon(stages=2, units="stage"), ph.Explicit(series=["river"], stage=stages)
    )
    with pytest.raises(ph.InfeasibleError) as raised:
        method.train(case)
    for part in (
        "stage 2 is infeasible in outcome 2 (river = 2), with opening storage lake = 0",
        'bus "grid": power balance',
        'reservoir "lake": closing volume ≥ 0 (min)',
        'thermal "gas": generation ≤ 4 (max)',
    ):
        assert part in str(raised.value)
    assert "max_flow" not in str(raised.value)


def trader(sell_price):
    markets = [
        ph.Market("buy", price=10, max_buy=math.inf),
        ph.Market("sell", price=sell_price, max_sell=math.inf),
    ]
    system = ph.System(
        buses=[ph.Bus("grid")], thermals=[ph.Thermal("gas", max=3, cost=2)], markets=markets
    )
    return ph.Case(system, ph.Horizon(stages=3, units="stage", discount=0.5))


@pytest.mark.parametrize("method", METHODS)
def test_endless_arbitrage_is_explained(method):
    with pytest.raises(ph.SolveError, match="finite limits"):
        method.train(trader(sell_price=11))


def test_lower_bounds_where_a_market_has_no_limit():
    # Three units a stage earn 9 − 2 each.
    bounds = cost_to_go_bounds(formulate(trader(sell_price=9)))
    assert bounds == pytest.approx([-21 * 0.75, -21 * 0.5, 0])


def test_highs_retries_after_a_failed_solve(monkeypatch):
    run, calls = highspy.Highs.run, []

    def fail_now_and_then(highs):
        calls.append(None)
        return highs.clearSolver() if len(calls) % 5 < 2 else run(highs)

    monkeypatch.setattr(highspy.Highs, "run", fail_now_and_then)
    policy = ph.SDDP(lp_solver="highs").train(example("tutorial"))
    assert policy.training.lower_bound == pytest.approx(463.5)


def test_highs_gives_up_a_solve_that_does_not_end_and_tries_another_way():
    """It was seen to cycle on an hourly stage. A limit of no pivots stands in for that."""
    rng = np.random.default_rng(0)
    matrix, cost = rng.uniform(1, 2, (8, 8)), -rng.uniform(1, 2, 8)
    lp = LinearProgram(
        cost=cost,
        matrix=csr_array(matrix),
        row_lower=np.full(8, -np.inf),
        row_upper=np.ones(8),
        lower=np.zeros(8),
        upper=np.ones(8),
    )
    highs = new_model(lp)
    assert highs.getOptionValue("simplex_iteration_limit")[1] < 20_000
    highs.setOptionValue("simplex_iteration_limit", 0)
    assert optimize(highs) == Status.kOptimal
    best = linprog(cost, matrix, np.ones(8), bounds=(0, 1)).fun
    assert highs.getObjectiveValue() == pytest.approx(best)
