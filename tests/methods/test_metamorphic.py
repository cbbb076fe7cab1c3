"""Changes to a case that must change no value or price, with the oracle for the right ones."""

import copy
import functools
import math
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import pyhydro as ph
from tests import oracle
from tests.cases import example
from tests.random_cases import to_case
from tests.round_cases import round_case

CASES = Path(__file__).parents[1] / "data" / "cases"
METHODS = {"sddp": ph.SDDP(), "highs": ph.SDDP(lp_solver="highs"), "exact": ph.Exact()}
STEP = 1e-3


def edited(folder, name, *changes):
    text = (CASES / f"{name}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "case.toml").write_text(text)
    return ph.read_case(folder / "case.toml")


def solved(case, method):
    policy, lp_solver = METHODS[method].train(case), "highs" if method == "highs" else "auto"
    return policy, ph.simulate(policy, case.lattice.enumerate(), lp_solver=lp_solver)


def assert_solved(case, method, cost, value):
    policy, result = solved(case, method)
    assert [policy.objective, result.mean] == pytest.approx([cost, cost], rel=1e-5)
    assert policy.water_values.iloc[0] == pytest.approx(value, rel=1e-5)
    return policy, result


@pytest.mark.parametrize(
    ("limit", "method"),
    [("99999999", "sddp"), ("1e12", "sddp"), ("inf", "sddp"), *(("1e9", x) for x in METHODS)],
)
@pytest.mark.parametrize(("name", "size"), [("no_limit_1e9", 100), ("no_limit_1e9_1MW", 1)])
def test_a_system_without_limits(name, size, limit, method, tmp_path):
    # All the water displaces gas, at 95 a MWh.
    value = 95 * 0.6 / 0.0036
    cost = size * (95 * 3 * 168 - value * (0.5 + 3 * 0.4 * 0.6048))
    policy, result = assert_solved(edited(tmp_path, name, ("1e9", limit)), method, cost, value)
    assert result.prices.to_numpy() == pytest.approx(95)
    assert result.water_values.to_numpy() == pytest.approx(value)
    assert policy.decide().prices.to_numpy() == pytest.approx(95)
    assert policy.water_value_table("lake", [0, size / 10]).to_numpy() == pytest.approx(value)


@pytest.mark.parametrize("method", METHODS)
def test_a_producer_without_limits(method):
    assert_solved(example("no_limit_producer"), method, -450_406.4, 11_284.72)


def test_no_limit_in_an_uncertain_series(tmp_path):
    series = ('["river"]', '["river", "most"]'), ("[2], [12]", "[2, 1e12], [12, 1e9]")
    case = edited(tmp_path, "no_limit_producer", ("= 1e9", '= "most"'), *series)
    assert_solved(case, "sddp", -450_406.4, 11_284.72)


@pytest.mark.parametrize("method", METHODS)
def test_a_profit_that_only_vast_limits_bound(method, tmp_path):
    case = edited(tmp_path, "no_limit_1e9", ("price = 10,", "price = 100,"))
    # The export is at its limit, and all the water still displaces gas.
    value = 95 * 0.6 / 0.0036
    cost = 3 * 168 * (95 * 100 - 5 * 1e9) - value * (50 + 3 * 40 * 0.6048)
    policy, result = solved(case, method)
    assert [policy.objective, result.mean] == pytest.approx([cost, cost], rel=1e-5)


def test_a_profit_that_nothing_bounds_is_refused(tmp_path):
    case = edited(tmp_path, "no_limit_1e9", ("price = 10,", "price = 100,"), ("1e9", "inf"))
    with pytest.raises(ph.SolveError, match="has no lower bound"):
        ph.SDDP().train(case)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "plant",
    [
        {"renewable": [{"name": "wind", "available": 2e7}]},
        {"thermal": [{"name": "gas", "max": 2e7, "cost": 0}]},
    ],
)
def test_large_real_limits_beside_a_small_lake(plant, method):
    case = one_lake(3, 100, 15) | plant
    case["market"] = [{"name": "spot", "price": 40, "max_sell": 1e7}]
    assert_solved(to_case(case), method, -1.2e9, 0)


def test_a_large_battery_beside_a_small_lake():
    case, size = one_lake(3, 100, 15), 2e7
    rates = {"max_charge": size, "max_discharge": size}
    rates |= {"charge_efficiency": 0.9, "discharge_efficiency": 1}
    case["battery"] = [{"name": "store", "max": size, "initial": 0, **rates}]
    case["market"] = [{"name": "spot", "price": [10, 50, 20], "max_buy": size, "max_sell": size}]
    assert ph.SDDP().train(to_case(case)).objective == pytest.approx(oracle.optimum(case), rel=1e-5)


