"""Bids, contracts, revenue, exported cuts, and cases whose futures differ."""

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests import oracle
from tests.cli.conftest import run, run_json  # noqa: F401
from tests.market.producers import HISTORY, PRICE, producer, run_of_river, weeks
from tests.marks import slow_after
from tests.random_cases import random_case, to_case, with_trading

# ruff: noqa: F811


def cleared(bids, block, price):
    curve = bids.reset_index().query("block == @block")
    return curve["MW"].iloc[curve["price"].searchsorted(price, "right") - 1]


def hourly_producer(seed, price="price"):
    rng = np.random.default_rng(seed)
    market = {"price": price, "max_buy": 50, "price_shape": [rng.uniform(0.6, 1.4, 24)]}
    plant = {"max_flow": 60, "productivity": None, "power": [[30, 33], [45, 47], [60, 58]]}
    lake = {
        "max": 20,
        "initial": rng.uniform(3, 18),
        "end_value": [[0, 0], [8, 1.3e5], [20, 2.2e5]],
    }
    inflows = ph.Resample(first={"river": 14}, warn=False).fit(HISTORY)
    model = ph.Joint(inflows, ph.SchwartzSmith(**PRICE, nodes=3)) if price == "price" else inflows
    return ph.Case(
        producer(market, lake, plant), ph.Horizon(4, "day", "2027-04-05", blocks=24), model
    )


@pytest.mark.filterwarnings(
    "ignore:the price is", "ignore:training does not support", "ignore:.*may not fall"
)
@pytest.mark.parametrize("seed", slow_after(2, range(8)))
def test_cleared_bids_give_the_dispatch_of_decide(seed):
    policy = ph.SDDP(iterations=15).train(hourly_producer(seed))
    bids = policy.decide().bids
    for _, curve in bids.groupby("block"):
        assert curve["price"].iloc[0] == -np.inf
        assert (curve[["price", "MW"]].diff().iloc[1:] > 0).all(axis=None)
    for price in [*np.random.default_rng(seed).uniform(20, 90, 8), -30, 900]:
        decision = policy.decide(inflow={"price": price})
        own = [cleared(bids, *pair) for pair in decision.market_prices["spot"].items()]
        assert own == pytest.approx(-decision.purchases["spot"].to_numpy(), abs=1e-4)


def test_a_plant_bids_its_water_value_and_a_pump_less_by_its_losses():
    pump = ph.Pump("pump", to="lake", max_flow=4, consumption=1.25)
    system = producer({"price": 55, "max_buy": 50}, {"inflow": 0}, pumps=[pump])
    decision = ph.SDDP().train(ph.Case(system, weeks(1))).decide(date="2027-04-07")
    assert decision.bids.to_numpy() == pytest.approx(np.array([[-np.inf, -5], [32, 0], [40, 10]]))
    hours = decision.hourly_bids()
    assert len(hours) == 24 * 3 and hours.index[0][0] == pd.Timestamp("2027-04-07")
    with pytest.raises(ph.InputError, match="this stage runs from 2027-04-05 to 2027-04-11"):
        decision.hourly_bids("2027-04-12")


def test_an_hour_takes_the_curve_of_its_block():
    outage = ph.Change(hydro="dam", from_="2027-04-06T12:00:00", to="2027-04-08", max_flow=4)
    system = producer({"price": 55}, {"inflow": 0}, changes=[outage])
    hours = ph.SDDP().train(ph.Case(system, weeks(1, blocks=14))).decide().hourly_bids("2027-04-06")
    assert hours["MW"].groupby("hour").max().tolist() == pytest.approx([10] * 12 + [4] * 12)


def test_an_hour_of_several_blocks_takes_their_mean():
    outage = ph.Change(
        hydro="dam", from_="2027-04-05T10:30:00", to="2027-04-05T11:00:00", max_flow=0
    )
    system = producer({"price": 55}, {"inflow": 0}, changes=[outage])
    policy = ph.SDDP().train(ph.Case(system, ph.Horizon(1, "day", "2027-04-05", blocks=96)))
    hours = policy.decide().hourly_bids()["MW"].groupby("hour").max()
    assert hours.tolist() == pytest.approx([10] * 10 + [5] + [10] * 13)


