"""How dated tables and changes reach the blocks, by the kind of their quantity."""

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.system.profiles import expand

WEEK = ph.Horizon(1, "week", "2027-01-04")
HOURS = pd.date_range("2027-01-04", periods=168, freq="h")


def on_levels(system, shares=(1, 2, 4)):
    horizon = WEEK.replace(blocks=len(shares), block_shares=shares, block_kind="load")
    profiles = [x for part in system.components() for _, x, _ in part.profiles()]
    return [expand(x, horizon)[0] for x in profiles if not isinstance(x, float)]


@pytest.mark.parametrize("seed", range(5))
def test_load_levels_are_slices_of_the_net_loads_duration_curve(seed):
    load, wind = np.random.default_rng(seed).uniform(0, 100, (2, 168))
    system = ph.System(
        buses=[ph.Bus("grid", demand=pd.Series(load, HOURS))],
        renewables=[ph.Renewable("wind", available=pd.Series(wind, HOURS))],
    )
    slices = np.split(np.argsort(wind - load), [24, 72])
    right = [[own[hours].mean() for hours in slices] for own in (load, wind)]
    assert on_levels(system) == [pytest.approx(own) for own in right]


def test_a_list_by_block_says_which_level_is_the_peak():
    load = pd.Series(np.where(HOURS.hour < 12, 50.0, 150.0), HOURS)
    market = ph.Market("spot", price=[[20, 80]])
    assert on_levels(ph.System([ph.Bus("grid", demand=load)], markets=[market]), (1, 1))[
        0
    ] == pytest.approx([50, 150])
    sun = ph.Renewable("sun", available=load)
    system = ph.System([ph.Bus("grid", demand=[[9, 1]])], renewables=[sun])
    assert on_levels(system, (1, 1))[1] == pytest.approx([100, 100])


@pytest.mark.parametrize("year", range(2028, 2034))
def test_power_keeps_its_weekdays_in_another_year_and_water_its_dates(year):
    days = pd.date_range("2026-01-01", "2026-12-31")
    weekdays, dates = pd.Series(days.day_of_week, days), pd.Series(days.day, days)
    monthly = pd.Series(days.month, days)
    system = ph.System(
        buses=[ph.Bus("a", demand=weekdays), ph.Bus("b", demand=monthly)],
        reservoirs=[ph.Reservoir("lake", max=1, initial=0, inflow=dates)],
    )
    horizon = ph.Horizon(300, "day", f"{year}-10-20")
    wanted = horizon.dates.where(
        horizon.dates.strftime("%m%d") != "0229", pd.Timestamp("2026-02-28")
    )
    assert expand(system.buses[0].demand, horizon).ravel() == pytest.approx(
        horizon.dates.day_of_week
    )
    assert expand(system.buses[1].demand, horizon).ravel() == pytest.approx(wanted.month)
    assert expand(system.reservoirs[0].inflow, horizon).ravel() == pytest.approx(wanted.day)


def test_a_constraint_on_storage_holds_at_the_close():
    curve = pd.Series(np.arange(7.0), pd.date_range("2027-01-04", periods=7))
    system = ph.System(
        buses=[ph.Bus("grid")],
        reservoirs=[ph.Reservoir("lake", max=9, initial=9, end_value=-1)],
        constraints=[ph.Constraint("curve", terms={"storage": {"lake": 1}}, min=curve)],
    )
    assert ph.Exact().train(ph.Case(system, WEEK)).objective == pytest.approx(6)


def test_a_yearly_change_recurs_over_new_year():
    winter = ph.Change(bus="grid", from_="2020-12-01", to="2021-01-31", every="year", demand=5)
    system = ph.System(buses=[ph.Bus("grid", demand=1)], changes=[winter])
    horizon = ph.Horizon(26, "month", "2027-01-01")
    right = np.where(horizon.dates.month.isin([1, 12]), 5, 1)
    assert expand(system.buses[0].demand, horizon).ravel() == pytest.approx(right)
    with pytest.raises(ph.InputError, match="at most a year apart"):
        winter.replace(to=None)


