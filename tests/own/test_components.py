"""Variables, stocks, reserves, and costs that vary. All cases are synthetic."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.program.builder import Builder
from pyhydro.program.formulation.tables import TABLES
from pyhydro.program.program import COST, Label
from tests import oracle
from tests.marks import slow_after
from tests.random_cases import random_case, to_case

DAYS = ph.Horizon(2, "day", "2027-01-04")
COAL, GAS = ph.Thermal("coal", max=100, cost=20), ph.Thermal("gas", max=100, cost=50)
BUDGET = ph.Stock("CO2", initial=2400, use={"generation": {"coal": 1.0, "gas": 0.4}})


def solved(horizon=DAYS, demand=80, method=None, detailed=False, **parts):
    parts = {"buses": [ph.Bus("grid", demand=demand)], "thermals": [COAL, GAS]} | parts
    policy = (method or ph.SDDP()).train(ph.Case(ph.System(**parts), horizon))
    return policy, ph.simulate(policy, 1, detailed=detailed)


def lines(result):
    assert result.cost_by_source["cost"].sum() == pytest.approx(result.mean)
    return result.cost_by_source["cost"].to_dict()


def dam(initial=100, end_value=0, **keys):
    lake = ph.Reservoir("lake", max=100, initial=initial, end_value=end_value)
    keys = {"max_flow": 50} | (
        keys if keys.keys() & {"power", "head"} else {"productivity": 1} | keys
    )
    return {"reservoirs": [lake], "hydros": [ph.Hydro("dam", reservoir="lake", **keys)]}


def own_case(seed):
    return random_case(seed, risk=seed % 2, limits=seed % 3 > 0, rivers=seed % 4 > 1, own=True)


@pytest.mark.filterwarnings("ignore:.*as if a call could pass")
@pytest.mark.parametrize("seed", slow_after(12, range(40)))
@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP(threads=1)], ids=["exact", "sddp"])
def test_random_cases_give_the_oracles_optimum(method, seed):
    case = own_case(seed)
    assert method.train(to_case(case)).objective == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*as if a call could pass")
@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_a_saved_policy_has_the_right_stock_values_and_cost_lines(seed, tmp_path):
    case = own_case(seed)
    ph.SDDP().train(to_case(case)).save(tmp_path / "policy.npz")
    policy, optimum = ph.load_policy(tmp_path), oracle.optimum(case)
    result = ph.simulate(policy, policy.case.lattice.enumerate())
    assert sum(lines(result).values()) == pytest.approx(optimum, rel=1e-6)

    def saved_by(step):
        more = copy.deepcopy(case)
        more["stock"][0]["initial"] += step
        return (optimum - oracle.optimum(more)) / step

    step = 1e-3 * case["stock"][0]["initial"]
    assert saved_by(step) - 1e-3 <= policy.stock_values["stock 0"] <= saved_by(-step) + 1e-3
    ph.write_sof(policy.case, tmp_path / "case.sof.json")
    exported = ph.Exact().train(ph.read_sof(tmp_path / "case.sof.json"))
    assert exported.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    "method",
    [
        ph.SDDP(),
        ph.SDDP(lp_solver="highs"),
        ph.Exact(),
        ph.Foresight(),
        ph.RollingIntrinsic(),
        ph.STRO(samples=2),
    ],
)
def test_a_co2_budget(method):
    # All gas would emit 1,536 t. Each further 0.6 t moves a MWh to coal, and saves 30.
    policy, result = solved(stocks=[BUDGET], method=method)
    assert result.mean == pytest.approx(3840 * 50 - 864 / 0.6 * 30)
    assert policy.stock_values["CO2"] == pytest.approx(50)
    assert result.stock_values["CO2"].tolist() == pytest.approx([50, 50])
    assert result.prices["grid"].tolist() == pytest.approx([70, 70])
    assert result.stock_use["CO2"].sum() == pytest.approx(2400)
    assert result.stock["CO2"].iloc[-1] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", [ph.Hull(), ph.QuadraticADP(), ph.Myopic()])
def test_the_other_methods_keep_to_a_budget(method):
    shedding = [ph.Bus("grid", demand=80, deficit=[{"cost": 200}])]
    _, result = solved(stocks=[BUDGET], buses=shedding, method=method)
    assert result.stock_use["CO2"].sum() <= 2400 + 1e-3
    assert result.mean >= 148_800 - 1


def test_a_stock_has_a_table_of_values_and_a_later_start():
    shedding = [ph.Bus("grid", demand=80, deficit=[{"cost": 200}])]
    policy, _ = solved(stocks=[BUDGET], buses=shedding)
    table = policy.water_value_table("CO2", [500, 1500, 2200])
    assert table.loc[2].tolist() == pytest.approx([150 / 0.4, 50, 0])
    decision = policy.decide({"CO2": 1200}, stage=2)
    assert decision.generation["coal"] == pytest.approx((1200 - 768) / 0.6 / 24)


def test_take_or_pay_gas_is_lost_at_its_max_and_the_rest_is_kept():
    gas = ph.Stock(
        "fuel", initial=0, inflow=3000, max=500, use={"generation": {"gas": 2}}, end_value=4
    )
    _, result = solved(stocks=[gas], thermals=[GAS.replace(cost=0)], demand=[20, 70])
    assert result.stock["fuel"].tolist() == pytest.approx([500, 140])
    assert lines(result) == pytest.approx({("stock", "fuel"): -560})
    assert result.limits.loc['stock "fuel": max', "price"] == pytest.approx(4)


def test_a_budget_that_is_not_needed_is_not_thrown_away():
    _, result = solved(stocks=[BUDGET.replace(initial=10_000)])
    assert result.stock["CO2"].tolist() == pytest.approx([10_000 - 1920, 10_000 - 3840])


def test_a_quota_of_releases_is_in_hm3():
    quota = ph.Stock("quota", initial=4.32, use={"flow": {"dam": 1}, "spill": {"lake": 1}})
    policy, result = solved(stocks=[quota], **dam())
    assert result.mean == pytest.approx((3840 - 1200) * 20)
    assert policy.stock_values["quota"] == pytest.approx(20 / 0.0036)


def test_a_shorter_study_values_its_stock_by_a_longer_ones_cuts():
    longer, _ = solved(stocks=[BUDGET], buses=[ph.Bus("grid", demand=80, deficit=[{"cost": 200}])])
    day = longer.case.replace(horizon=DAYS.replace(stages=1), end_value=longer.end_value(1))
    assert ph.SDDP().train(day).objective == pytest.approx(148_800)


def test_a_variable_pays_for_the_peak_above_a_limit():
    over = ph.Variable("over", cost=[[10, 40]], max=25)
    terms = {"generation": {"coal": 1}, "variable": {"over": -1}}
    rule = ph.Constraint("permit", terms=terms, max=50)
    _, result = solved(DAYS.replace(blocks=2), variables=[over], constraints=[rule])
    assert result.variable["over"].tolist() == pytest.approx([25, 0] * 2)
    assert lines(result)["variable", "over"] == pytest.approx(25 * 24 * 10)
    assert result.limits.loc['variable "over": max', "price"] == pytest.approx(20)


def test_a_hydro_plant_pays_its_cost():
    policy, result = solved(**dam(initial=4.32, cost=8))
    assert lines(result)["hydro", "dam"] == pytest.approx(1200 * 8)
    assert policy.water_values["lake"] == pytest.approx(12 / 0.0036)
    assert not solved(**dam(cost=21))[1].flow["dam"].any()


def test_plants_of_an_equivalent_reservoir_keep_their_own_costs():
    lakes = [ph.Reservoir(x, max=100, initial=50, end_value=0) for x in "ab"]
    plants = [
        ph.Hydro(x, reservoir=x, max_flow=30, productivity=1, cost=cost)
        for x, cost in (("a", 5), ("b", 30))
    ]
    system = ph.System([ph.Bus("grid", demand=80)], lakes, plants, [COAL])
    case = ph.Case(system, DAYS, equivalents=ph.Equivalents(0))
    costs = lines(ph.simulate(ph.SDDP().train(case), 1))
    assert costs == pytest.approx({("hydro", "a"): 1440 * 5, ("thermal", "coal"): 2400 * 20})


def test_an_up_reserve_is_priced_at_what_the_plant_forgoes():
    spinning = ph.Reserve("spinning", demand=30, plants=["coal"])
    _, result = solved(reserves=[spinning])
    assert result.generation["coal"].tolist() == pytest.approx([70, 70])
    assert result.reserve_prices["spinning"].tolist() == pytest.approx([30, 30])
    assert result.limits.loc['thermal "coal": max'].tolist()[:2] == pytest.approx([1, 30])


def test_a_reserve_goes_unmet_at_its_penalty():
    spinning = ph.Reserve("spinning", demand=30, plants=["coal"], penalty=[10, 40])
    _, result = solved(reserves=[spinning])
    assert result.reserve["spinning"].tolist() == pytest.approx([20, 30])
    assert result.reserve_prices["spinning"].tolist() == pytest.approx([10, 30])
    assert lines(result)["reserve", "spinning"] == pytest.approx(10 * 24 * 10)


def test_one_megawatt_serves_one_reserve():
    reserves = [ph.Reserve(name, demand=20, plants=["coal"]) for name in ("fast", "slow")]
    assert solved(reserves=reserves)[1].generation["coal"].tolist() == pytest.approx([60, 60])


def test_a_down_reserve_keeps_a_dear_plant_running():
    down, gas = ph.Reserve("down", demand=15, plants=["gas"], direction="down"), GAS.replace(min=5)
    _, result = solved(reserves=[down], thermals=[COAL, gas])
    assert result.generation["gas"].tolist() == pytest.approx([20, 20])
    _, result = solved(reserves=[down], thermals=[COAL, gas.replace(min_stable=12)], detailed=True)
    assert result.generation["gas"].tolist() == pytest.approx([27, 27])


@pytest.mark.parametrize(
    ("keys", "greatest"),
    [
        ({"power": [[20, 30], [60, 50]]}, 45),
        ({"efficiency": 0.9, "head": [[0, 100], [100, 100]]}, 0.00981 * 0.9 * 100 * 50),
    ],
)
@pytest.mark.parametrize("detailed", [False, True])
def test_a_hydro_plant_keeps_free_up_to_its_curve(keys, greatest, detailed):
    up = ph.Reserve("up", demand=10, plants=["dam"])
    _, result = solved(reserves=[up], **dam(**keys), detailed=detailed)
    assert result.generation["dam"].tolist() == pytest.approx([greatest - 10] * 2, rel=1e-5)


def test_a_battery_needs_the_energy_for_its_reserve():
    keys = {"max_charge": 0, "max_discharge": 50, "charge_efficiency": 1}
    battery = ph.Battery("bank", max=100, initial=25, discharge_efficiency=0.8, **keys)
    up = ph.Reserve("up", demand=30, plants=["bank"], penalty=1000)
    hours = DAYS.replace(blocks=24)
    with pytest.warns(ph.PyhydroWarning, match="bank can keep it even with nothing stored"):
        assert solved(hours, batteries=[battery], reserves=[up])[1].reserve["up"].min() == 30
    _, result = solved(hours, batteries=[battery], reserves=[up.replace(duration=2)])
    assert result.reserve["up"].tolist() == pytest.approx([10] * 48)


CASE = """
    format = 1
    horizon = { stages = 2, step = "day", start = 2027-01-04 }
    thermal = [{ name = "coal", max = 100, cost = 20 }]
    market = [{ name = "spot", price = 0 }]
    contract = [{ name = "none", market = "spot", volume = 0, price = 0 }]
    [[bus]]
    name = "grid"
    demand = 80
    deficit = [{ cost = { file = "days.csv", column = "shed" } }]
    [[constraint]]
    name = "cooling"
    terms = { generation = { coal = { file = "days.csv", column = "heat" } } }
    max = 60
    penalty = [24, 24000]