def test_on_load_levels_an_hour_clears_as_the_level_of_its_price():
    """There is water for half of the peak's hours, and none for the others."""
    lake = {"inflow": 0, "initial": 5 * 42 * 0.0036, "end_value": 0}
    system = producer({"price": 40, "price_shape": [[1.3, 0.9]]}, lake)
    horizon = weeks(1, blocks=2, block_shares=[1, 3], block_kind="load")
    curve = ph.SDDP().train(ph.Case(system, horizon)).decide().hourly_bids().loc["2027-04-05 08:00"]
    steps = curve["price"].searchsorted([36, 52]) - 1
    assert curve["MW"].iloc[steps].tolist() == pytest.approx([0, 5])


def test_import_and_export_prices_rise_together():
    markets = [
        ph.Market("out", price=30, max_sell=np.inf),
        ph.Market("in", price=32, max_buy=np.inf),
    ]
    system = producer(lake={"inflow": 0}).replace(buses=[ph.Bus("grid", demand=4)], markets=markets)
    bids = ph.SDDP().train(ph.Case(system, weeks(1))).decide().bids.loc[1]
    assert bids.loc["out"].to_numpy() == pytest.approx(np.array([[-np.inf, 0], [40, 6]]))
    assert bids.loc["in"].to_numpy() == pytest.approx(np.array([[-np.inf, -4], [40, 0]]))


def test_revenue_goes_to_the_year_of_its_block():
    system = producer({"price": [[100] + [20] * 6]}, {"max": 0, "initial": 0, "inflow": 10})
    case = ph.Case(system, ph.Horizon(1, "week", "2018-12-31", blocks=7))
    revenue = ph.simulate(ph.Myopic().train(case), 1).revenue.loc[0]
    assert revenue["with_contracts"].to_dict() == pytest.approx({2018: 24_000, 2019: 6 * 4800})


def test_a_dispatch_that_falls_with_the_price_is_told_of():
    """Pumping for the dear block pays only once that is dear enough."""
    market = {"price": 20, "max_buy": 50, "price_shape": [[0.5, 1.5]], "price_offset": [[0, -40]]}
    pump = ph.Pump("pump", to="lake", max_flow=10, consumption=1.25)
    system = producer(market, {"inflow": 0, "initial": 0, "end_value": 0}, pumps=[pump])
    decision = ph.SDDP().train(ph.Case(system, ph.Horizon(1, units="stage", blocks=2))).decide()
    with pytest.warns(ph.PyhydroWarning, match="in block 1, the best dispatch sells less"):
        assert (decision.bids["MW"].groupby("block").diff().dropna() > 0).all()


@pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")
@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_shapes_and_contracts_against_the_oracle(seed):
    case = with_trading(random_case(seed, risk=seed % 2, stages=3), seed)
    assert ph.SDDP().train(to_case(case)).objective == pytest.approx(
        oracle.optimum(case), rel=1e-6, abs=1e-6
    )


def test_revenue_by_year_with_and_without_a_contract():
    """The second week has five days of 2027, and two of 2028."""
    prices = ph.Explicit(
        series=["price"], stage=[{"outcomes": [[[40]]]}, {"outcomes": [[[20], [70]]]}]
    )
    system = producer(
        lake={"max": 0, "initial": 0, "inflow": 10},
        contracts=[ph.Contract("hedge", volume=6, price=50)],
    )
    case = ph.Case(system, ph.Horizon(2, "week", "2027-12-20", discount=0.9), prices)
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate())
    sales = 240 * np.array([7 * 40 + 5 * 20, 2 * 20, 7 * 40 + 5 * 70, 2 * 70])
    settled = 144 * np.array([7 * 10 + 5 * 30, 2 * 30, 7 * 10 - 5 * 20, -2 * 20])
    assert (
        pytest.approx(np.array([[12, 2] * 2, sales, settled, sales + settled]))
        == result.revenue.to_numpy().T
    )
    assert result.cost_by_source.loc[("contract", "hedge"), "cost"] == pytest.approx(
        -1008 * (10 + 0.9 * 5)
    )
    assert result.hedging.loc[[0, 0.5, 1], "bad_year"].tolist() == pytest.approx(
        1680 * (40 + np.array([20, 32.5, 45]))
    )


def test_where_wet_years_are_cheap_less_should_be_sold_ahead():
    def best_share(correlation):
        price = ph.SchwartzSmith(**PRICE, nodes=5, correlation=correlation)
        model = ph.Joint(ph.PAR(outcomes=5, warn=False).fit(HISTORY), price)
        policy = ph.Myopic().train(ph.Case(run_of_river(), weeks(26), model))
        return ph.simulate(policy, 1500, on="process").hedging["spread"].idxmin()

    assert best_share(0) >= 0.8 and best_share(-0.7) <= 0.6