def one_lake(stages, size, initial):
    inflows = [{"outcomes": [[[0], [5], [35], [40]]]}] * stages
    return {kind: [] for kind in ("thermal", "renewable", "battery", "line", "market")} | {
        "name": "one lake",
        "horizon": {"stages": stages, "units": "stage"},
        "uncertainty": {"model": "explicit", "series": ["river"], "stage": inflows},
        "bus": [{"name": "grid"}],
        "reservoir": [
            {"name": "lake", "max": size, "initial": initial, "inflow": "river", "end_value": 0}
        ],
        "hydro": [{"name": "dam", "reservoir": "lake", "max_flow": 40, "productivity": 1}],
    }


def dry_spells(penalty, stages, size, initial):
    """Gas leaves 10 of the demand to the lake, so a lake that runs dry pays the penalty."""
    case = one_lake(stages, size, initial)
    case["bus"][0] |= {"demand": 25, "deficit": [{"cost": penalty}]}
    return case | {"thermal": [{"name": "gas", "max": 15, "cost": 30}]}


@pytest.mark.parametrize("method", METHODS)
def test_a_vast_penalty_that_is_paid(method):
    case = to_case(dry_spells(1e12, 5, 60, 30) | {"risk": {"weight": 0.5, "tail": 0.3}})
    assert METHODS[method].train(case).objective == pytest.approx(3_480_868_242_860, rel=1e-5)


@pytest.mark.parametrize("method", ["sddp", "highs"])
def test_a_vast_penalty_that_only_a_lower_lake_would_pay(method):
    optimum = oracle.optimum(dry_spells(1e5, 4, 60, 40))
    policy = METHODS[method].train(to_case(dry_spells(1e12, 4, 60, 40)))
    assert policy.objective == pytest.approx(optimum, rel=1e-5)


def test_a_penalty_that_blurs_the_other_costs_is_named():
    risk = {"risk": {"weight": 0.2, "tail": 0.5}}
    case = to_case(dry_spells(1e14, 6, 100, 80) | risk)
    with pytest.warns(ph.PyhydroWarning, match='the penalty on bus "grid".* Lower it'):
        policy = ph.SDDP().train(case)
    assert policy.objective == pytest.approx(296.6112, rel=1e-3)  # By a dynamic programme.


@pytest.mark.parametrize("method", METHODS)
def test_a_pond_beside_a_lake(method):
    alone = tomllib.loads((CASES / "pond_beside_lake.toml").read_text())
    del alone["reservoir"][1], alone["hydro"][1]
    value = oracle.water_value_range(alone, "pond", 1e-5)[0]
    policy = METHODS[method].train(example("pond_beside_lake"))
    assert policy.water_values.tolist() == pytest.approx([value, 12_000], rel=1e-5)


def test_a_pond_that_is_lost_in_rounding_is_named(tmp_path):
    case = edited(tmp_path, "pond_beside_lake", ("50000", "2e9"), ("25000", "1e9"))
    policy = ph.SDDP(iterations=20).train(case)
    with pytest.warns(ph.PyhydroWarning, match='rounding may spoil the water values of "pond",'):
        policy.water_values  # noqa: B018


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", ["1e6", "1e12"])
def test_penalties_that_are_never_paid(penalty, method, tmp_path):
    case = edited(tmp_path, "penalties_1e12", ("1e12", penalty))
    assert_solved(case, method, 1_946_321, 14_604.17)


def test_a_penalty_that_is_only_just_avoided():
    case = round_case(2, outcomes=2)
    case["bus"][0]["deficit"] = []
    for lake in case["reservoir"]:
        lake["min"] = lake["initial"] / 3
    optimum, value = oracle.optimum(case), oracle.water_value_range(case, "lake 0", STEP)[0]
    case["bus"][0]["deficit"] = [{"cost": 1e10}]
    for lake in case["reservoir"]:
        lake |= {"soft_min": lake.pop("min"), "soft_penalty": 1e10}
    assert_solved(to_case(case), "sddp", optimum, value)


def in_other_units(case, amount, money):
    """A round case whose volumes, flows and power are so many times larger, and its prices."""

    def times(part, factor, *keys):
        part |= {key: (np.array(part[key]) * factor).tolist() for key in keys if key in part}

    for part in (
        x for kind in ("bus", "reservoir", "hydro", "thermal", "battery") for x in case[kind]
    ):
        times(part, amount, "demand", "max", "initial", "max_flow", "max_charge", "max_discharge")
        times(part, money, "cost", "end_value")
    times(case["bus"][0]["deficit"][0], money, "cost")
    for stage in case["uncertainty"]["stage"]:
        stage["outcomes"] = [(np.array(node) * amount).tolist() for node in stage["outcomes"]]
    return amount * money, money


