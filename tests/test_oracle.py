"""The oracle and the random cases judge everything else, so they are checked first."""

import pytest

from tests import oracle
from tests.known_cases import OPTIMA, VALLEY_WITHOUT_RISK, case_dict
from tests.random_cases import random_case


@pytest.mark.parametrize("name", OPTIMA)
def test_reaches_the_known_optimum(name):
    assert oracle.optimum(case_dict(name)) == pytest.approx(OPTIMA[name], rel=1e-9)


def test_reaches_the_known_optimum_without_risk():
    case = case_dict("valley")
    del case["risk"]
    assert oracle.optimum(case) == pytest.approx(VALLEY_WITHOUT_RISK, rel=1e-9)


def test_water_is_worth_the_fuel_that_it_saves():
    case = case_dict("tutorial")
    del case["uncertainty"]
    case["reservoir"][0] |= {"inflow": 0, "initial": 100}
    # 90 of the 135 units of demand come from water and the rest from coal, at 10.
    assert oracle.water_value_range(case, "lake", 1) == pytest.approx((0.9 * 10, 0.9 * 10))


def test_an_infeasible_case_has_no_optimum():
    case = case_dict("tutorial")
    case["bus"][0] |= {"demand": 500, "deficit": []}
    with pytest.raises(oracle.OracleError, match="infeasible"):
        oracle.optimum(case)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_scales_with_the_costs(seed):
    small, large = (random_case(seed, risk=True, cost_scale=scale) for scale in (1e-2, 1e6))
    assert oracle.optimum(large) == pytest.approx(1e8 * oracle.optimum(small), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_mixed_costs_are_as_accurate_in_the_risk_rows_as_in_the_objective(seed):
    case = random_case(seed, cost_scale=(1e-2, 1e6))
    whole_tail = case | {"risk": {"weight": 1, "tail": 1}}
    assert oracle.optimum(whole_tail) == pytest.approx(oracle.optimum(case), rel=1e-8)