@pytest.mark.filterwarnings(
    "ignore:these cuts come", "ignore:training does not", "ignore:the price is"
)
def test_exported_cuts_give_a_short_term_model_the_same_decision(run):
    inflows = ph.PAR(outcomes=4, first={"river": 14}, warn=False).fit(HISTORY)
    model = ph.Joint(inflows, ph.SchwartzSmith(**PRICE, nodes=2, correlation=-0.3))
    system = producer(lake={"max": 60, "initial": 30}, plant={"max_flow": 40})
    policy = ph.SDDP(iterations=40).train(ph.Case(system, weeks(6, discount=0.99), model))
    policy.save("policy.npz")
    for flow in 6, 35:
        flags = "--stage", 2, "--recent", f"lake=14,{flow}", "--recent", "price=44,42"
        assert run("export", "policy.npz", "cuts.csv", *flags).exit_code == 0
        cuts, flows = pd.read_csv("cuts.csv"), np.linspace(0, 40, 4001)
        closing = np.minimum(30 + 0.6048 * (flow - flows), 60)
        worth = (cuts["constant"].to_numpy() + np.outer(closing, cuts["lake"])).min(axis=1)
        start = ph.Start(stage=2, recent={"river": [14]})
        decision = policy.decide(inflow={"river": flow, "price": 42}, start=start)
        assert cuts["node"].nunique() == 1
        assert flows[(42 * 168 * flows + worth).argmax()] == pytest.approx(
            decision.flow["dam"], abs=0.02
        )
    pd.Series([1]).to_csv("mine.csv")
    assert "not a table of cuts" in run("export", "policy.npz", "mine.csv").stderr


def test_bids_from_the_command_line(run, run_json):
    ph.SDDP().train(ph.Case(producer({"price": 55}, {"inflow": 0}), weeks(1))).save("policy.npz")
    text = run("decide", "policy.npz", "--bids", "--date", "2027-04-06").stdout
    assert "Bids for 2027-04-06" in text and "0–24" in text and "40.00" in text
    found = run_json("decide", "policy.npz", "--bids")
    assert [(x["price"], x["MW"]) for x in found["bids"]] == [(None, 0), (pytest.approx(40), 10)]
    assert len(found["hourly_bids"]) == 48 and found["market_prices"] == {"spot": 55}


def at_level(level, **keys):
    price = ph.SchwartzSmith(**PRICE | {"level": level} | keys, nodes=3)
    return ph.Myopic().train(
        ph.Case(producer(lake={"inflow": 10, "end_value": 0}), weeks(8), price)
    )


@pytest.mark.parametrize("on", ["lattice", "process"])
def test_cases_whose_prices_differ_run_on_their_own_from_the_same_draws(on):
    policies = {"44": at_level(44), "66": at_level(66)}
    table = ph.compare(policies, 50, on=on)
    low, high = (np.array(table.attrs["costs"][name]) for name in policies)
    assert high == pytest.approx(1.5 * low) and table.attrs["own_paths"] == ["66"]
    assert ph.compare(policies, 50, on=on, own_paths=False).loc["66", "difference"] == 0
    with pytest.warns(ph.PyhydroWarning, match="level was 44.*takes the first case's"):
        ph.compare(policies, policies["44"].case.sample(5, on))


def test_a_forecast_is_valued_and_another_volatility_is_asked_about():
    def with_forecast(**keys):
        model = ph.Resample(warn=False, **keys).fit(HISTORY)
        return ph.Myopic().train(ph.Case(run_of_river(market={"price": 10}), weeks(2), model))

    policies = {
        "dry": with_forecast(forecast={"river": [5, 5]}),
        "wet": with_forecast(forecast={"river": [9, 8]}),
    }
    row = ph.compare(policies, 30).loc["wet"]
    assert (row["difference"], row["difference_half_width"]) == pytest.approx((-7 * 1680, 0))
    with pytest.warns(ph.PyhydroWarning, match="own_paths"):
        ph.compare(
            {
                "a": at_level(44, forward=[44] * 8),
                "b": at_level(44, forward=[44] * 8, sigma_chi=0.1),
            },
            5,
        )