@pytest.mark.parametrize(
    ("dates", "hours"),
    [
        (pd.date_range("2027-01-01", periods=4, freq="MS"), [744, 672, 744, 720]),
        (pd.date_range("2027-01-04", periods=4, freq="7D"), [168] * 4),
        (
            pd.date_range("2027-12-10", periods=3, freq="7D").append(
                pd.DatetimeIndex(["2028-01-01"])
            ),
            [168, 168, 192, 168],
        ),
        (pd.date_range("2027-01-04", periods=4), [24] * 4),
        (HOURS[:3].append(pd.date_range(HOURS[3], periods=8, freq="15min")), [1] * 3 + [0.25] * 8),
        (pd.date_range(HOURS[0], periods=12, freq="15min").delete([5, 6]), [0.25] * 10),
    ],
)
def test_amounts_become_rates_over_their_own_intervals(dates, hours):
    volumes = pd.Series(0.0036 * 50 * np.array(hours), dates)
    assert ph.read_history(volumes, amounts="hm³").table.to_numpy() == pytest.approx(50)


@pytest.mark.parametrize(
    ("heading", "options", "is_doubted"),
    [
        ("Inflow (hm3)", "", True),
        ("Tilsig Mm³", ", scale = 10", True),
        ("Inflow (hm3)", ", scale = 0.38", False),
        ("Inflow (hm3)", ", amounts = true", False),
        ("Inflow (m3/s)", "", False),
        ("Runoff (mm)", "", True),
        ("Inflow (GWh)", ", amounts = true", True),
    ],
)
def test_a_history_that_is_headed_as_volumes_is_questioned(
    heading, options, is_doubted, tmp_path, recwarn
):
    months = pd.date_range("2020-01-01", periods=60, freq="MS", name="date")
    pd.Series(8.64 * months.days_in_month, months, name=heading).to_csv(tmp_path / "q.csv")
    (tmp_path / "case.toml").write_text(
        'format = 1\nhorizon = { stages = 2, step = "month", start = 2027-01-01 }\n'
        'reservoir.lake = { max = 9, initial = 1, inflow = "q" }\n'
        f'uncertainty = {{ model = "resample", history.q = {{ file = "q.csv"{options} }} }}'
    )
    case = ph.read_case(tmp_path / "case.toml")
    assert any("add amounts = true" in str(x.message) for x in recwarn) == is_doubted
    if "amounts" in options:
        assert case.uncertainty.history.table.to_numpy() == pytest.approx(100)


def test_a_price_by_the_mwh_is_no_amount():
    days = pd.date_range("2027-01-04", periods=7)
    for name in "EUR/MWh", "EUR per MWh", "EUR / MWh":
        ph.Case(ph.System([ph.Bus("grid", demand=pd.Series(1.0, days, name=name))]), WEEK)


def test_a_battery_on_long_blocks_is_questioned():
    keys = {"max_charge": 9, "max_discharge": 9, "charge_efficiency": 1, "discharge_efficiency": 1}
    system = ph.System(
        [ph.Bus("grid")], batteries=[ph.Battery("store", max=36, initial="50%", **keys)]
    )
    assert system.batteries[0].initial == 18
    with pytest.warns(ph.PyhydroWarning, match="empties in 4 hours.* only 5% of its power"):
        ph.Exact().train(ph.Case(system, WEEK.replace(blocks=2)))
    ph.Exact().train(ph.Case(system, WEEK.replace(blocks=28)))
    ph.Exact().train(ph.Case(system, WEEK.replace(warn=False)))


