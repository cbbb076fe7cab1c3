"""Prices that follow the weather, their fit to spot prices, and back-tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.uncertainty.lattices.tilting import tilted
from tests.cli.conftest import run, run_json  # noqa: F401
from tests.market.producers import HISTORY, PRICE, WEEKS, producer, run_of_river, weeks
from tests.marks import slow

# ruff: noqa: F811
JOINTS = {
    "lags": (ph.PAR(outcomes=15, warn=False), {"nodes": 7}),
    "lattice": (ph.PAR(discretize="lattice", first={"river": 14}, warn=False), {}),
    "markov": (ph.MarkovChain(3, warn=False), {"nodes": 7}),
    "resample": (ph.Resample(warn=False), {"nodes": 7}),
}


def joint(name, **keys):
    inflows, own = JOINTS[name]
    return ph.Joint(inflows.replace().fit(HISTORY), ph.SchwartzSmith(**PRICE | own | keys))


def story(paths):
    flow, price = np.moveaxis(paths.values, 2, 0)
    revenue = (flow * price).sum(axis=1)
    return np.corrcoef(flow.sum(axis=1), price.sum(axis=1))[0, 1], revenue.mean(), revenue.std()


@pytest.mark.parametrize("correlation", [-0.6, slow(0), slow(0.3)])
@pytest.mark.parametrize("name", JOINTS)
def test_the_lattice_tells_the_story_of_its_process(name, correlation):
    case = ph.Case(run_of_river(), weeks(52), joint(name, correlation=correlation))
    (tie, mean, spread), wanted = (story(case.sample(20_000, on)) for on in ("lattice", "process"))
    assert wanted[0] == pytest.approx(0.7 * correlation, abs=0.12)
    assert tie == pytest.approx(wanted[0], abs=0.1)
    assert mean == pytest.approx(wanted[1], rel=0.015)
    assert spread == pytest.approx(wanted[2], rel=0.1)


def test_a_tie_changes_neither_the_inflows_nor_the_prices_by_themselves():
    tied, free = (joint("lags", correlation=x).discretize(weeks(6)) for x in (-0.6, 0))
    for lattice in tied, free:
        for before, layer in zip(lattice.layers, lattice.layers[1:], strict=False):
            later = layer.branching @ layer.values
            assert later[:, 0] == pytest.approx(1)  # The noise's mean, after any node.
            assert (
                pd.Series(later[:, 1]).groupby(before.centres[:, 1].round(6)).std().fillna(0).max()
                < 1e-6
            )
    assert tied._mean_values == pytest.approx(free._mean_values)


def test_sddp_with_a_tie_equals_the_extensive_form():
    inflows = ph.PAR(outcomes=3, first={"river": 14}, warn=False).fit(HISTORY)
    price = ph.SchwartzSmith(**PRICE, correlation=-0.5, nodes=2)
    case = ph.Case(
        producer(lake={"max": 60}, plant={"max_flow": 25}), weeks(4), ph.Joint(inflows, price)
    )
    assert ph.SDDP().train(case).objective == pytest.approx(ph.Exact().train(case).objective)


def test_a_lattice_that_misses_the_spread_of_revenue_warns():
    price = ph.SchwartzSmith(**PRICE, nodes=3, outcomes=1)
    system = producer(lake={"inflow": 5})
    with pytest.warns(ph.PyhydroWarning, match="spread of revenue is .*% too low"):
        ph.Myopic().train(ph.Case(system, weeks(52), price))
    ph.Myopic().train(ph.Case(system, weeks(52), price.replace(outcomes=None)))


@pytest.mark.parametrize("name", ["lags", "markov"])
def test_on_the_history_wet_years_are_cheap_and_no_seed_is_lucky(name):
    case = ph.Case(run_of_river(), weeks(52), joint(name, correlation=-0.7))
    ties, means, _ = np.transpose([story(case.sample(100, "history", seed)) for seed in range(8)])
    assert ties.mean() == pytest.approx(story(case.sample(4000, "process"))[0], abs=0.2)
    assert means == pytest.approx(means[0], rel=1e-6)


def test_a_back_test_earns_the_mean_inflow_at_the_mean_price():
    years = pd.Series(
        np.repeat([10.0, 60, 20, 50, 30, 40], 12),
        pd.date_range("2001", periods=72, freq="MS"),
        name="river",
    )
    price = ph.SchwartzSmith(
        kappa=1, sigma_chi=0.8, sigma_xi=0.3, rho=0, forward=[50] * 12, nodes=3
    )
    horizon = ph.Horizon(12, "month", "2027-01-01", units="stage")
    for seed, draws in enumerate([1, 1, 20]):
        model = ph.Joint(ph.Resample(warn=False).fit(years), price.replace(draws=draws))
        result = ph.simulate(
            ph.Myopic().train(ph.Case(run_of_river(), horizon, model)), on="history", seed=seed
        )
        assert -result.mean == pytest.approx(12 * 35 * 50) and result.paths == 6 * draws
    assert result.half_width > 8000  # Six years are six samples, however many prices they meet.


def spot_of(seed, tie=-0.6, floor=0.0):
    """On the history's own weeks, with kappa = 3 and sigma_chi = 0.6."""
    logs = np.log(HISTORY["river"].to_numpy())
    wet = logs - 0.7 * np.r_[logs[0], logs[:-1]]
    shocks = tie * (wet - wet.mean()) / wet.std()
    shocks += (1 - tie**2) ** 0.5 * np.random.default_rng([seed, 7]).normal(size=len(wet))
    kept, chi = np.exp(-3 / 52), np.zeros(len(wet))
    for week in range(1, len(wet)):
        chi[week] = kept * chi[week - 1] + 0.6 * ((1 - kept**2) / 6) ** 0.5 * shocks[week]
    season = 0.2 * np.cos(2 * np.pi * WEEKS.day_of_year.to_numpy() / 365)
    return pd.Series(floor + 40 * np.exp(chi + season), WEEKS, name="spot")