def with_vast_limits(case, limit):
    """Of parts that are too dear to use, or that lead nowhere."""
    case["bus"] += [{"name": "east"}, {"name": "west"}]
    ends = [("grid", "east"), ("east", "west"), ("west", "grid")]
    case["line"] = [
        {"from": a, "to": b, "capacity": limit, "capacity_back": limit} for a, b in ends
    ]
    for part in (*case["hydro"], *case["thermal"], *case["battery"]):
        part["bus"] = "grid"
    case["thermal"].append({"name": "dear", "bus": "east", "max": limit, "cost": 2000})
    case["market"] = [{"name": "dump", "bus": "west", "price": -5, "max_sell": limit}]
    case["reservoir"].append({"name": "sea", "max": limit, "initial": 0, "inflow": 1})
    case["reservoir"][-1]["end_value"] = 0
    if limit < math.inf:
        case["reservoir"][0]["max_outflow"] = limit
    return 1, 1


def with_unpaid_penalties(case, penalty):
    case["bus"][0]["deficit"].append({"cost": penalty})
    case["thermal"].append({"name": "slack", "max": 100, "cost": penalty})
    for lake in case["reservoir"]:
        lake |= {"soft_max": lake["max"], "soft_penalty": penalty}
        lake |= {"max_outflow": 500, "outflow_penalty": penalty}
    return 1, 1


def with_another_lake(case, size):
    """It feeds a bus of its own, for nothing."""
    for part in (*case["hydro"], *case["thermal"], *case["battery"]):
        part["bus"] = "grid"
    case["bus"].append({"name": "far", "demand": size})
    lake = {"name": "far", "max": 20 * size, "initial": 10 * size, "inflow": size, "end_value": 0}
    plant = {"name": "far", "reservoir": "far", "bus": "far", "max_flow": 3 * size}
    case["reservoir"].append(lake)
    case["hydro"].append(plant | {"productivity": 1})
    return 1, 1


CHANGES = {
    "small amounts": lambda case: in_other_units(case, 1e-5, 3),
    "large amounts": lambda case: in_other_units(case, 1e7, 1e-3),
    "large prices": lambda case: in_other_units(case, 7, 1e7),
    "limits of 1e9": lambda case: with_vast_limits(case, 1e9),
    "limits of 1e13": lambda case: with_vast_limits(case, 1e13),
    "penalties of 1e6": lambda case: with_unpaid_penalties(case, 1e6),
    "penalties of 1e14": lambda case: with_unpaid_penalties(case, 1e14),
    "a tiny lake": lambda case: with_another_lake(case, 1e-5),
    "a huge lake": lambda case: with_another_lake(case, 1e6),
}


@functools.cache
def reference(seed):
    """The optimum, the values of one more unit, and each stage's least and greatest mean price."""
    case = round_case(seed, outcomes=2, stages=3)
    optimum, prices = oracle.optimum(case), []
    values = {
        x["name"]: oracle.water_value_range(case, x["name"], STEP)[0] for x in case["reservoir"]
    }
    for stage, step in np.ndindex(3, 2):
        step, changed = (2 * step - 1) * STEP, copy.deepcopy(case)
        changed["bus"][0]["demand"][stage] = [x + step for x in case["bus"][0]["demand"][stage]]
        prices.append(
            (oracle.optimum(changed) - optimum) / step / case["horizon"]["discount"] ** stage
        )
    return case, optimum, values, np.reshape(prices, (3, 2)).T


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_what_changes_no_value_or_price(seed, method, change):
    case, optimum, values, (low, high) = reference(seed)
    cost_unit, price_unit = CHANGES[change](case := copy.deepcopy(case))
    policy, result = solved(case := to_case(case), method)
    costs = np.array([policy.objective, result.mean]) / cost_unit
    assert costs == pytest.approx(optimum, rel=1e-5, abs=1e-3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '.*water values of "far",')
        assert dict(policy.water_values[list(values)] / price_unit) == pytest.approx(
            values, abs=0.01
        )
    weights = case.lattice.enumerate().weights
    prices = weights @ result.prices["grid"].to_numpy().reshape(len(weights), 3, -1).mean(axis=2)
    assert np.all(low - 0.01 <= prices / price_unit) and np.all(prices / price_unit <= high + 0.01)
