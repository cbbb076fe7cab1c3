"""Variants made in Python, and cases written out. Expected ones come from files with a base."""

import inspect
import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.cases import bundled
from pyhydro.policy_file.differences import differences
from tests.random_cases import random_case, to_case

pytestmark = pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")

VARIANTS = [
    ("tutorial", "reservoir.lake.max = 120\nrisk = { weight = 0.5, tail = 0.1 }"),
    ("uruguay", "thermal.oil = { max = 20, cost = 90 }\nthermal.thermal.remove = true"),
    ("uruguay", 'reservoir.Palmar.initial = "20%"\nhorizon.stages = 9'),
    ("uruguay", 'change = [{ hydro = "Salto", from = 2027-03-01, to = 2027-03-14, max_flow = 0 }]'),
    ("uruguay", 'uncertainty = { model = "par", order = 1 }'),
    ("brazil", 'horizon.start = 2027-07-01\nline."SE -> S".capacity = 5'),
    ("cascade", "horizon.start = 2027-03-01\nuncertainty.first.Sobradinho = 2500"),
    ("norway", "uncertainty.price.sigma_chi = 0.2"),
    ("uruguay-hourly", "hydro.Salto.max_flow = 3000"),
]


def assert_same(case, other):
    assert list(map(str, differences(case, other))) == []


@pytest.mark.parametrize(("base", "text"), VARIANTS)
def test_a_variant_is_that_of_a_file_with_a_base(tmp_path, base, text):
    (tmp_path / "a.toml").write_text(f'format = 1\nbase = "{base}"\n{text}')
    case = ph.read_case(base)
    assert_same(case.changed(**tomllib.loads(text)), ph.read_case(tmp_path / "a.toml"))
    assert differences(case.changed(**tomllib.loads(text)), case)
    assert_same(case, ph.read_case(base))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"reservoirs": {}}, 'Did you mean "reservoir"'),
        ({"reservoir": {"lak": {"max": 1}}}, 'Did you mean "lake"'),
        ({"reservoir": {"lake": {"mx": 1}}}, 'reservoir "lake": unknown key "mx"'),
        ({"reservoir": {"max": 1}}, "must be like"),
        ({"horizon": {"stage": 2}}, 'Did you mean "stages"'),
        ({"uncertainty": {"model": "par", "history": "q.csv"}}, "read_history"),
    ],
)
def test_a_wrong_variant_says_where(tables, message):
    with pytest.raises(ph.InputError, match=message):
        ph.read_case("tutorial").changed(**tables)


def test_components_by_name():
    system = ph.read_case("brazil").system
    assert system.buses["S"] is system.buses[1] and "S" in system.buses and "X" not in system.buses
    assert (system.lines["SE -> S"].from_, system.lines["SE → S"].to) == ("SE", "S")
    with pytest.raises(ph.InputError, match='Did you mean "NE"'):
        system.buses["ne"]


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_case_reads_back(tmp_path, name):
    case = ph.read_case(name)
    first, *_ = ph.write_case(case, tmp_path / "a.toml")
    assert_same(case, ph.read_case(first))


@pytest.mark.parametrize("seed", range(8))
def test_a_written_random_case_has_the_same_optimum(tmp_path, seed):
    case = to_case(random_case(seed, own=seed % 2 == 1))
    ph.write_case(case, tmp_path / "a.toml")
    optima = [ph.Exact().train(x).objective for x in (case, ph.read_case(tmp_path / "a.toml"))]
    assert optima[0] == optima[1]


