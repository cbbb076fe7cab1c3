"""Prices and water values along a path are the study's, even where a stage's LP is degenerate."""

import copy
import functools

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.policy.prices import dual_selection
from pyhydro.training.effort import stage_seconds
from tests import oracle
from tests.cases import example
from tests.lakes import Lake
from tests.random_cases import to_case
from tests.round_cases import optimum_if_feasible, round_case

STEP = 0.01
METHODS = {
    "sddp": ph.SDDP(whole_range=False),
    "sddp on highs": ph.SDDP(whole_range=False, lp_solver="highs"),
    "exact": ph.Exact(),
    "ri": ph.RollingIntrinsic(),
    "stro": ph.STRO(),
    "foresight": ph.Foresight(),
}


def simulated(method, case, by_tree=True):
    """Without the tree's duals, a policy must find its prices as it does on a large case."""
    policy = METHODS[method].train(case)
    if not by_tree:
        policy._tree_price_columns = 0
    paths = case.lattice.enumerate()
    lp_solver = "highs" if method == "sddp on highs" else "auto"
    return ph.simulate(policy, paths, lp_solver=lp_solver), paths.weights


def mean_by_stage(table, weights):
    return weights @ table.to_numpy().reshape(len(weights), -1)


@functools.cache
def ranges(seed, outcomes, hard_limits, most_lakes):
    """By stage and block for demand, then by stage and lake for inflow: one-sided differences."""
    case = round_case(seed, outcomes, hard_limits, most_lakes)
    if (optimum := optimum_if_feasible(case)) is None:
        return case, None, None

    def slopes(stage, change):
        costs = []
        for step in (-STEP, STEP):
            change(changed := copy.deepcopy(case), step)
            cost = optimum_if_feasible(changed)
            costs.append(np.inf if cost is None else cost)
        discount = case["horizon"]["discount"] ** stage
        return np.array([optimum - costs[0], costs[1] - optimum]) / STEP / discount

    def more_demand(stage, block, changed, step):
        changed["bus"][0]["demand"][stage][block] += step * changed["horizon"]["blocks"]

    def more_water(stage, lake, changed, step):
        changed["reservoir"][lake]["more_opening"] = [step * (t == stage) for t in stages]

    stages, blocks = range(case["horizon"]["stages"]), range(case["horizon"]["blocks"])
    lakes = range(len(case["reservoir"]))
    prices = [slopes(t, functools.partial(more_demand, t, b)) for t in stages for b in blocks]
    water = [slopes(t, functools.partial(more_water, t, k)) for t in stages for k in lakes]
    return case, np.array(prices), -np.array(water)[:, ::-1]


def assert_within(result, weights, prices, water):
    for table, (low, high) in ((result.prices, prices.T), (result.water_values, water.T)):
        mean = mean_by_stage(table, weights)
        assert np.all(low - 1e-3 <= mean) and np.all(mean <= high + 1e-3), (low, mean, high)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "prices", "values"),
    [("scarce_water", [50, 50, 50], [50, 50, 50]), ("price_between", [30, 30, 20], [30, 30, 20])],
)
def test_water_that_lasts_exactly(name, prices, values, method):
    if method == "foresight":  # It has its own plan's duals, and an empty lake's are not unique.
        found = simulated(method, example(name))[0].prices["grid"].tolist()
        assert found == pytest.approx(prices, rel=1e-9)
        return
    for by_tree in {True, not method.startswith("sddp")}:
        result, _ = simulated(method, example(name), by_tree)
        assert result.prices["grid"].tolist() == pytest.approx(prices)
        assert result.water_values["lake"].tolist() == pytest.approx(values)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    ("method", "by_tree"), [("sddp", True), ("sddp", False), ("exact", True), ("ri", True)]
)
def test_deterministic_cases(method, by_tree, seed):
    case, *expected = ranges(seed, 1, False, 3)
    assert_within(*simulated(method, to_case(case), by_tree), *expected)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("method", "by_tree"), [("sddp", True), ("sddp", False), ("exact", True)])
def test_small_trees(method, by_tree, seed):
    case, *expected = ranges(seed, 2, seed % 3 == 0, 3)
    if expected[0] is None:
        case, *expected = ranges(seed, 2, False, 3)
    assert_within(*simulated(method, to_case(case), by_tree), *expected)


