"""Dated exceptions, tables that are reused, and a shape on a price."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyhydro as ph
from pyhydro.policy_file.differences import differences
from pyhydro.system.profiles import expand
from tests.histories import gpar_history

WEEKS = ph.Horizon(3, "week", "2027-03-01", warn=False)


def system(*changes, inflow=0, **dam):
    return ph.System(
        buses=[ph.Bus("grid", demand=10)],
        reservoirs=[ph.Reservoir("lake", max=99, initial=50, inflow=inflow, end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", productivity=1, **{"max_flow": 10} | dam)],
        thermals=[ph.Thermal("gas", max=10, cost=50)],
        changes=changes,
    )


def outage(**keys):
    return ph.Change(**{"hydro": "dam", "from": "2027-03-06", "to": "2027-03-09"} | keys)


def test_an_outage_costs_its_four_days_of_gas_and_does_not_recur():
    case = ph.Case(system(outage(max_flow=0), inflow=20), WEEKS.replace(stages=60))
    result = ph.simulate(ph.SDDP().train(case), 1)
    assert result.mean == pytest.approx(4 * 24 * 10 * 50)
    assert result.flow["dam"].tolist()[:3] == pytest.approx([50 / 7, 50 / 7, 10])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.integers(-30, 520), st.integers(1, 300), st.integers(0, 9)), max_size=4)
)
def test_blocks_have_the_mean_of_their_hours(spells):
    hours, changes, start = np.repeat([10.0, 12, 10], 168), [], datetime.datetime(2027, 3, 1)
    spans = [set(range(first, first + length)) for first, length, _ in spells]
    for k in sorted(range(len(spells)), key=lambda k: sum(spans[k] < other for other in spans)):
        hours[[hour for hour in spans[k] if 0 <= hour < len(hours)]] = spells[k][2]
    for first, length, value in spells:
        opens, closes = (start + datetime.timedelta(hours=x) for x in (first, first + length))
        changes.append(ph.Change(hydro="dam", from_=opens, to=closes, max_flow=value))
    profile = system(*changes, max_flow=[10, 12]).hydros[0].max_flow
    by_block = [[week[:42].mean(), week[42:].mean()] for week in hours.reshape(3, 168)]
    horizon = WEEKS.replace(blocks=2, block_shares=[1, 3])
    assert expand(profile, horizon) == pytest.approx(np.array(by_block))


def test_load_blocks_share_an_outage_and_no_limit_gives_way_to_one():
    profile = system(outage(max_flow=3)).hydros[0].max_flow
    by_load = expand(profile, WEEKS.replace(blocks=2, block_kind="load"))
    assert by_load[0] == pytest.approx([8, 8])
    endless = system(outage(to=None, max_flow=3), max_flow=np.inf).hydros[0].max_flow
    assert expand(endless, WEEKS)[1:, 0].tolist() == [3, 3]


def test_a_limit_on_volume_holds_at_the_close():
    lowered = ph.Change(reservoir="lake", from_="2027-03-14", to="2027-03-16", max=20)
    assert expand(system(lowered).reservoirs[0].max, WEEKS)[:, 0].tolist() == [99, 20, 99]
    with pytest.warns(ph.PyhydroWarning, match="none falls in it"):
        ph.Case(system(lowered.replace(from_="2027-03-15")), WEEKS)


def test_a_limit_that_is_usually_absent():
    flood = ph.Change(reservoir="lake", from_="2027-03-08", to="2027-03-14", min_outflow=30)
    result = ph.simulate(ph.SDDP().train(ph.Case(system(flood), WEEKS)), 1)
    assert result.spill.loc[(0, 2), "lake"] == pytest.approx(20 * 0.6048)


def test_an_uncertain_series_gives_way_to_a_number():
    wind = ph.Explicit(["w"], [{"outcomes": [[[7], [14]]]}] * 3)
    case = ph.Case(system(outage(max_flow=3.5), max_flow="w"), WEEKS, wind)
    by_hand = ph.Explicit(["w"], [{"outcomes": [[[6], [11]]]}] * 2 + [{"outcomes": [[[7], [14]]]}])
    same = ph.Case(system(max_flow="w"), WEEKS, by_hand)
    assert ph.SDDP().train(case).objective == pytest.approx(ph.Exact().train(same).objective)


def test_an_inflow_on_lags_can_be_changed():
    model = ph.PAR(order=1, outcomes=3).fit(gpar_history(20)[["a"]])
    diverted = ph.Change(reservoir="lake", from_="2027-04-01", to="2027-04-15", inflow=2)
    case = ph.Case(system(diverted, inflow="a"), WEEKS.replace(step="month"), model)
    paths = case.sample(4)
    result = ph.simulate(ph.SDDP(iterations=3).train(case), paths)
    expected = paths.values[:, :, 0] * [1, 0.5, 1] + [0, 1, 0]
    assert result.inflow["lake"].to_numpy() == pytest.approx(expected.ravel())
    assert result.energy_inflow["grid"].to_numpy() == pytest.approx(expected.ravel())


def test_changes_belong_to_the_system_and_are_saved(tmp_path):
    changed = system(outage(max_flow=0), outage(to="2027-03-06T12:00:00", max_flow=4))
    assert changed.replace(changes=[]).hydros[0].max_flow == 10
    with pytest.warns(ph.PyhydroWarning, match="overlap .* where 4 counts and not 0"):
        case = ph.Case(changed.replace(thermals=[ph.Thermal("oil", max=10, cost=1)]), WEEKS)
    ph.SDDP().train(case).save(tmp_path / "policy.npz")
    loaded = ph.load_policy(tmp_path / "policy.npz")
    assert differences(case, loaded.case) == []
    assert loaded.expected_cost() == pytest.approx(4 * 24 * 10 - 12 * 4)
    assert differences(case, case.replace(system=case.system.replace(changes=[])))


def test_a_case_adds_its_changes_to_its_bases(tmp_path):
    change = '[[change]]\nhydro = "Palmar"\nfrom = 2027-01-03\nto = 2027-01-03\nmax_flow = 7\n'
    (file := tmp_path / "case.toml").write_text(f'format = 1\nbase = "uruguay-hourly"\n{change}')
    case = ph.read_case(file)
    palmar, salto = (expand(x.max_flow, case.horizon)[:, 0] for x in case.system.hydros[2:])
    assert palmar[1:4].tolist() == [1372.8, 7, 1372.8] and salto[0] < salto[-1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hydro": "dan", "max_flow": 0}, 'no such hydro. Did you mean "dam"'),
        ({"max_flw": 0}, 'Did you mean "max_flow"'),
        ({"delay": 3}, "no key that can vary"),
        ({"max_flow": -1}, "max_flow must not be negative"),
        ({"max_flow": [1]}, "must be a number"),
        ({"max_flow": 0, "to": "2027-03-05"}, "is before from"),
        ({"max_flow": 0, "to": None, "from": None}, "both missing"),
        ({"max_flow": 0, "thermal": "gas"}, "must name one component"),
        ({"max_flow": 0, "to": "2027-03-09T01:00:00+01:00"}, "time zone"),
        ({"min_flow": 70}, r"min_flow \(20\) is above max_flow \(10\) in stage 1"),
        ({}, "changes nothing"),
    ],
)
def test_a_bad_change_is_named(keys, words):
    with pytest.raises(ph.InputError, match=words):
        ph.Case(system(outage(**keys)), WEEKS)


def test_a_change_needs_dates():
    with pytest.raises(ph.InputError, match="max_flow changes by date, so the horizon needs"):
        ph.Case(system(outage(max_flow=0)), ph.Horizon(2, units="stage"))


def test_a_table_that_serves_another_year_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.Series(10.0, pd.date_range("2027-01-01", "2027-12-31"), name="flow")
    ph.Case(system(max_flow=table), WEEKS)
    with pytest.warns(ph.PyhydroWarning, match='"dam": max_flow: .* not cover 2028-01-01'):
        ph.Case(system(max_flow=table), WEEKS.replace(extra_stages=50))
    table.rename_axis("date").to_csv("load.csv")
    text = 'format = 1\nbus = [{ name = "b", demand = { file = "load.csv", repeat = true } }]\n'
    Path("c.toml").write_text(text + '[horizon]\nstages = 1\nstep = "day"\nstart = 2030-01-01')
    assert expand(ph.read_case("c.toml").system.buses[0].demand, WEEKS)[0, 0] == 10


def trader(**market):
    keys = {"max_charge": 1, "max_discharge": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    return ph.System(
        buses=[ph.Bus("grid")],
        batteries=[ph.Battery("store", max=6, initial=0, **keys)],
        markets=[ph.Market("spot", max_buy=9, max_sell=9, **{"price": "p"} | market)],
    )


def test_a_shape_lets_a_battery_trade_on_an_uncertain_price():
    """The blocks last 18 and 6 hours, so 2 and 4 become 0.8 and 1.6 times the day's price."""
    day = ph.Horizon(1, "day", "2027-01-01", blocks=2, block_shares=[3, 1])
    prices = ph.Explicit(["p"], [{"outcomes": [[[10], [30]]]}])
    case = ph.Case(trader(price_shape=[[2, 4]]), day, prices)
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate())
    assert result.mean == pytest.approx(-6 * 0.8 * 20)
    assert result.prices["grid"].tolist() == pytest.approx([8, 16, 24, 48])
    assert result.cost_by_source["cost"].to_dict() == pytest.approx(
        {("purchases", "spot"): 6 * 16, ("sales", "spot"): -6 * 32}
    )
    for market, words in [
        ({"price_shape": [2, 4]}, "double brackets"),
        ({"price_shape": [[0, 0]]}, "is 0 in all"),
        ({"price_shape": [[1, 2]], "price": [[3, 4]]}, "by block already"),
    ]:
        with pytest.raises(ph.InputError, match=words):
            ph.Case(trader(**market), day.replace(stages=2), prices)