def with_tables(names=("=A", "Hr")):
    """Synthetic, with names and values that a reader might take for something else."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", "2026-12-31")
    history = pd.DataFrame(rng.gamma(4, 5, (len(days), 2)), days, list(names))
    history.iloc[100:103] = 999.0
    hours = pd.date_range("2027-01-04", periods=336, freq="h", tz="Europe/Oslo")
    members = pd.DataFrame(rng.gamma(4, 5, (14, 3)), pd.date_range("2027-01-04", periods=14))
    system = ph.System(
        buses=[
            ph.Bus("a/b", demand=pd.Series(rng.uniform(5, 9, 336), hours), deficit=[{"cost": 99}])
        ],
        reservoirs=[ph.Reservoir(x, max=9, initial="50%", inflow=x) for x in names],
        renewables=[ph.Renewable("wind", available=ph.WeatherYears(history.iloc[:, 0] / 50))],
    )
    model = ph.Resample(forecast={names[0]: members}, warn=False).fit(history)
    return ph.Case(system, ph.Horizon(2, "week", "2027-01-04", blocks=7), model, name='"x"\n')


def test_tables_go_beside_the_case_and_may_be_written_again(tmp_path):
    for _ in range(2):
        files = ph.write_case(case := with_tables(), tmp_path / "a.toml")
    again = ph.read_case(files[0])
    assert sorted(files) == sorted(tmp_path.iterdir()) and len(files) == 5
    assert again.name == case.name
    assert ph.Exact().train(again).objective == ph.Exact().train(case).objective
    assert not any(",=" in file.read_text("utf-8") for file in files[1:])


def test_nothing_of_the_users_is_replaced_and_nothing_is_half_written(tmp_path):
    (tmp_path / "mine.toml").write_text("format = 1")
    with pytest.raises(ph.InputError, match="left as it is"):
        ph.write_case(ph.read_case("tutorial"), tmp_path / "mine.toml")
    case = ph.read_case("tutorial")
    for other, why in (
        (case.replace(uncertainty=case.lattice), "no keys"),
        (case.replace(end_value=ph.SDDP().train(case).end_value(1)), "cuts of end_value"),
    ):
        with pytest.raises(ph.InputError, match=why):
            ph.write_case(other, tmp_path / "b.toml")
    assert [file.name for file in tmp_path.iterdir()] == ["mine.toml"]


def seller(**horizon):
    system = ph.System(
        buses=[ph.Bus("plant")],
        reservoirs=[ph.Reservoir("Lac St. Jean", max=9, initial=3.6, end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="Lac St. Jean", max_flow=500, productivity=1)],
        markets=[ph.Market("spot", price=[20, 50, 30], max_sell=900)],
    )
    return ph.Case(system, ph.Horizon(3, "day", "2027-01-04", **horizon))


def draining():
    lake = ph.Reservoir("Lac St. Jean", max=9, initial=3.6)
    return seller().changed(reservoir=[lake])


def test_a_sweep_by_hand():
    """Each 3.6 hm³ are 1,000 MWh, which sell at 50."""
    table = ph.sweep(seller(), "reservoir.Lac St. Jean.initial", [3.6, 7.2])
    assert table.index.tolist() == [3.6, 7.2] and table["converged"].all()
    assert table["profit"].tolist() == pytest.approx([50_000, 100_000])
    assert table["difference"].tolist() == pytest.approx([0, 50_000])
    assert table["water value of Lac St. Jean"].tolist() == pytest.approx([50_000 / 3.6] * 2)
    with pytest.raises(ph.InputError, match="cannot be compared"):
        ph.sweep(seller(), "horizon.stages", [2, 3])


def test_a_sweep_runs_on_shared_paths():
    table = ph.sweep(
        ph.read_case("tutorial"), "reservoir.lake.max", [1000, 2000], method=ph.Myopic()
    )
    assert table["half_width"].min() > 0 and table["difference_half_width"].max() == 0


def test_profit_and_sales_have_their_own_signs():
    policy = ph.SDDP().train(seller())
    result = ph.simulate(policy, 1)
    assert result.profit.item() == pytest.approx(50_000) == result.profit_by_source["profit"].sum()
    assert result.stage_profits.loc[0].tolist() == pytest.approx([0, 50_000, 0])
    assert result.sales["spot"].tolist() == pytest.approx([0, 1000 / 24, 0])
    decision = policy.decide(stage=2)
    assert (decision.profit, decision.sales["spot"]) == pytest.approx((50_000, 1000 / 24))


def test_dates_are_openings_but_for_what_holds_at_a_close():
    policy = ph.SDDP().train(seller(blocks=2, block_shares=[1, 3]))
    result = ph.simulate(policy, 2, start=ph.Start(stage=2))

    def dates(name):
        return result.by_date(name).loc[1].index.strftime("%d %H").tolist()

    assert dates("sales") == ["05 00", "05 06", "06 00", "06 06"]
    assert dates("level") == ["05 06", "06 00", "06 06", "07 00"]
    assert (dates("storage"), dates("inflow")) == (["06 00", "07 00"], ["05 00", "06 00"])
    levels = ph.simulate(ph.SDDP().train(seller(blocks=2, block_kind="load")), 1).by_date("sales")
    assert levels.index.names == ["path", "date", "block"]


def test_a_decision_is_checked_once_or_not_at_all(monkeypatch):
    from pyhydro.policy import cut_policy

    policy, calls = ph.SDDP().train(seller()), []
    monkeypatch.setattr(cut_policy, "retrained_values", lambda *given: calls.append(given))
    for volume, check in (1, False), (2, True), (2, True), (3, True):
        policy.decide({"Lac St. Jean": volume}, check=check)
    assert len(calls) == 2


@pytest.mark.parametrize("declared", [ph.Reservoir, ph.Horizon, ph.PAR, ph.Change, ph.System])
def test_a_signature_shows_keys_and_defaults(declared):
    with warnings.catch_warnings(action="error"):
        declared.model_rebuild(force=True)
    parameters = inspect.signature(declared).parameters
    assert declared.model_fields.keys() <= parameters.keys()
    assert all(x.annotation is x.empty for x in parameters.values())


def test_a_later_start_with_some_of_the_old_volumes_is_doubted():
    with pytest.warns(ph.PyhydroWarning, match="Palmar, Salto: the start has moved"):
        ph.read_case("uruguay").changed(
            horizon={"start": "2027-03-01"}, reservoir={"Bonete": {"initial": 5}}
        )


@pytest.mark.parametrize(
    ("category", "call"),
    [
        (ph.InputWarning, lambda: ph.read_case("uruguay").changed(horizon={"step": "month"})),
        (
            ph.ModelWarning,
            lambda: ph.read_case("uruguay").changed(uncertainty={"model": "resample"}).lattice,
        ),
        (
            ph.TrainingWarning,
            lambda: ph.SDDP(iterations=1).train(ph.read_case("uruguay", stages=4)).end_value(1, 1),
        ),
        (ph.ResultWarning, lambda: ph.simulate(ph.Myopic().train(draining()), 1)),
    ],
)
def test_a_warning_has_its_class_and_points_at_the_callers_file(category, call):
    with warnings.catch_warnings(record=True, action="always") as told:
        call()
    assert {x.filename for x in told if x.category is category} == {__file__}


def test_a_share_stays_a_share(tmp_path):
    half = ph.read_case("tutorial").changed(reservoir={"lake": {"initial": "50%"}})
    ph.write_case(half, tmp_path / "a.toml")
    for case in half, ph.read_case(tmp_path / "a.toml"):
        variant = case.changed(risk={"weight": 0.1}).changed(
            reservoir={"lake": {"min": 20, "max": 300}}
        )
        assert variant.system.reservoirs["lake"].initial == 160


def test_a_saved_policy_keeps_its_shares(tmp_path):
    half = ph.read_case("tutorial").changed(reservoir={"lake": {"initial": "50%"}})
    ph.Myopic().train(half).save(tmp_path / "a.npz")
    case = ph.load_policy(tmp_path / "a.npz").case
    assert case.changed(reservoir={"lake": {"max": 120}}).system.reservoirs["lake"].initial == 60
    assert_same(case, half.changed(reservoir={"lake": {"initial": 50}}))


def test_a_share_outlasts_a_moved_start():
    lake = {"initial": "50%", "inflow": [1, 2, 3]}
    case = seller().changed(reservoir={"Lac St. Jean": lake})
    case = case.changed(horizon={"start": "2027-01-05", "stages": 2})
    assert case.changed(reservoir={"Lac St. Jean": {"max": 30}}).system.reservoirs[0].initial == 15


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"bus": {"grid": {"demand": {"file": "d.csv", "scale": 2}}}},
            "bus: grid: demand: changed reads no files. Give read_history('d.csv', scale=2) in",
        ),
        (
            {"renewable": {"wind": {"available": {"file": "w.csv", "uncertain": True}}}},
            "Give WeatherYears(read_history('w.csv')) in",
        ),
        ({"uncertainty": {"forecast": {"river": {"file": "f.csv"}}}}, "river: changed reads no"),
        ({"reservoir": {"lake": {"inflow": {"scale": 2}}}}, "options, such as scale"),
    ],
)
def test_a_file_in_a_variant_is_answered_with_the_call_that_reads_it(tables, message):
    with pytest.raises(ph.InputError, match=re.escape(message)):
        ph.read_case("tutorial").changed(**tables)


@pytest.mark.parametrize("empty", [20, 70])
def test_a_history_by_period_with_empty_ends_is_written(tmp_path, empty):
    case = ph.read_case("uruguay", stages=3)
    table = case.uncertainty.history.by_period("week")
    table.iloc[:empty] = table.iloc[-empty:] = np.nan
    case = case.replace(uncertainty=ph.PAR(warn=False).fit(table))
    again = ph.read_case(ph.write_case(case, tmp_path / "a.toml")[0])
    assert again.sample(5).values == pytest.approx(case.sample(5).values)
    later = case.replace(uncertainty=ph.PAR(warn=False).fit(table.dropna(how="all")))
    assert "uncertainty: history: dates differ" in map(str, differences(case, later))


def test_empty_ends_that_cannot_be_written_are_named_with_a_cure(tmp_path):
    case = ph.read_case("uruguay", stages=3)
    table = case.uncertainty.history.by_period("week").assign(unused=lambda x: x["Salto"] ** 0.5)
    table.iloc[:20] = np.nan
    whole, cut = (ph.Resample(warn=False).fit(x) for x in (table, table.dropna(how="all")))
    with pytest.raises(ph.InputError, match=r"empty rows at its ends.*dropna"):
        ph.write_case(case.replace(uncertainty=whole), tmp_path / "a.toml")
    ph.write_case(case.replace(uncertainty=cut), tmp_path / "a.toml")


def with_demand(demand):
    bus = ph.Bus("grid", demand=demand, deficit=[{"cost": 9}])
    return ph.Case(ph.System([bus]), ph.Horizon(2, "day", "2027-03-27", blocks=24))


@pytest.mark.parametrize("zone", ["Europe/Oslo", "America/Santiago", "UTC", "+05:30"])
def test_a_written_table_keeps_its_time_zone(tmp_path, zone):
    hours = pd.date_range("2027-03-01", "2027-11-01", freq="h", tz=zone, inclusive="left")
    demand = pd.Series(hours.hour + 1.0, hours)
    with warnings.catch_warnings(action="error"):
        case, table = ph.write_case(original := with_demand(demand), tmp_path / "a.toml")
        assert_same(original, ph.read_case(case))
    written = pd.read_csv(table)
    assert (pd.to_datetime(written["date"], utc=True) == hours).all()
    assert written["value"].tolist() == demand.tolist()


def test_a_time_zone_that_cannot_be_written_is_told(tmp_path):
    hours = pd.date_range("2027-03-27", periods=72, freq="h", tz="dateutil/Europe/Oslo")
    with pytest.warns(ph.InputWarning, match="bus: grid: demand: the file cannot keep the time"):
        ph.write_case(with_demand(pd.Series(hours.hour + 1.0, hours)), tmp_path / "a.toml")


def test_means_by_date_weigh_load_levels_and_a_trees_paths():
    system = ph.System(
        [ph.Bus("station")],
        [ph.Reservoir("intake", max=0, initial=0, inflow="river", water_balance="stage")],
        [ph.Hydro("dam", reservoir="intake", max_flow=40, productivity=1)],
        markets=[ph.Market("spot", price=[[80, 20]], max_sell=99)],
    )
    horizon = ph.Horizon(1, "day", "2027-01-04", blocks=2, block_shares=[1, 3], block_kind="load")
    river = ph.Explicit(["river"], [{"outcomes": [[[10], [40]]], "probabilities": [[0.9, 0.1]]}])
    case = ph.Case(system, horizon, river)
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate())
    assert result.probability.tolist() == pytest.approx([0.9, 0.1])
    # The dry day runs 40 MW in the 6 dear hours, and the wet day in all.
    revenue = 40 * 6 * 80 + 0.1 * 40 * 18 * 20
    expected = {"market_prices": [35], "sales": [13], "profit": [revenue], "cost": [-revenue]}
    for name, values in (expected | {"revenue": [revenue, 0, revenue]}).items():
        table = result.by_date(name, mean=True)
        assert table.loc[pd.Timestamp("2027-01-04")].tolist() == pytest.approx(values)
    assert result.by_date("profit")["profit"].tolist() == pytest.approx([19_200, 33_600])


def test_a_sweep_says_where_a_share_brings_more_water():
    case = ph.read_case("tutorial").changed(reservoir={"lake": {"min": 0, "initial": "50%"}})
    with pytest.warns(ph.ResultWarning, match="opens with 50 or 100"):
        ph.sweep(case, "reservoir.lake.max", [100, 200], paths=2)


def test_histories_by_series_are_fitted_and_changed():
    case = ph.read_case("valley")
    table = case.uncertainty.history.table
    wetter = case.changed(uncertainty={"history": {"lower": 2 * table["lower"].rename("flow")}})
    assert wetter.uncertainty.history.table.equals(table * [1, 2])
    model = ph.Resample().fit({"a": table["upper"], "b": ph.History.of(table["lower"])})
    assert model.history.table.equals(table.set_axis(["a", "b"], axis=1))
    with pytest.raises(ph.InputError, match='"a" is given a history of several series'):
        ph.Resample().fit({"a": table})


def test_without_its_check_a_decision_still_doubts_a_flood():
    policy = ph.SDDP(iterations=10).train(ph.read_case("valley", stages=3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        policy.decide(inflow={"upper": 9, "lower": 7}, check=False)
        with pytest.raises(ph.ResultWarning, match='inflow of "upper" is 300'):
            policy.decide(inflow={"upper": 300, "lower": 7}, check=False)