@pytest.mark.slow
def test_a_tree_too_large_to_solve_whole():
    lake = Lake(7)
    policy, optimum = ph.SDDP().train(lake.case()), lake.optimum()
    prices = ph.simulate(policy, 5000).prices["bus"].unstack()
    for stage, (_, column) in enumerate(prices.items()):
        less, more = (lake.costs_to_go({stage: step})[0, lake.initial] for step in (-1, 1))
        mean, error = lake.discount**stage * np.array([column.mean(), 4 * column.sem()])
        assert optimum - less - error <= mean <= more - optimum + error


@pytest.mark.parametrize("seed", range(4))
def test_under_risk_the_first_stage_has_the_studys_water_value(seed):
    case = round_case(seed, 2) | {"risk": {"weight": 0.5, "tail": 0.3}}
    case["uncertainty"]["stage"][0]["outcomes"] = [
        case["uncertainty"]["stage"][0]["outcomes"][0][:1]
    ]
    result, _ = simulated("sddp", to_case(case))
    for lake, value in result.water_values.loc[0, 1].items():
        low, high = oracle.water_value_range(case, lake, STEP)
        assert low - 1e-3 <= value <= high + 1e-3


def test_pricing_leaves_the_dispatch_alone():
    policy = ph.SDDP(iterations=30).train(Lake(1).case())
    priced, plain = (ph.simulate(policy, 200, detail=detail) for detail in (200, 0))
    assert priced.cost.equals(plain.cost)


def test_a_plant_between_its_limits_sets_the_price():
    lake = Lake(2)
    result = ph.simulate(ph.SDDP(iterations=100).train(lake.case()), 300)
    for most, cost in lake.thermals:
        is_marginal = result.generation[f"unit {cost}"].between(0.1, most - 0.1)
        assert is_marginal.any()
        assert result.prices["bus"][is_marginal].to_numpy() == pytest.approx(cost)


@pytest.mark.parametrize("max_flow", [50, 60])
def test_a_paths_prices_do_not_depend_on_the_other_paths(max_flow):
    season = 1 + 0.5 * np.cos(np.arange(20) * np.pi / 6)
    shares = (0.5, 0.7, 0.9, 1.1, 1.5)
    stages = [{"outcomes": [[[int(50 * size * share)] for share in shares]]} for size in season]
    system = ph.System(
        buses=[ph.Bus("grid", demand=50, deficit=[ph.Deficit(cost=800)])],
        reservoirs=[ph.Reservoir("lake", max=200, initial=90, inflow="river", end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=max_flow, productivity=1)],
        thermals=[ph.Thermal(f"unit {cost}", max=8, cost=cost) for cost in (20, 85, 140)],
    )
    case = ph.Case(system, ph.Horizon(20, units="stage"), ph.Explicit(["river"], stages))
    policy, paths = ph.SDDP(iterations=300).train(case), case.sample(500)
    among_all = ph.simulate(policy, paths)
    for few in (ph.simulate(policy, paths, detail=20), ph.simulate(policy, paths.part(range(20)))):
        for table in ("prices", "water_values"):
            own = getattr(few, table)
            expected = getattr(among_all, table).loc[own.index].to_numpy()
            assert own.to_numpy() == pytest.approx(expected, abs=1e-3)


def test_a_rare_drought_carries_the_scarcity_price_on_a_large_stage():
    """Gas at 100 saves just the water that the one dry outcome of 30 needs to avoid a deficit."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=100, deficit=[ph.Deficit(cost=5000)])],
        reservoirs=[ph.Reservoir("lake", max=100, initial=22, inflow="river", end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=60, productivity=2)],
        thermals=[ph.Thermal("gas", max=50, cost=[100, 60])],
    )
    second = [[2.0]] + [[80.0 + k] for k in range(29)]  # All the others have water to spare.
    inflows = ph.Explicit(["river"], [{"outcomes": [[[20.0]]]}, {"outcomes": [second]}])
    case = ph.Case(system, ph.Horizon(2, "week", "2027-01-04", blocks=672), inflows)
    policy = ph.SDDP().train(case)
    assert stage_seconds(policy._program, 1) > dual_selection.LARGE_STAGE_SECONDS
    prices = ph.simulate(policy, case.lattice.enumerate()).prices["grid"]
    by_path = prices.groupby(["path", "stage"]).mean().unstack().to_numpy()
    assert by_path[:, 0] == pytest.approx(100.0)
    assert by_path[:, 1] == pytest.approx([30 * 100.0] + [0.0] * 29, abs=1e-4)
