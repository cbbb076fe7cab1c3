"""Small made-up cases whose dates fall inside a stage, with results worked by hand."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.cli.conftest import run, run_json  # noqa: F401

# ruff: noqa: F811
DATA = Path(__file__).parents[1] / "data"


def read(name, **horizon):
    case = ph.read_case(DATA / "cases" / "time" / f"{name}.toml")
    return case.replace(horizon=case.horizon.replace(**horizon))


def with_market(case, **keys):
    return case.replace(
        system=case.system.replace(markets=[case.system.markets[0].replace(**keys)])
    )


@pytest.fixture
def folder(run):
    shutil.copytree(DATA / "cases" / "time", Path.cwd(), dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("name", "horizon", "cost"),
    [
        ("line_out_six_days", {}, 252_000),
        ("plant_out_three_days", {}, 11_040_000),
        ("outage_in_last_stage", {}, -7_500_000),
        ("dated_max_inside_stage", {}, -1_020_000),
        ("dated_max_inside_stage", {"water_balance": "stage"}, -1_020_000),
        ("delay_on_load_blocks", {"block_kind": "load"}, -2_100_000),
        ("hours_on_load_blocks", {"block_kind": "load"}, 390_000),
        ("ramp_across_stages", {"ramp_across_stages": True}, -107_500),
        ("ramp_across_stages", {"ramp_across_stages": False}, -120_000),
        ("intake_on_load_blocks", {}, 210_000),
        ("intake_on_load_blocks", {"block_kind": "load"}, 210_000),
        ("overlapping_changes", {}, -1_344_000),
        ("rule_curve_table", {}, -3_500_000 / 3),
        ("outflow_ban_two_days", {}, -48_000),
        ("outflow_ban_two_days", {"water_balance": "stage"}, -48_000),
        ("price_shape_weekdays", {}, -720_000),
        ("moved_start", {}, -151_200),
    ],
)
def test_the_right_cost_without_a_warning(name, horizon, cost, tmp_path):
    ph.SDDP().train(read(name, **horizon)).save(tmp_path / "policy.npz")
    policy = ph.load_policy(tmp_path / "policy.npz")
    assert policy.objective == pytest.approx(cost)
    assert ph.simulate(policy, 1).mean == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "horizon", "words"),
    [
        (
            "plant_out_three_days",
            {"blocks": 1},
            '"gas": max is 0 from .* 43% of stage 1.* blocks = 7',
        ),
        ("line_out_six_days", {"block_kind": "load"}, "86% of stage 1. There its mean of 20 holds"),
        ("delay_on_load_blocks", {}, 'matters to hydro "upper": delay.* block_kind = "load"'),
        ("hours_on_load_blocks", {}, 'matters to bus "grid": demand'),
        ("hours_on_load_blocks", {"blocks": 1}, '"grid": demand.* 270,000 more.* blocks = 24'),
        ("ramp_across_stages", {}, "any jump between stages. Set ramp_across_stages"),
        ("ramp_across_stages", {"block_kind": "load"}, r"ramp \(10\) has no effect"),
        ("evaporation_at_dead_level", {}, '"low": evaporation can pass its inflow by 2'),
        ("pump_makes_energy", {}, "A round trip of 125%"),
    ],
)
def test_what_cannot_be_right_is_questioned(name, horizon, words):
    with pytest.warns(ph.PyhydroWarning, match=words):
        ph.Exact().train(read(name, **horizon))


def test_doubts_stand_beside_the_results(folder, run, run_json):
    checked = run("check", "pump_makes_energy.toml")
    assert "125%" in checked.stderr and "No fault" not in checked.stdout
    assert "1 doubt about these results" in run("solve", "ramp_across_stages.toml").stdout
    assert "any jump" in run_json("solve", "ramp_across_stages.toml", "--out", "day")["doubts"][0]
    assert "any jump" in Path("day/report.html").read_text("utf-8")


def test_a_delay_on_load_levels_ignores_their_order():
    case = with_market(read("delay_on_load_blocks", block_kind="load"), price=[[20, 100]])
    assert ph.Exact().train(case).objective == pytest.approx(-2_100_000)


def test_a_plant_runs_at_its_least_stable_output_between_outages():
    result = ph.simulate(ph.SDDP().train(read("outage_and_min_stable")), 1, detailed=True)
    assert result.mean == pytest.approx(1_632_000)


def test_a_ramp_with_starts_holds_across_stages():
    """It can start at 40 and rise by 10 an hour, so it starts late on the first day."""
    case = read("ramp_across_stages", ramp_across_stages=True)
    plant = case.system.thermals[0].replace(min_stable=40, initial_output=0)
    policy = ph.SDDP().train(case.replace(system=case.system.replace(thermals=[plant])))
    output = ph.simulate(policy, 1, detailed=True).generation["coal"].to_numpy()
    moves = np.diff(output, prepend=0)
    assert moves.max() == pytest.approx(40) and np.sort(np.abs(moves))[-2] == pytest.approx(10)
    assert output[-1] == pytest.approx(100)


@pytest.mark.parametrize(
    "method",
    [ph.SDDP(), ph.SDDP(lp_solver="highs"), ph.Exact(), ph.Foresight(), ph.RollingIntrinsic()],
)
def test_a_full_lake_spills_last(method):
    solver = getattr(method, "lp_solver", "auto")
    result = ph.simulate(method.train(read("full_lake_dumped")), 1, lp_solver=solver)
    assert result.level["lake"].tolist() == pytest.approx([3] * 24)
    assert result.mean == pytest.approx(-20 * 24 * 50 - 3 * 5000, rel=1e-10)


def test_amounts_are_questioned_and_converted(folder, run, run_json):
    assert "add amounts = true" in run("check", "quarter_hour_energy.toml").stderr
    for flag, cost in ("true", 120_000), ("false", 30_000):
        text = f'format = 1\nbase = "quarter_hour_energy.toml"\nbus.grid.demand.amounts = {flag}'
        Path("said.toml").write_text(text)
        assert ph.Exact().train(ph.read_case("said.toml")).objective == pytest.approx(cost)


def test_a_moved_bundled_case_has_that_months_demand():
    demand = {bus.name: bus.demand for bus in read("moved_start_brazil").system.buses}
    assert demand["SE"][0] == 45_480


def test_decide_says_when_the_future_does_not_fit():
    policy = ph.SDDP().train(read("decide_other_inflow"))
    assert policy.decide(inflow={"river": 58}).water_values["lake"] == pytest.approx(30)
    with pytest.warns(ph.PyhydroWarning, match='"river" is 10, but .* follows 60'):
        policy.decide(inflow={"river": 10})


def test_decide_finds_the_node_of_its_values():
    policy = ph.SDDP().train(case := read("decide_wrong_node"))
    for inflow, node in (50, 1), (49, 1), (55, 2), (99, 2):
        assert policy.decide(inflow={"river": inflow}).node == node
    assert policy.decide(inflow={"river": 50}).water_values["lake"] == pytest.approx(100)
    first = {"transition": [[0.3, 0.7]], "outcomes": [[[50]], [[50]]]}
    twins = case.uncertainty.replace(stage=[first, case.uncertainty.stage[1]])
    with pytest.warns(ph.PyhydroWarning, match="occur at the nodes 1, 2"):
        assert ph.SDDP().train(case.replace(uncertainty=twins)).decide().node == 2


@pytest.mark.parametrize("start", ["2027-01-01", "2027-01-07"])
@pytest.mark.parametrize("model", [ph.PAR, ph.GPAR])
def test_a_flood_passes_as_fast_as_in_a_daily_history(model, start):
    days = pd.date_range("1997-01-01", "2026-12-31")
    rain = pd.DataFrame({"river": np.random.default_rng(0).exponential(50, len(days))}, days)
    fitted = model(first={"river": 200}, warn=False).fit(rain.ewm(alpha=0.5, adjust=False).mean())
    horizon, right = ph.Horizon(14, "day", start), sum(50 + 150 * 0.5**day for day in range(14))
    for paths in fitted.sample(horizon, 2000), fitted.discretize(horizon).sample(2000):
        assert paths.values.sum(axis=1).mean() == pytest.approx(right, rel=0.08)
        assert np.flatnonzero(np.ptp(paths.values, axis=0) == 0).tolist() == [0]


@pytest.mark.parametrize(
    ("name", "words", "profit"),
    [
        ("end_value_missing_lake", "lacks tarn", 500_000),
        # Sales of 60.48 hm³ at 10, and the 36 that the longer study knows at 90.
        ("end_value_out_of_range", "from 0 to 36, but here .* to 180", 168_000 + 900_000),
        ("end_value_stale_stage", "from 2027-01-11 on, but .* is 2027-01-17", 450_000),
    ],
)
def test_an_end_value_that_does_not_fit_says_so(folder, name, words, profit):
    ph.write_results("long", ph.SDDP().train(read("end_value_long")))
    with pytest.warns(ph.PyhydroWarning, match=words):
        assert ph.Exact().train(ph.read_case(f"{name}.toml")).objective == pytest.approx(-profit)


def test_an_inherited_end_value_follows_the_date(folder):
    ph.SDDP().train(read("end_value_long")).save("long.npz")
    Path("first.toml").write_text(
        'format = 1\nbase = "end_value_long.toml"\nhorizon.stages = 1\nmarket.spot.price = 80\n'
        'end_value = { policy = "long.npz", stage = 1 }'
    )
    Path("next.toml").write_text('format = 1\nbase = "first.toml"\nhorizon.start = 2027-01-11')
    costs = [ph.Exact().train(ph.read_case(f"{x}.toml")).objective for x in ("first", "next")]
    assert costs == pytest.approx([-450_000, -400_000])


def test_an_empty_forecast_column_is_named():
    with pytest.warns(ph.PyhydroWarning, match="the column of side is empty"):
        read("empty_forecast_column")


@pytest.mark.parametrize("method", [ph.SDDP(), ph.SDDP(iterations=5), ph.Exact()])
def test_a_table_holds_the_other_lakes_where_they_will_be(method):
    policy = method.train(read("table_other_lakes"))
    values = [
        policy.water_value_table("a", [20], others=x).loc[2, 20] for x in ("expected", "initial")
    ]
    assert values == pytest.approx([30, 100])
    later = policy.water_value_table("a", [20], start=ph.Start(stage=2, storage={"b": "10%"}))
    assert later.to_dict() == {20: {2: pytest.approx(100)}}


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("line_out_six_days", 20_210_400),
        ("outage_in_last_stage", -5_000_000),
        ("dated_max_inside_stage", -2_100_000),
        ("overlapping_changes", -2_016_000),
        ("rule_curve_table", -4_625_000 / 3),
        ("outflow_ban_two_days", -480_000),
        ("price_shape_weekdays", -636_000),
        ("intake_on_load_blocks", 0),
        ("delay_on_load_blocks", -1_456_000),
        ("hours_on_load_blocks", 255_000),
    ],
)
def test_a_policy_of_format_4_runs_as_it_was_trained_and_says_so(name, cost, tmp_path):
    """The release of that format made these. The last two have blocks of unequal lengths."""
    file = DATA / "format-4" / f"{name}.npz"
    for _ in "as stored", "saved again":
        with pytest.warns(ph.PyhydroWarning, match="trained by an earlier release"):
            policy = ph.load_policy(file)
        assert policy.objective == pytest.approx(cost)
        assert ph.simulate(policy, 1).mean == pytest.approx(cost)
        policy.save(file := tmp_path / "again.npz")


def test_a_policy_of_format_4_that_no_correction_touches_opens_quietly():
    policy = ph.load_policy(DATA / "format-4" / "ramp_across_stages.npz")
    assert ph.simulate(policy, 1).mean == pytest.approx(-120_000)