@pytest.mark.parametrize(
    ("lake", "plant", "words"),
    [
        ({}, {"productivity": 90}, "would take a head of over 9,174 m"),
        ({"evaporation": 150, "area": 1}, {}, "is in mm a day"),
        ({}, {"max_flow": [9, 0]}, r"If it comes back, give its outage as a \[\[change"),
    ],
)
def test_physics_that_can_hardly_be_meant_is_questioned(lake, plant, words):
    usual = ph.Hydro("old", reservoir="lake", max_flow=9, productivity=1)
    system = ph.System(
        buses=[ph.Bus("grid")],
        reservoirs=[ph.Reservoir("lake", max=9, initial=9, **lake)],
        hydros=[usual, usual.replace(name="new", **plant)],
    )
    with pytest.warns(ph.PyhydroWarning, match=words):
        ph.Exact().train(ph.Case(system, WEEK.replace(stages=2, energy_end_value=1)))


def producer(*changes, price=50, plant=(), **lake):
    return ph.System(
        buses=[ph.Bus("grid")],
        markets=[ph.Market("spot", price=price, max_sell=999)],
        reservoirs=[ph.Reservoir("lake", **{"max": 100, "initial": 100, "end_value": 0} | lake)],
        hydros=[
            ph.Hydro("dam", reservoir="lake", productivity=1, **{"max_flow": 100} | dict(plant))
        ],
        changes=changes,
    )


def test_a_limit_that_a_lake_has_a_whole_stage_to_reach_is_measured():
    """It may be empty on 1 June, and fill by the 30th. By the hour, it must be full all June."""
    summer = ph.Change(reservoir="lake", from_="2027-06-01", min=100)
    system = producer(summer, price=[100, 10], inflow=[0, 50])
    with pytest.warns(
        ph.PyhydroWarning, match='too coarse for reservoir "lake": min.* 2,500,000 more'
    ):
        ph.Exact().train(ph.Case(system, ph.Horizon(2, "month", "2027-05-01")))


def test_ponds_and_short_delays_on_load_levels_are_questioned():
    levels = WEEK.replace(blocks=2, block_kind="load")
    with pytest.warns(ph.PyhydroWarning, match="holds 1 hours of its plants' flow"):
        ph.Exact().train(ph.Case(producer(max=0.36, initial=0), levels))
    ph.Exact().train(ph.Case(producer(max=0.36, initial=0, water_balance="stage"), levels))
    system = producer()
    lakes = [*system.reservoirs, ph.Reservoir("intake", max=0, initial=0)]
    system = system.replace(
        reservoirs=lakes, hydros=[system.hydros[0].replace(to="intake", delay=0.25)]
    )
    with pytest.warns(ph.PyhydroWarning, match="delay of 0.25 hours reaches it evenly"):
        ph.Exact().train(ph.Case(system, levels))


def test_the_share_of_time_in_which_a_dated_outflow_limit_binds():
    flush = ph.Change(reservoir="lake", from_="2027-01-04", to="2027-01-09", min_outflow=10)
    system = producer(flush, min_outflow=0, end_value=99_000)
    result = ph.simulate(ph.SDDP().train(ph.Case(system, WEEK.replace(blocks=7))), 1)
    assert result.limits.loc['reservoir "lake": min_outflow', "share"] == pytest.approx(6 / 7)


def test_changes_that_do_more_or_less_than_they_seem_are_questioned():
    week = {"from_": "2027-01-04", "to": "2027-01-10"}
    derated = producer(ph.Change(hydro="dam", max_flow=60, **week), plant={"max_flow": [0, 100]})
    with pytest.warns(ph.PyhydroWarning, match="60 also replaces a tighter 0 in stage 1"):
        ph.Case(derated, WEEK.replace(stages=2))
    yearly = producer(ph.Change(hydro="dam", max_flow=0, every="year", **week))
    with pytest.warns(ph.PyhydroWarning, match="cannot recur yearly"):
        ph.Case(yearly, WEEK.replace(stages=2, repeat=2, discount=0.9))
    line, out = (
        ph.Line("a", "b", capacity=9, capacity_back=9),
        ph.Change(line="a -> b", capacity=0, **week),
    )
    with pytest.warns(ph.PyhydroWarning, match="shuts it one way only"):
        ph.Case(ph.System([ph.Bus("a"), ph.Bus("b")], lines=[line], changes=[out]), WEEK)