def test_a_fit_to_spot_prices_finds_their_parameters_and_their_tie():
    inflows, found = ph.PAR(warn=False).fit(HISTORY), []
    for seed in range(6):
        price = ph.SchwartzSmith(spot=spot_of(seed))
        fit = price.parameters
        found.append(
            [
                fit.kappa,
                fit.sigma_chi,
                np.exp(fit.xi),
                fit.seasonality[0][0],
                ph.Joint(inflows, price).correlation,
            ]
        )
        assert fit.floor == 0 and not ph.score(price).misses
    assert np.mean(found, axis=0) == pytest.approx([3, 0.6, 40, 0.2, -0.6], rel=0.25)


def test_scores_find_a_price_model_that_misses_its_record():
    price = ph.SchwartzSmith(spot=spot_of(0), sigma_chi=0.2, nodes=5)
    assert {"spread", "yearly_spread"} <= {miss.statistic for miss in ph.score(price).misses}
    with pytest.warns(ph.PyhydroWarning, match="price model misses the spot prices.*too low"):
        ph.Myopic().train(ph.Case(producer(lake={"inflow": 5}), weeks(8), price))
    assert "under 5 whole years" in ph.score(ph.SchwartzSmith(spot=spot_of(0)[:60])).verdict


def test_a_kappa_of_ones_own_keeps_the_records_spread():
    fits = [ph.SchwartzSmith(spot=spot_of(0), kappa=kappa).parameters for kappa in (None, 0.5)]
    assert (
        len({round(fit.sigma_chi**2 / fit.kappa, 9) for fit in fits}) == 1 and fits[1].kappa == 0.5
    )


def test_each_past_year_runs_on_its_own_prices(tmp_path):
    spot, horizon = spot_of(0), ph.Horizon(10, "week", "2027-01-01")
    inflows = ph.Resample(warn=False).fit(HISTORY)

    def back_test(**keys):
        price = ph.SchwartzSmith(**{"spot": spot, "nodes": 3, "warn": False} | keys)
        ph.Myopic().train(ph.Case(run_of_river(), horizon, ph.Joint(inflows, price))).save(
            tmp_path / "policy.npz"
        )
        return ph.simulate(ph.load_policy(tmp_path), on="history")

    own = (HISTORY["river"] * spot * 168).groupby(WEEKS.year).apply(lambda year: year[:10].sum())
    result = back_test()
    assert (
        -result.cost.to_numpy() == pytest.approx(own[result.years].to_numpy())
        and result.paths == 30
    )
    with pytest.warns(ph.PyhydroWarning, match="spot covers 10 of the history's 30"):
        assert back_test(spot=spot["2000":]).paths == 10
    assert back_test(spot=spot["2000":], paired=False).paths == 30
    with pytest.warns(ph.PyhydroWarning, match="no fair test"):
        back_test(forward=[90] * 10)


