"""Weather years. All data are synthetic."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests import oracle
from tests.own.weather import YEARS, Past

CASES = Path(__file__).parents[1] / "data" / "cases"
YEAR = "weather year"


def hourly(values_of, first=2001, last=2010):
    hours = pd.date_range(f"{first}-01-01", f"{last}-12-31 23:00", freq="h")
    return pd.Series(np.asarray(values_of(hours), dtype=float), hours)


def windy_system(wind, demand=40, **parts):
    return ph.System(
        buses=[ph.Bus("grid", demand=demand)],
        thermals=[ph.Thermal("gas", max=1000, cost=100)],
        renewables=[ph.Renewable("wind", available=wind)],
        **parts,
    )


def river(most=0):
    lake = ph.Reservoir("lake", max=most, initial=0, inflow="river", end_value=0)
    dam = ph.Hydro("dam", reservoir="lake", max_flow=10, productivity=0.1)
    return {"reservoirs": [lake], "hydros": [dam]}


def test_the_sun_does_not_shine_at_night():
    policy = ph.SDDP().train(ph.read_case(CASES / "sun_at_night.toml"))
    assert policy.objective == pytest.approx(96_000)
    for on in "lattice", "process":
        solar = ph.simulate(policy, 20, on=on).generation["solar"]
        assert not solar.loc[:, :, [1, 4]].any()
    assert policy.decide(inflow={"sun": 50}).generation["solar"].tolist() == [0, 40, 40, 0]


def test_blocks_that_hide_the_night_are_measured():
    case = ph.read_case(CASES / "sun_at_night.toml")
    with pytest.warns(ph.PyhydroWarning, match='too coarse for renewable "solar".* 96,000 more'):
        ph.SDDP().train(case.replace(horizon=case.horizon.replace(blocks=1)))


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_years_written_out(seed, tmp_path):
    past = Past(seed)
    case, written = past.case(), past.written_out()
    optimum = oracle.optimum(written)
    assert ph.Exact().train(case).objective == pytest.approx(optimum, rel=1e-6)
    ph.SDDP().train(case).save(tmp_path / "policy.npz")
    policy = ph.load_policy(tmp_path / "policy.npz")
    assert policy.expected_cost() == pytest.approx(optimum, rel=1e-6)
    low, high = oracle.water_value_range(written, "lake", 1e-3)
    assert low - 1e-3 <= policy.water_values["lake"] <= high + 1e-3
    assert ph.SDDP(iterations=2).train(case, resume=policy).objective == pytest.approx(optimum)


def test_the_history_takes_each_years_own():
    past = Past(3)
    result = ph.simulate(ph.Foresight().train(past.case()), on="history")
    assert result.years.tolist() == YEARS
    assert result.cost.tolist() == pytest.approx(
        [oracle.optimum(past.written_out([year])) for year in YEARS]
    )
    wanted = pd.concat(past.blocks(year, t) for year in YEARS for t in range(3))
    assert result.demand["grid"].to_numpy() == pytest.approx(wanted["load"].to_numpy())
    on_offer = result.curtailment + result.generation[["wind", "sun"]]
    assert on_offer[["wind", "sun"]].to_numpy() == pytest.approx(wanted[["wind", "sun"]].to_numpy())


@pytest.mark.parametrize(
    "method",
    [
        ph.Myopic(),
        ph.Hull(),
        ph.QuadraticADP(),
        ph.RollingIntrinsic(),
        ph.STRO(samples=2),
        ph.RuleCurve({"lake": 1}),
        ph.WaterValues({"lake": 5000}),
    ],
    ids=lambda method: type(method).__name__,
)
def test_every_method_meets_each_paths_own_weather(method):
    past = Past(4, stages=2)
    case = past.case()
    paths = case.lattice.enumerate()
    result = ph.simulate(method.train(case), paths)
    years = paths.table[YEAR].astype(int)
    wanted = pd.concat(past.blocks(year, stage - 1) for (_, stage), year in years.items())
    served = result.generation.sum(axis=1) + result.deficit["grid"]
    assert served.to_numpy() == pytest.approx(wanted["load"].to_numpy(), abs=1e-4)
    assert result.mean >= oracle.optimum(past.written_out()) * (1 - 1e-6)


def test_a_decision_takes_the_year_that_it_is_given():
    past = Past(5)
    policy, today = ph.SDDP().train(past.case()), {"river": 20, "sun": 10}
    demand = policy.decide(inflow=today, stage=2, weather_year=2002).demand["grid"]
    assert demand.to_numpy() == pytest.approx(past.blocks(2002, 1)["load"].to_numpy())
    with pytest.warns(ph.PyhydroWarning, match="mean of the weather years"):
        demand = policy.decide(inflow=today).demand["grid"]
    mean = np.mean([past.blocks(year, 0)["load"] for year in YEARS], axis=0)
    assert demand.to_numpy() == pytest.approx(mean)
    with pytest.raises(ph.InputError, match=r"weather of 1999 is not known.* 2001 to 2003"):
        policy.decide(inflow=today, weather_year=1999)
    later = ph.simulate(policy, 50, stage=3).demand["grid"].xs(1, level="block")
    assert set(later.round(6)) == {round(past.blocks(x, 2)["load"].iloc[0], 6) for x in YEARS}


MODELS = {
    "resample": ph.Resample(warn=False),
    "markov": ph.MarkovChain(states=2, warn=False),
    "lags": ph.PAR(warn=False),
    "lattice": ph.PAR(discretize="lattice", nodes=5, samples=2000, warn=False),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("on", ["lattice", "process"])
def test_wet_outcomes_take_wet_years_and_the_wind_keeps_its_mean(model, on):
    rng, months = np.random.default_rng(0), pd.date_range("1981", "2010-12", freq="MS")
    inflow = pd.Series(50 * np.exp(0.3 * rng.standard_normal(len(months))), months, name="river")
    system = windy_system(ph.WeatherYears(inflow / 5), **river())
    case = ph.Case(system, ph.Horizon(3, "month", "2027-03-01"), MODELS[model].fit(inflow))
    result = ph.simulate(ph.Myopic().train(case), 3000, on=on)
    wind, water = result.generation["wind"].loc[:, 3], result.inflow["lake"].loc[:, 3]
    assert wind.mean() == pytest.approx(inflow[months.month == 5].mean() / 5, rel=0.04)
    assert np.corrcoef(wind, water)[0, 1] > 0.8


def test_a_known_first_inflow_leaves_the_weather_open():
    months = pd.date_range("2001", "2004-12", freq="MS")
    inflow = pd.Series(months.year - 2000.0, months, name="river")
    model = ph.Resample(first={"river": 2}, warn=False).fit(inflow)
    system = windy_system(ph.WeatherYears(4 * inflow), **river())
    case = ph.Case(system, ph.Horizon(1, "month", "2027-04-01"), model)
    assert ph.Exact().train(case).objective == pytest.approx(720 * 100 * (40 - 10 - 0.2))


def test_tables_alone_make_a_case_uncertain(tmp_path):
    hourly(lambda x: 10 * (x.year - 2000) * (x.hour < 12), last=2003).rename("north").to_csv(
        tmp_path / "wind.csv", index_label="time"
    )
    (tmp_path / "case.toml").write_text("""
        format = 1
        horizon = { stages = 2, step = "week", start = 2027-06-07, blocks = 14 }
        bus = [{ name = "grid", demand = 25 }]
        thermal = [{ name = "gas", max = 100, cost = 100 }]
        change = [{ renewable = "wind", from = 2027-06-14, available = 0 }]
        [[renewable]]
        name = "wind"
        available = { file = "wind.csv", column = "north", uncertain = true }
    """)
    policy = ph.SDDP().train(ph.read_case(tmp_path / "case.toml"))
    costs = [100 * (336 * 25 - 84 * wind) for wind in (10, 20, 25)]
    assert policy.objective == pytest.approx(np.mean(costs))
    assert ph.simulate(policy, on="history").cost.tolist() == pytest.approx(costs)
    assert pickle.loads(pickle.dumps(policy)).expected_cost() == pytest.approx(np.mean(costs))


def test_a_stage_over_new_year_runs_into_the_next_year():
    wind = ph.WeatherYears(hourly(lambda x: x.year - 2000, last=2003))
    case = ph.Case(windy_system(wind), ph.Horizon(2, "week", "2027-12-27", blocks=7))
    result = ph.simulate(ph.Myopic().train(case), on="history")
    assert result.years.tolist() == [2001, 2002]
    assert result.generation["wind"].loc[1].tolist() == pytest.approx([2] * 5 + [3] * 9)


def test_demand_keeps_its_weekdays():
    load = hourly(lambda x: np.where(x.day_of_week < 5, 100, 60) + x.year - 2000)
    case = ph.Case(windy_system(0, ph.WeatherYears(load)), ph.Horizon(7, "day", "2027-03-05"))
    demand = ph.simulate(ph.Myopic().train(case), on="history").demand["grid"].unstack()
    wanted = np.add.outer(np.arange(1, 11), [100, 60, 60, 100, 100, 100, 100])
    assert demand.to_numpy() == pytest.approx(wanted)


def test_on_load_levels_each_year_has_its_own_peak():
    load = hourly(lambda x: np.where((x.hour + x.year) % 4 == 0, 100, 20))
    wind = hourly(lambda x: np.where((x.hour + x.year) % 4 == 0, 0, 30))
    horizon = ph.Horizon(1, "week", "2027-03-01", blocks=2, block_shares=[1, 3], block_kind="load")
    case = ph.Case(windy_system(ph.WeatherYears(wind), ph.WeatherYears(load)), horizon)
    assert ph.Exact().train(case).objective == pytest.approx(42 * 100 * 100)


def test_a_price_keeps_its_hours_in_dispatch_and_bids():
    price = hourly(lambda x: np.where(x.hour < 12, -10, 50 + x.year - 2000), last=2002)
    system = ph.System(
        buses=[ph.Bus("grid")],
        thermals=[ph.Thermal("gas", max=10, cost=20)],
        markets=[ph.Market("spot", price="price", max_sell=100)],
    )
    model = ph.Resample(warn=False).fit(price.rename("price"))
    policy = ph.SDDP().train(ph.Case(system, ph.Horizon(2, "day", "2027-05-01", blocks=2), model))
    assert policy.objective == pytest.approx(-2 * 12 * 10 * 31.5)
    bids = policy.decide(inflow={"price": 20.75}).bids
    assert bids.loc[bids["MW"] > 0, "price"].tolist() == pytest.approx([20, 20])


@pytest.mark.parametrize(
    ("years", "doubt"),
    [
        ((1990, 1995), "no year in common"),
        ((1998, 2003), "3 of the 6 weather years"),
        ((2002, 2002), "known in advance"),
    ],
)
def test_years_that_do_not_fit_are_told(years, doubt):
    inflow = hourly(lambda x: x.year - 1990).resample("MS").mean().rename("river")
    system = windy_system(ph.WeatherYears(hourly(lambda x: x.year % 7, *years)), **river())
    case = ph.Case(
        system, ph.Horizon(2, "month", "2027-03-01"), ph.Resample(warn=False).fit(inflow)
    )
    with pytest.warns(ph.PyhydroWarning, match=doubt):
        ph.SDDP().train(case)


def test_bad_tables_are_refused():
    summer = hourly(lambda x: np.where(x.month.isin([6, 7]), 1, np.nan), last=2002)
    with pytest.raises(ph.InputError, match=r'"wind": available: the table has no year.* stage 2'):
        ph.Case(windy_system(ph.WeatherYears(summer)), ph.Horizon(2, "month", "2027-07-01"))
    with pytest.raises(ph.InputError, match="needs a step and a start"):
        ph.Case(windy_system(ph.WeatherYears(summer)), ph.Horizon(2, units="stage"))
    with pytest.raises(ph.InputError, match="available must not be negative"):
        ph.Renewable("wind", available=ph.WeatherYears(-summer))
    with pytest.raises(ph.InputError, match="productivity cannot be an uncertain"):
        ph.Hydro("dam", reservoir="lake", max_flow=1, productivity=ph.WeatherYears(summer))


def test_on_the_process_every_year_is_as_likely_however_few_the_outcomes():
    rng, months = np.random.default_rng(0), pd.date_range("2001", "2010-12", freq="MS")
    inflow = pd.Series(50 * np.exp(rng.standard_normal(len(months))), months, name="river")
    model = ph.PAR(outcomes=3, warn=False).fit(inflow)
    system = windy_system(ph.WeatherYears(inflow / 5), **river())
    years = (
        ph.Case(system, ph.Horizon(3, "month", "2027-03-01"), model)
        .sample(8000, "process")
        .table[YEAR]
    )
    assert years.groupby("stage").value_counts(normalize=True).to_numpy() == pytest.approx(
        [0.1] * 30, abs=0.02
    )


@pytest.mark.parametrize("lasts", [(2002, 2006), (2006, 2002)])
def test_cases_with_other_years_are_compared_on_their_own(lasts):
    winds = [ph.WeatherYears(hourly(lambda x: 4 * (x.year - 2000), last=last)) for last in lasts]
    cases = [ph.Case(windy_system(wind), ph.Horizon(1, "day", "2027-03-01")) for wind in winds]
    table = ph.compare({str(k): ph.SDDP().train(x) for k, x in enumerate(cases)}, paths=4000)
    assert abs(table["difference"].iloc[1]) == pytest.approx(2400 * (14 - 6), rel=0.06)


def test_on_load_levels_a_known_sun_stays_out_of_the_years_evening_peak():
    load = hourly(lambda x: np.where(x.hour >= 18, 100, 40))
    hours = pd.date_range("2027-03-01", periods=168, freq="h")
    sun = pd.Series(np.where(hours.hour >= 18, 0.0, 40), hours)
    horizon = ph.Horizon(1, "week", "2027-03-01", blocks=2, block_shares=[1, 3], block_kind="load")
    case = ph.Case(windy_system(sun, ph.WeatherYears(load)), horizon)
    assert ph.Exact().train(case).objective == pytest.approx(42 * 100 * 100)
