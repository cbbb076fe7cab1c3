import warnings

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.histories import gpar_history

KNOWN = {"kappa": 2.0, "sigma_chi": 0.4, "sigma_xi": 0.15, "rho": 0.3, "lambda_chi": 0.1}
KNOWN |= {"mu_xi": 0.03, "mu_xi_star": 0.01, "seasonality": [[0.2, -0.1]]}
WEEKS = ph.Horizon(1500, "week", "2000-01-03")


def log_futures(chi, xi, now, maturity):
    """Equation 9 of Schwartz and Smith (2000), plus the season at delivery."""
    kappa, sigma_chi, sigma_xi, rho, premium, _, drift, [[cosine, sine]] = KNOWN.values()
    decay, angle = np.exp(-kappa * maturity), 2 * np.pi * (now + maturity)
    variance = (1 - decay**2) * sigma_chi**2 / (2 * kappa) + sigma_xi**2 * maturity
    variance += 2 * (1 - decay) * rho * sigma_chi * sigma_xi / kappa
    offset = drift * maturity - (1 - decay) * premium / kappa + variance / 2
    return decay * chi + xi + offset + cosine * np.cos(angle) + sine * np.sin(angle)


def test_recovers_known_parameters_from_its_own_samples():
    chi, xi = ph.SchwartzSmith(**KNOWN, level=40).sample(WEEKS, 1).factors[0].T
    months, now = np.array([1, 4, 9, 15, 26]), (2 + 7 * np.arange(1500)) / 365.25
    logs = log_futures(chi[:, None], xi[:, None], now[:, None], months / 12)
    logs += np.random.default_rng(0).normal(0, 0.005, logs.shape)
    logs[::7, 2] = np.nan
    futures = pd.DataFrame(np.exp(logs), WEEKS.dates)
    fit = ph.SchwartzSmith(maturities=months, harmonics=1).fit(futures).parameters
    assert (fit.kappa, fit.sigma_chi, fit.sigma_xi) == pytest.approx((2, 0.4, 0.15), rel=0.06)
    assert fit.rho == pytest.approx(0.3, abs=0.07)
    assert fit.mu_xi_star == pytest.approx(0.01, abs=0.003)
    assert fit.seasonality[0] == pytest.approx((0.2, -0.1), abs=0.002)
    assert fit.errors == pytest.approx([0.005] * 5, rel=0.2)
    assert fit.chi + fit.xi == pytest.approx(chi[-1] + xi[-1], abs=0.02)


def test_oil(shared):
    futures = ph.read_history(shared / "data/oil/wti_futures.csv")
    fit = ph.SchwartzSmith(maturities=[1, 5, 9, 13, 17]).fit(futures).parameters
    # The reference takes a week as 5/265 year, which makes its volatilities 0.8% greater.
    found = (fit.kappa, fit.sigma_chi, fit.sigma_xi, fit.rho, fit.mu_xi_star)
    assert found == pytest.approx((1.502, 0.323, 0.163, 0.431, 0.0090), rel=0.02)
    # Five years barely identify these two: their standard errors are above 0.07.
    assert (fit.lambda_chi, fit.mu_xi) == pytest.approx((0.129, -0.018), abs=0.01)


def test_risk_neutral_mean_prices_are_the_futures_curve():
    model = ph.SchwartzSmith(**KNOWN | {"seasonality": None}, level=40, chi=0.3, risk_neutral=True)
    prices = model.sample(WEEKS.replace(stages=53), 40_000).values[:, :, 0]
    maturities = 7 * np.arange(53) / 365.25
    season = 0.2 * np.cos(2 * np.pi * maturities) - 0.1 * np.sin(2 * np.pi * maturities)
    curve = np.exp(log_futures(0.3, np.log(40), 0, maturities) - season)
    assert prices.mean(axis=0) == pytest.approx(curve, rel=0.006)


def test_prices_and_inflows_are_correlated_as_asked():
    price = ph.SchwartzSmith(**KNOWN, level=40, correlation=-0.6)
    joint = ph.Joint(ph.GPAR(first={"a": 50, "b": 30}).fit(gpar_history(30)), price)
    paths = joint.sample(ph.Horizon(2, "month", "2027-01-01"), 20_000)
    wetness, short_term = np.log(paths.values[:, 1, :2]).sum(axis=1), paths.factors[:, 1, 2]
    assert np.corrcoef(wetness, short_term)[0, 1] == pytest.approx(-0.6, abs=0.02)


def test_a_chain_and_a_price_make_a_product_lattice():
    horizon = ph.Horizon(4, "month", "2027-01-01")
    chain, price = (
        ph.MarkovChain(3).fit(gpar_history(30)),
        ph.SchwartzSmith(**KNOWN, level=40, nodes=4),
    )
    joint = ph.Joint(chain, price)
    lattice = joint.discretize(horizon)
    assert [layer.nodes for layer in lattice.layers] == [3, 12, 12, 12]
    sample = lattice.sample(20_000)
    apart = [part.sample(horizon, 20_000).values.mean(axis=0) for part in (chain, price)]
    assert sample.values.mean(axis=0) == pytest.approx(np.hstack(apart), rel=0.02)
    assert np.array_equal(joint.locate(sample.values, horizon), sample.nodes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ph.SchwartzSmith(kappa=1).parameters, "sigma_chi is missing"),
        (lambda: ph.SchwartzSmith(rho=2), "between -1 and 1"),
        (lambda: ph.SchwartzSmith().fit(gpar_history(3)), "maturities"),
        (lambda: ph.SchwartzSmith(maturities=[1, 2]).fit(gpar_history(1)), '"a" is too short'),
        (lambda: ph.SchwartzSmith(maturities=[1, 2]).fit(-gpar_history(3)), "logarithms"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ph.InputError, match=message):
        make()


def test_a_decision_does_not_make_the_inflows_lattice_again(monkeypatch):
    chain = ph.MarkovChain(3, warn=False).fit(gpar_history(30))
    system = ph.System(
        buses=[ph.Bus("plant")],
        reservoirs=[ph.Reservoir(x, max=9, initial=3, inflow=x, end_value=0) for x in chain.series],
        hydros=[ph.Hydro("dam", reservoir=chain.series[0], max_flow=50, productivity=1)],
        markets=[ph.Market("spot", price="price", max_sell=50)],
    )
    joint = ph.Joint(chain, ph.SchwartzSmith(**KNOWN, level=40, nodes=2))
    case = ph.Case(system, ph.Horizon(3, "month", "2027-01-01", extra_stages=1), joint)
    policy, values = ph.Myopic().train(case), case.sample(1).values[0]
    today, recent = dict(zip(joint.series, values[1], strict=True)), {"price": values[:1, -1]}
    with warnings.catch_warnings(action="ignore", category=ph.PyhydroWarning):
        first = policy.decide(None, today, stage=2, recent=recent, check=False)
        monkeypatch.delattr(ph.MarkovChain, "discretize")
        assert policy.decide(None, today, stage=2, recent=recent, check=False).cost == first.cost


def test_nodes_follow_a_later_fit():
    horizon, history = ph.Horizon(3, "month", "2027-01-01"), ph.History.of(gpar_history(30))
    chain = ph.MarkovChain(3, warn=False)
    joint = ph.Joint(chain.fit(history), ph.SchwartzSmith(**KNOWN, level=40, nodes=2))
    for scale in 1, 10:
        chain.fit(history.table * scale)
        sample = joint.discretize(horizon).sample(50)
        assert np.array_equal(joint.locate(sample.values, horizon), sample.nodes)