def test_prices_may_be_negative():
    price = ph.SchwartzSmith(
        **PRICE | {"level": None}, floor=-40, forward=[30, 0, -10, -10], nodes=5
    )
    assert price.discretize(weeks(4))._mean_values[:, 0] == pytest.approx(
        [30, 0, -10, -10], abs=1e-9
    )
    values = price.sample(weeks(4), 20_000).values[..., 0]
    assert values.mean(axis=0) == pytest.approx([30, 0, -10, -10], abs=0.2) and values.min() > -40
    spot = spot_of(0, floor=-35)
    fitted = ph.SchwartzSmith(spot=spot)
    assert fitted.parameters.floor < spot.min() < 0 and not ph.score(fitted).misses


@pytest.mark.parametrize(
    "method", [ph.SDDP(), ph.SDDP(lp_solver="highs"), ph.Exact(), ph.STRO(samples=3)]
)
def test_a_shape_keeps_the_peak_dearest_at_any_price(method):
    market = ph.Market(
        "spot",
        price="price",
        max_buy=1,
        max_sell=1,
        price_shape=[[1.5, 0.5]],
        price_offset=[[3, -1]],
    )
    battery = ph.Battery(
        "b",
        max=0.5,
        initial=0.5,
        max_charge=1,
        max_discharge=1,
        charge_efficiency=1,
        discharge_efficiency=1,
    )
    prices = ph.Explicit(
        series=["price"], stage=[{"outcomes": [[[-20]]]}, {"outcomes": [[[-10], [0], [40]]]}]
    )
    system = ph.System([ph.Bus("grid")], markets=[market], batteries=[battery])
    case = ph.Case(system, ph.Horizon(2, units="stage", blocks=2, warn=False), prices)
    result = ph.simulate(method.train(case), case.lattice.enumerate())
    assert result.market_prices["spot"].to_numpy().reshape(3, 4) == pytest.approx(
        np.array([[-8, -32, -3, -17], [-8, -32, 2, -2], [-8, -32, 62, 18]])
    )
    # It sells at −8 to make room for −32, and then trades as well as each outcome allows.
    assert -result.mean == pytest.approx(0.5 * (24 + (14 + 4 + 62) / 3))


def test_after_a_curve_the_price_returns_to_a_level_that_is_given():
    keys = {
        "kappa": 12,
        "sigma_chi": 0.1,
        "sigma_xi": 0,
        "rho": 0,
        "forward": [130, 130],
        "nodes": 2,
    }
    horizon = ph.Horizon(12, "month", "2027-01-01")
    means = ph.SchwartzSmith(**keys, level=50).discretize(horizon)._mean_values[:, 0]
    years = (horizon.dates[2:] - horizon.dates[1]).days.to_numpy() / 365.25
    assert means == pytest.approx([130, 130, *50 * 2.6 ** np.exp(-12 * years)], rel=1e-3)
    assert ph.SchwartzSmith(**keys).discretize(horizon)._mean_values[:, 0] == pytest.approx(
        130, rel=1e-3
    )


def daily_curve(products, days=730, **keys):
    forward = [{"from": first, "to": last, "price": price} for first, last, price in products]
    price = ph.SchwartzSmith(kappa=2, sigma_chi=0, sigma_xi=0, rho=0, forward=forward, **keys)
    horizon = ph.Horizon(days, "day", "2027-01-01")
    return pd.Series(price.sample(horizon, 1).values[0, :, 0], horizon.dates)


PRODUCTS = [
    ("2027-01-01", "2027-01-10", 70),
    ("2027-01-01", "2027-01-31", 64),
    ("2027-02-01", "2027-02-28", 58),
    ("2027-01-01", "2027-03-31", 57),
    ("2027-04-01", "2027-06-30", 35),
    ("2027-01-01", "2027-12-31", 45),
    ("2028-01-01", "2028-12-30", 42),
]


