"""Inflow forecasts under every model, and forward curves."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.policy_file.differences import differences
from tests.histories import gpar_history
from tests.methods.test_fitted_models import case_of

HISTORY = gpar_history(60, phi=np.diag([0.8, 0.8]))
SMALL = {"nodes": 12, "samples": 6000}
MODELS = {
    "resample": lambda **keys: ph.Resample(**keys),
    "markov": lambda **keys: ph.MarkovChain(3, **keys),
    "par": lambda **keys: ph.PAR(outcomes=8, **keys),
    "par lattice": lambda **keys: ph.PAR(discretize="lattice", **SMALL, **keys),
    "gpar": lambda **keys: ph.GPAR(**SMALL, **keys),
    "stcs lags": lambda **keys: ph.STCS(discretize="lags", outcomes=8, **keys),
    "pca_ar1": lambda **keys: ph.PCAAR1(**SMALL, **keys),
}
USUAL = HISTORY.groupby(level=1).mean().to_numpy()
DRY = {"a": list(0.45 * USUAL[:2, 0]), "b": list(0.45 * USUAL[:2, 1])}
EVERY = pytest.mark.parametrize("name", MODELS)


def case_with(name, stages=14, **keys):
    return case_of(MODELS[name](warn=False, **keys).fit(HISTORY), stages)


@EVERY
@pytest.mark.parametrize("on", ["lattice", "process"])
def test_a_trace_is_followed_and_then_fades(name, on):
    """The history keeps 80% of a log anomaly each month, so 45% of the usual flow becomes 53%."""
    values = case_with(name, forecast=DRY).sample(3000, on).values
    assert values[:, :2] == pytest.approx(np.tile(0.45 * USUAL[:2], (3000, 1, 1)))
    shares = (values.mean(axis=0)[2:] / np.resize(USUAL, (14, 2))[2:]).mean(axis=1)
    assert 0.45 < shares[0] < 0.68 and shares[0] < shares[3] and shares[-1] > 0.85


@EVERY
def test_an_ensemble_keeps_its_members_and_hides_their_futures(name):
    members = [[40, 20 + 5 * k, 15 + 6 * k] for k in range(9)]
    case = case_with(name, 4, forecast={"a": members})
    values = case.sample(4000).values
    assert (values[:, 0, 0] == pytest.approx(40)) and values[:, 1, 1].std() > 0
    assert values[:, 1:3, 0].mean(axis=0) == pytest.approx([40, 39], rel=0.03)
    assert np.corrcoef(values[:, 1, 0], values[:, 2, 0])[0, 1] > 0.6
    policy = ph.SDDP(iterations=10).train(case)
    twins = np.array(
        [[[40, 30], [20, 30], [15, 30], [9, 9]], [[40, 30], [60, 30], [63, 30], [9, 9]]]
    )
    first = ph.simulate(policy, ph.Paths(("a", "b"), twins)).storage.xs(1, level="stage")
    assert first.iloc[0].tolist() == pytest.approx(first.iloc[1].tolist())


@pytest.mark.parametrize("name", ["resample", "par"])
def test_sddp_equals_the_extensive_form_and_survives_a_file(name, tmp_path):
    days = pd.date_range("2027-01-01", "2027-02-28")
    members = pd.DataFrame(
        {k: np.where(days.month == 1, 30.0 + k, 20 + 9 * k) for k in range(4)}, days
    )
    model = MODELS[name](warn=False, forecast={"a": members, "b": [20, 25]}).fit(HISTORY[:96])
    policy = ph.SDDP().train(case := case_of(model))
    assert policy.objective == pytest.approx(ph.Exact().train(case).objective)
    policy.save(tmp_path / "policy.npz")
    loaded = ph.load_policy(tmp_path)
    assert differences(case, loaded.case) == []
    assert loaded.case.sample(5, "process").values == pytest.approx(
        case.sample(5, "process").values
    )


def test_a_forecast_and_a_curve_come_from_files(tmp_path):
    lines = [
        f"{day:%Y-%m-%d},{k},{k + 2}"
        for k, day in enumerate(pd.date_range("2018-12-25", periods=21))
    ]
    (tmp_path / "coming.csv").write_text("\n".join(["date,Gobotvatn,Smalevatn", *lines]))
    (tmp_path / "curve.csv").write_text("month,EUR\n2019-01,50\n2019-02,60\n2019-03,70\n")
    (file := tmp_path / "case.toml").write_text(
        'format = 1\nbase = "norway"\n[uncertainty]\nforecast = "coming.csv"\nfirst.Smalevatn = 1\n'
        'samples = 500\nprice.forward = "curve.csv"\n'
    )
    lattice = ph.read_case(file, stages=6).lattice
    means = pd.DataFrame(lattice._mean_outcomes, columns=lattice.series)
    assert means[["Gobotvatn", "Smalevatn"]][:2].to_numpy() == pytest.approx(
        np.array([[10, 1], [17, 19]])
    )
    assert means["price"].tolist() == pytest.approx([50] * 4 + [(3 * 50 + 4 * 60) / 7, 60])


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        ({"c": [1]}, 'series "c" does not exist'),
        ({"a": [-5]}, "is negative"),
        ({"a": [5e4]}, "Check the unit"),
        ({"a": [[1, 2], [3]]}, "different lengths"),
        ({"a": [1, 2], "b": [3]}, "the stages differ"),
        ({"a": [[1], [2]], "b": [[3], [4], [5]]}, "the members differ"),
        ({"a": [[1]] * 201}, "limit is 200"),
        ({"a": pd.Series(9.0, pd.date_range("2026-12-01", periods=40))}, "cover the first stage"),
    ],
)
def test_a_bad_forecast_is_named(forecast, words):
    with pytest.raises(ph.InputError, match=f"forecast.*{words}"):
        _ = case_with("resample", forecast=forecast).lattice


PRICE = {"kappa": 2, "sigma_chi": 0.6, "sigma_xi": 0.2, "rho": 0.3, "chi": 0.2, "mu_xi": 0.05}


@pytest.mark.parametrize("neutral", [False, True])
def test_the_mean_price_follows_the_curve_and_then_its_own_seasons(neutral):
    keys = PRICE | {"seasonality": [[0.3, 0]], "risk_neutral": neutral, "lambda_chi": 0.2}
    horizon, curve = ph.Horizon(8, "month", "2027-01-01"), [50, 80, 30, 45, 60]
    means = (
        ph.SchwartzSmith(**keys, forward=curve).sample(horizon, 200_000).values.mean(axis=0)[:, 0]
    )
    free = ph.SchwartzSmith(**keys, level=10).sample(horizon, 200_000).values.mean(axis=0)[:, 0]
    assert means[:5] == pytest.approx(curve, rel=0.004)
    assert means[5:] == pytest.approx(free[5:] * 60 / free[4], rel=0.004)
    with pytest.raises(ph.InputError, match="forward must be above 0"):
        ph.SchwartzSmith(**keys, forward=[5, -1])


WEEKS = ph.Horizon(4, "week", "2018-01-15")


def mean_prices(forward, horizon=WEEKS):
    price = ph.SchwartzSmith(kappa=2, sigma_chi=0.1, sigma_xi=0, rho=0, nodes=2, forward=forward)
    return price.discretize(horizon)._mean_outcomes[:, 0]


def test_an_iso_week_runs_from_monday_to_sunday(tmp_path):
    rows = "week,price\n2018-W03,15\n2018-W04,30\n2018-W05,45\n2018-W06,20\n"
    (tmp_path / "curve.csv").write_text(rows)
    curve = ph.read_history(tmp_path / "curve.csv", scale=2)
    for form in (curve, curve.table["price"], curve.select("price")):
        assert mean_prices(form) == pytest.approx([30, 60, 90, 40])
    system = ph.System([ph.Bus("b", demand=curve)], thermals=[ph.Thermal("t", max=99, cost=1)])
    demand = ph.simulate(ph.Myopic().train(ph.Case(system, WEEKS)), 1).demand["b"]
    assert demand.tolist() == pytest.approx([30, 60, 90, 40])
    (forecast,) = ph.Resample(forecast=curve).forecast["price"]
    assert forecast.leading_stages(WEEKS) == pytest.approx([30, 60, 90, 40])


def test_numbered_weeks_that_are_not_iso_weeks_are_questioned(tmp_path):
    (tmp_path / "curve.csv").write_text("year,week,price\n2027,1,30\n2027,2,60\n2027,3,90\n")
    with pytest.warns(ph.PyhydroWarning, match="starts on Friday 2027-01-01"):
        mean_prices(ph.read_history(tmp_path / "curve.csv"), WEEKS.replace(start="2027-01-01"))


def test_the_last_days_of_a_table_count_or_are_named():
    curve = pd.Series([30.0] * 7 + [90.0] * 6, pd.date_range("2018-01-15", periods=13))
    assert mean_prices(curve)[:2] == pytest.approx([30, 90])
    with pytest.warns(ph.PyhydroWarning, match="ends 3 days into stage 2"):
        assert mean_prices(curve[:10]) == pytest.approx(mean_prices([30]))
    assert mean_prices(0 * curve[:10] + 30) == pytest.approx(mean_prices([30]))
    with pytest.raises(ph.InputError, match="gap on 2018-01-18"):
        mean_prices(curve.mask(curve.index.day == 18))


def test_a_curve_that_ends_inside_a_cycle_is_questioned():
    horizon = ph.Horizon(14, "month", "2027-01-01", repeat=12, discount=0.9)
    mean_prices([40, 150], horizon.extended())
    with pytest.warns(ph.PyhydroWarning, match="recur in each round.* give 15 stages"):
        mean_prices([40, 40, 150], horizon.extended())


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("horizon.start = 2027-02-01", "first of a was for the earlier start"),
        ("horizon.start = 2027-02-01\n[uncertainty]\nfirst.a = 2", None),
        ('uncertainty.history.a.file = "other.csv"', "uncertainty.history.a .* scale of 0.5"),
        ('uncertainty.history.a = { file = "other.csv", scale = 1 }', None),
        ("horizon.start = 2027-01-01", None),
    ],
)
def test_what_a_case_inherits_and_may_be_stale_is_named(tmp_path, lines, words):
    for name in ("flows", "other"):
        ph.History.of(HISTORY[["a"]]).table.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "base.toml").write_text(
        """format = 1
horizon = { stages = 3, step = "month", start = 2027-01-01 }
reservoir = [{ name = "lake", max = 9, initial = 1, inflow = "a" }]
[uncertainty]
model = "resample"
history.a = { file = "flows.csv", scale = 0.5 }
first.a = 20
forecast.a = [20, 30]
price = { kappa = 2, sigma_chi = 0.1, sigma_xi = 0, rho = 0, forward = [50, 60] }
"""
    )
    (tmp_path / "case.toml").write_text(f'format = 1\nbase = "base.toml"\n{lines}')
    with pytest.warns(ph.PyhydroWarning, match=words) if words else nullcontext():
        ph.read_case(tmp_path / "case.toml")