"""


def test_costs_and_coefficients_come_from_dated_tables(tmp_path):
    (tmp_path / "days.csv").write_text("date,shed,heat\n2027-01-04,300,1\n2027-01-05,500,2\n")
    (tmp_path / "case.toml").write_text(CASE)
    ph.SDDP().train(ph.read_case(tmp_path / "case.toml")).save(tmp_path / "policy.npz")
    assert lines(ph.simulate(ph.load_policy(tmp_path), 1)) == pytest.approx(
        {
            ("deficit", "grid"): 50 * 24 * 500,
            ("penalty", "cooling: max"): 20 * 24,
            ("thermal", "coal"): 110 * 24 * 20,
        }
    )


def test_lists_inside_tiers_and_terms_keep_their_dates(tmp_path):
    text = CASE.replace('{ file = "days.csv", column = "shed" }', "[300, 500]")
    (tmp_path / "base.toml").write_text(
        text.replace('{ file = "days.csv", column = "heat" }', "[1, 2]")
    )
    (tmp_path / "later.toml").write_text(
        'format = 1\nbase = "base.toml"\nhorizon = { stages = 1, start = 2027-01-05 }'
    )
    base = ph.read_case(tmp_path / "base.toml")
    moved = base.replace(horizon=ph.Horizon(1, "day", "2027-01-05"))
    for case in moved, ph.read_case(tmp_path / "later.toml"):
        assert ph.Exact().train(case).objective == pytest.approx(24 * (50 * 500 + 30 * 20))


def test_a_change_sets_a_penalty_for_a_season():
    fish = ph.Change(hydro="dam", from_="2027-01-05", min_flow_penalty=50_000)
    parts = dam(min_flow=10, min_flow_penalty=0, end_value=20_000)
    assert solved(changes=[fish], **parts)[1].flow["dam"].tolist() == pytest.approx([0, 10])


def test_results_show_them(tmp_path):
    up = ph.Reserve("up", demand=30, plants=["coal", "gas"], penalty=100)
    policy, result = solved(
        stocks=[BUDGET], reserves=[up], variables=[ph.Variable("x", min=2, cost=1)]
    )
    report = ph.write_results(tmp_path, policy, result).read_text("utf-8")
    assert "CO2 (stock)" in report and "Variable: x" in report
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["stock_values"] == pytest.approx({"CO2": 50})
    assert pd.read_csv(tmp_path / "variable.csv")["mean"].tolist() == [2, 2]
    assert all(hasattr(ph.Simulation, name) for name in TABLES)


def test_a_cost_on_no_line_is_an_error():
    builder = Builder(1, 0)
    builder.increase(COST, builder.columns(Label("part", "output")), 5.0)
    with pytest.raises(ValueError, match="part: output has a cost that belongs to no line"):
        builder.build({})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BUDGET.replace(use={"storage": {"lake": 1}}), "storage is what is stored"),
        (lambda: BUDGET.replace(use={"generation": {"coal": "q"}}), '"coal" cannot be uncertain'),
        (lambda: BUDGET.replace(end_value=-1), "end_value must not be negative"),
        (lambda: ph.Variable("x", min=np.inf), "min is inf"),
        (lambda: solved(stocks=[BUDGET], thermals=[GAS]), 'use: generation of "coal" does not'),
        (lambda: solved(reserves=[{"name": "up", "demand": 1, "plants": ["cole"]}]), 'mean "coal"'),
        (lambda: solved(reserves=[{"name": "up", "demand": 1, "plants": ["gas"] * 2}]), "twice"),
        (lambda: solved(stocks=[BUDGET.replace(use={"generation": {"gas": [[1, 2]]}})]), "blocks"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ph.InputError, match=message):
        make()


def test_a_stock_that_counts_up_limits_nothing():
    emitted = ph.Stock("CO2", initial=0, max=2400, use={"generation": {"coal": -1}})
    with pytest.warns(ph.PyhydroWarning, match="what passes max is lost"):
        solved(stocks=[emitted])


def test_a_small_lake_can_answer_a_short_call_at_full_flow():
    lake = ph.Reservoir("lake", max=5, initial=5, end_value=1e6)
    plant = ph.Hydro(
        "dam", reservoir="lake", max_flow=100, efficiency=0.9, head=[[0, 100], [5, 100]]
    )
    up = ph.Reserve("up", demand=80, plants=["dam"], penalty=100, duration=1)
    week = ph.Horizon(1, "week", "2027-01-04")
    assert (
        solved(week, reservoirs=[lake], hydros=[plant], reserves=[up])[1].reserve["up"].item() == 80
    )


def test_a_plant_that_may_not_run_keeps_no_reserve():
    up = ph.Reserve("up", demand=40, plants=["dam"], penalty=100)
    with pytest.warns(ph.PyhydroWarning, match="even below its run_above"):
        _, result = solved(
            reserves=[up], **dam(initial=10, run_above=30, end_value=1e6), detailed=True
        )
    assert not result.reserve["up"].any()


def test_a_stock_without_a_max_loses_nothing():
    rule = ph.Constraint("low", terms={"stock": {"CO2": 1}}, max=7000, penalty=1)
    _, result = solved(stocks=[BUDGET.replace(initial=10_000)], constraints=[rule])
    assert result.penalties['constraint "low": max'].tolist() == pytest.approx([1080, 0])
    with pytest.warns(ph.PyhydroWarning, match="can be thrown away"):
        solved(stocks=[BUDGET.replace(max=3000)], constraints=[rule])


def test_dated_deliveries_are_summed(tmp_path):
    days = pd.Series(100, pd.date_range("2027-01-04", periods=14), name="ships")
    days.to_csv(tmp_path / "ships.csv", index_label="date")
    (tmp_path / "case.toml").write_text("""
        format = 1
        horizon = { stages = 2, step = "week", start = 2027-01-04 }
        bus = [{ name = "grid" }]
        thermal = [{ name = "gas", max = 1, cost = 1 }]
        [[stock]]
        name = "fuel"
        initial = 0
        inflow = { file = "ships.csv", amounts = true }
        use = { generation = { gas = 1 } }
    """)
    case = ph.read_case(tmp_path / "case.toml")
    assert ph.simulate(ph.SDDP().train(case), 1).stock["fuel"].tolist() == pytest.approx(
        [700, 1400]
    )
    with pytest.warns(ph.PyhydroWarning, match="averaged over that, and not summed"):
        solved(case.horizon, stocks=[BUDGET.replace(initial=1e5, inflow=days)])


def test_a_call_that_would_pass_a_rivers_limit_is_told():
    up, parts = ph.Reserve("up", demand=10, plants=["dam"]), dam()
    parts["reservoirs"] = [parts["reservoirs"][0].replace(max_outflow=20)]
    with pytest.warns(ph.PyhydroWarning, match="could pass the max_outflow"):
        solved(reserves=[up], **parts)
    parts["hydros"] = [parts["hydros"][0].replace(max_flow=20)]
    assert solved(reserves=[up], **parts)[1].flow["dam"].tolist() == pytest.approx([10, 10])


def test_a_reserve_binds_only_where_it_has_a_price():
    horizon = ph.Horizon(1, "day", "2027-01-04", blocks=2, block_shares=[1, 3])
    spinning = ph.Reserve("spinning", demand=30, plants=["coal"], penalty=20)
    limits = solved(horizon, [[120, 60]], reserves=[spinning])[1].limits
    assert limits.loc['reserve "spinning": demand'].tolist()[:2] == pytest.approx([0.25, 20])
    assert solved(demand=10, reserves=[spinning])[1].limits.empty


def test_a_down_reserve_below_a_soft_minimum_is_doubted():
    down = ph.Reserve("down", demand=40, plants=["dam"], direction="down", penalty=200)
    with pytest.warns(ph.InputWarning, match="room below the soft min_flow of dam"):
        solved(reserves=[down], **dam(min_flow=10, min_flow_penalty=1000))