def test_a_curve_from_products_is_smooth_and_has_each_ones_mean():
    curve = daily_curve(PRODUCTS, seasonality=[[0.25, 0]])
    assert [curve[first:last].mean() for first, last, _ in PRODUCTS] == pytest.approx(
        [x[2] for x in PRODUCTS], rel=1e-4
    )
    assert curve.diff().abs().max() < 1
    assert curve["2028-12"].mean() > 1.4 * curve["2028-07"].mean()


def test_products_that_disagree_or_leave_a_gap_are_told_of():
    with pytest.warns(ph.PyhydroWarning, match="disagree: that from 2027-01-01 to 2027-03-31"):
        curve = daily_curve([*PRODUCTS[1:4], ("2027-03-01", "2027-03-31", 20)], 90)
    assert curve["2027-03"].mean() == pytest.approx(20, abs=1.5)
    with pytest.warns(ph.PyhydroWarning, match="no product covers 31 days from 2027-03-01"):
        daily_curve([*PRODUCTS[:3], PRODUCTS[4]], 181)
    with pytest.raises(ph.InputError, match="forward product 2 price is missing"):
        ph.SchwartzSmith(
            forward=[
                {"from": "2027-01-01", "to": "2027-01-02", "price": 1},
                {"from": "2027-01-01", "to": "2027-01-02"},
            ]
        )


@pytest.mark.slow
def test_a_case_file_with_spot_prices_is_fitted_and_back_tested(run, run_json):
    HISTORY.to_csv("inflows.csv")
    spot_of(0).to_csv("spot.csv")
    Path("case.toml").write_text(
        """format = 1
        bus = [{ name = "grid" }]
        market = [{ name = "spot", price = "price", max_sell = 99 }]
        reservoir = [{ name = "weir", max = 0, initial = 0, inflow = "river" }]
        hydro = [{ name = "mill", reservoir = "weir", max_flow = 99, productivity = 1 }]
        horizon = { stages = 4, step = "week", start = 2027-01-04 }
        [uncertainty]
        model = "resample"
        history = "inflows.csv"
        warn = false
        price = { spot = "spot.csv", nodes = 4 }
        """
    )
    text = run("solve", "case.toml", "--on", "history", "--out", "out").stdout
    assert "30 paths of the history, on their own prices" in text
    assert len(pd.read_csv("out/revenue.csv")) == 30 and len(pd.read_csv("out/hedging.csv")) == 13
    assert run_json("fit", "case.toml")["price"]["correlation"] < -0.3


def test_an_endless_horizon_takes_a_tied_price():
    price = ph.SchwartzSmith(**PRICE | {"sigma_xi": 0}, nodes=3, correlation=-0.3)
    model = ph.Joint(ph.PAR(outcomes=3, max_order=1, warn=False).fit(HISTORY), price)
    horizon = ph.Horizon(12, "month", "2027-01-01", discount=0.9, repeat=12)
    case = ph.Case(producer(lake={"end_value": 0}), horizon, model)
    result = ph.simulate(policy := ph.SDDP(iterations=60).train(case), 400)
    assert result.mean == pytest.approx(policy.objective, rel=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_a_tilt_keeps_its_sums_and_nears_what_cannot_be_had(seed):
    rng, places = np.random.default_rng(seed), np.arange(12.0)[:, None]
    joint = np.exp(-((places - places.T) ** 2) / rng.uniform(1, 20)) * rng.uniform(0.2, 1, (12, 12))
    joint = np.where(joint > 1e-3, joint, 0) / joint[joint > 1e-3].sum()
    features = np.hstack([rng.normal(size=(12, 1)), places])

    def covariance(table):
        left, right = (features - table.sum(axis=axis) @ features for axis in (1, 0))
        return left.T @ table @ right

    reachable = covariance(0.7 * joint + 0.3 * np.outer(joint.sum(axis=1), joint.sum(axis=0)))
    for wanted in 0.97 * covariance(joint) + 0.03 * reachable, 50 * covariance(joint):
        found = tilted(joint, features, features, wanted)
        assert [found.sum(axis=k) for k in (0, 1)] == [
            pytest.approx(joint.sum(axis=k), abs=1e-6) for k in (0, 1)
        ]
        assert np.abs(covariance(found) - wanted).sum() < np.abs(covariance(joint) - wanted).sum()
