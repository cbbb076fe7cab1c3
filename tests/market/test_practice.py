"""A rule curve and a table of water values, as methods."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.cli.conftest import run, run_json  # noqa: F401
from tests.market.producers import producer, weeks
from tests.marks import slow_after
from tests.random_cases import random_case, to_case

# ruff: noqa: F811


def town(inflow, **lake):
    system = ph.System(
        buses=[ph.Bus("grid", demand=10, deficit=[ph.Deficit(cost=500)])],
        reservoirs=[
            ph.Reservoir(
                "lake", **{"max": 40, "initial": 20, "inflow": inflow, "end_value": 0} | lake
            )
        ],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=10, productivity=1)],
        thermals=[ph.Thermal("coal", max=4, cost=20), ph.Thermal("gas", max=3, cost=60)],
    )
    return ph.Case(system, ph.Horizon(len(inflow), units="stage"))


def test_a_curve_is_left_only_for_demand_and_costs_only_what_is_real(tmp_path):
    """The dam must give 3 where the fuel runs out. In the wet stage, all that is over goes."""
    ph.RuleCurve({"lake": ["50%", 20, 20, 10]}).train(town([8, 0, 8, 25])).save(
        tmp_path / "policy.npz"
    )
    result = ph.simulate(ph.load_policy(tmp_path), 1)
    assert result.storage["lake"].tolist() == pytest.approx([20, 17, 20, 10], abs=1e-4)
    assert result.stage_costs.loc[0].tolist() == pytest.approx([40, 260, 140, 0], abs=1e-3)
    assert result.spill["lake"].tolist() == pytest.approx([0, 0, 0, 25], abs=1e-4)
    assert result.shortage_risk == 0 and result.penalties_paid.empty
    kept = ph.RuleCurve({"lake": [20, 20, 20, 10]}, spill=False).train(town([8, 0, 8, 25]))
    assert ph.simulate(kept, 1).storage["lake"].iloc[-1] == pytest.approx(35, abs=1e-4)


def test_a_soft_limit_comes_before_the_curve_and_then_the_dearest_block():
    policy = ph.RuleCurve({"lake": 5}).train(town([0], soft_min=15, soft_penalty=1))
    assert policy.decide().storage["lake"] == pytest.approx(15, abs=1e-4)
    system = producer({"price": [[10, 30]]}, {"inflow": 0, "end_value": 0})
    case = ph.Case(system, ph.Horizon(1, units="stage", blocks=2))
    assert ph.RuleCurve({"lake": 44}).train(case).decide().flow["dam"].tolist() == pytest.approx(
        [2, 10], abs=1e-4
    )


def test_a_dated_curve_holds_at_each_close_and_a_licence_still_binds():
    curve = pd.Series(np.linspace(50, 36, 15), pd.date_range("2027-04-05", periods=15))
    case = ph.Case(
        producer({"price": 9}, {"inflow": 0}, {"max_flow": 50, "run_above": 40}), weeks(2)
    )
    result = ph.simulate(ph.RuleCurve({"lake": curve}, spill=False).train(case), 1, detailed=True)
    assert result.storage["lake"].tolist() == pytest.approx([44, 40], abs=1e-3)


def test_a_table_keeps_water_down_to_where_it_is_worth_the_fuel(tmp_path):
    """Its value falls from 80 to 0, and meets coal's 20 at 30 and gas's 60 at 10."""
    table = pd.DataFrame([[80, 0]] * 3, [1, 2, 3], [0, 40])
    ph.WaterValues({"lake": table}).train(town([18, 0, 0])).save(tmp_path / "policy.npz")
    result = ph.simulate(ph.load_policy(tmp_path), 1)
    assert result.storage["lake"].tolist() == pytest.approx([30, 24, 18], abs=0.7)
    assert result.mean == pytest.approx(result.generation[["coal", "gas"]].sum() @ [20, 60])
    assert result.prices["grid"].tolist() == pytest.approx([20, 32, 44], abs=3)


def test_a_policys_own_table_does_about_as_well_as_the_policy():
    policy = ph.SDDP().train(case := ph.read_case("tutorial"))
    for per in ("volume", "MWh"):
        own = ph.WaterValues({"lake": policy.water_value_table("lake", 101, per)}).train(case)
        assert own.expected_cost() == pytest.approx(policy.objective, rel=0.01)


def test_water_on_its_way_has_its_worth_and_an_opening_is_discounted():
    lakes = [ph.Reservoir(name, max=50, initial=25, end_value=0) for name in ("lake", "low")]
    plants = [
        ph.Hydro("dam", reservoir="lake", to="low", delay=12, max_flow=10, productivity=1),
        ph.Hydro("mill", reservoir="low", max_flow=0, productivity=1),
    ]
    system = producer({"price": 40}).replace(reservoirs=lakes, hydros=plants)
    case = ph.Case(system, ph.Horizon(3, "day", "2027-01-01", discount=0.9))
    for at, start in ("close", 36), ("opening", 0.9 * 36):
        policy = ph.WaterValues({"lake": 20_000, "low": 10_000}, at=at).train(case)
        assert policy.decide().bids["price"].iloc[-1] == pytest.approx(start)


def test_rows_by_week_or_by_date_and_values_per_mwh():
    case = ph.Case(
        producer({"price": 30}, {"inflow": 0, "end_value": 0}), weeks(3)
    )  # From week 14.
    by_week = pd.DataFrame(
        {100: np.where(np.arange(1, 53) == 15, 35, 25)}, pd.RangeIndex(1, 53, name="week")
    )
    by_date = pd.DataFrame({100: [25, 35, 25]}, case.horizon.dates)
    for table in by_week, by_date:
        policy = ph.WaterValues({"lake": table}, per="MWh").train(case)
        assert ph.simulate(policy, 1).flow["dam"].tolist() == pytest.approx([10, 0, 10])
    assert policy.decide().bids["price"].tolist() == pytest.approx([-np.inf, 25])


@pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")
@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_neither_beats_the_optimum_and_their_costs_are_real(seed):
    case = to_case(random_case(seed, stages=3, limits=seed % 2, rivers=seed % 3 == 0))
    best, lakes = ph.Exact().train(case).objective, case.system.reservoirs
    methods = (
        ph.RuleCurve({x.name: x.initial for x in lakes}),
        ph.WaterValues({x.name: 3 for x in lakes}),
    )
    for method in methods:
        result = ph.simulate(method.train(case), case.lattice.enumerate())
        assert result.mean == pytest.approx(result.cost_by_source["cost"].sum(), rel=1e-6, abs=1e-6)
        assert result.mean >= best - 1e-6 * abs(best) or len(result.broken_limits)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (ph.RuleCurve({"lak": 5}), 'Did you mean "lake"'),
        (ph.RuleCurve({"lake": 80}), "rises to 80, but the lake holds 40"),
        (ph.WaterValues({"lake": pd.DataFrame({0: [1]}, [1])}), "no row for stage 2"),
        (ph.WaterValues({"lake": pd.DataFrame({"low": [1]})}), "need volumes as their headings"),
    ],
)
def test_a_bad_guide_is_named(method, words):
    with pytest.raises(ph.InputError, match=words):
        method.train(town([1, 1]))


def test_doubtful_tables_are_told_of():
    with pytest.raises(ph.InputError, match="from the start or from January"):
        table = pd.DataFrame({100: [1] * 52}, range(1, 53))
        ph.WaterValues({"lake": table}).train(
            ph.Case(producer({"price": 1}, {"inflow": 0}), weeks(3))
        )
    with pytest.warns(ph.PyhydroWarning, match="never above 1"):
        ph.RuleCurve({"lake": 0.6}).train(town([1]))
    with pytest.warns(ph.PyhydroWarning, match="rise with the volume"):
        ph.WaterValues({"lake": pd.DataFrame([[10, 50]], [1], [0, 40])}).train(town([1]))
    with pytest.warns(ph.PyhydroWarning, match="reach a volume of 1, but the lake holds 40"):
        ph.WaterValues({"lake": pd.DataFrame([[50, 10]], [1], [0, 1])}).train(town([1]))


def test_from_the_command_line(run, run_json):
    assert (
        run(
            "solve", "cascade", "--stages", 3, "--iterations", 30, "--simulate", 0, "--out", "out"
        ).exit_code
        == 0
    )
    case = ph.read_case("cascade", stages=3)
    days = pd.date_range(case.horizon.start, periods=1200, name="date")
    pd.DataFrame({x.name: x.initial for x in case.system.reservoirs}, days).to_csv("curve.csv")
    table = pd.read_csv("out/water_value_table.csv")
    flags = "--rule-curve", "curve.csv", "--water-values", Path("out", "water_value_table.csv")
    found = run_json(
        "compare", "cascade", "--stages", 3, "--iterations", 30, "--simulate", 20, *flags
    )
    assert list(found["methods"])[-2:] == ["rule_curve", "water_values"] and len(table)
    assert found["methods"]["rule_curve"]["mean"] >= found["methods"]["foresight"]["mean"]
    result = run(
        "solve", "cascade", "--stages", 3, "--method", "rule_curve", *flags[:2], "--out", "rule"
    )
    assert result.exit_code == 0 and Path("rule", "report.html").exists()
    assert "go together" in run("solve", "tutorial", "--method", "rule_curve").stderr
