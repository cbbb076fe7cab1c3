"""PAR against processes of known parameters, and against the history's own statistics."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyhydro as ph
from tests.histories import as_history, gpar_history, statistics_of

START = ph.Horizon(84, "month", "2900-01-01")
PERSISTENT = np.tile([0.8, 0], (12, 1))


def known_par(years, phi, annual=0.0, mean=100.0, noise=10.0, seed=0):
    """Two series with errors correlated by 0.6. `phi` is indexed [period, lag]."""
    errors = np.random.default_rng(seed).multivariate_normal(
        [0, 0], [[1, 0.6], [0.6, 1]], 12 * years
    )
    values, running = np.zeros((12 * years, 2)), np.zeros(2)
    for t in range(2, len(values)):
        own = phi[t % 12]
        values[t] = (
            own[0] * values[t - 1] + own[1] * values[t - 2] + annual * running + noise * errors[t]
        )
        running += (values[t] - running) / 12
    return as_history(values + mean)


@pytest.mark.parametrize(("mean", "second"), [(100, 0.25), (300, -0.4), (0, -0.4)])
def test_known_parameters_and_orders_are_recovered(mean, second):
    phi = np.array(
        [[0.5, second] if month % 3 == 0 else [0.3 + month / 40, 0] for month in range(12)]
    )
    fit = ph.PAR(annual=False).fit(known_par(550, phi, mean=mean)).parameters
    assert (fit.order == np.where(phi[:, 1:], 2, 1)).mean() > 0.9
    for series in range(2):
        assert fit.phi[:, series, series, :2] == pytest.approx(phi, abs=0.14)  # 3 errors
        assert not fit.phi[:, series, 1 - series].any()
    assert fit.sigma * (fit.base + fit.proportion * fit.mean) == pytest.approx(10, rel=0.1)
    assert fit.correlation[:, 0, 1].mean() == pytest.approx(0.6, abs=0.03)


def test_the_annual_term_is_recovered_and_keeps_the_yearly_spread():
    history = known_par(550, np.tile([0.4, 0], (12, 1)), annual=0.4)
    model = ph.PAR(order=1).fit(history)
    assert model.parameters.annual[:, 0, 0].mean() == pytest.approx(0.4, abs=0.05)
    past = statistics_of(history.to_numpy().reshape(1, -1, 2))
    kept, lost = (
        statistics_of(x.sample(START, 2000).values[:, 24:])["yearly_spread"]
        for x in (model, ph.PAR(order=1, annual=False, warn=False).fit(history))
    )
    assert kept == pytest.approx(past["yearly_spread"], rel=0.05)
    assert (lost < 0.87 * past["yearly_spread"]).all()


def test_errors_keep_their_skew_on_either_side():
    skewed = np.random.default_rng(0).gamma(4, size=(6600, 2)) * [1, -1] - [4, -4]
    drawn = ph.PAR().fit(as_history(skewed)).sample(START, 2000).table
    assert drawn.skew().tolist() == pytest.approx([1, -1], abs=0.15)


def awkward_history(seed, series, years):
    """Rivers that run dry, flood, go negative and have gaps."""
    rng = np.random.default_rng(seed)
    common = pd.DataFrame(rng.normal(size=(12 * years, 1))).ewm(alpha=0.3).mean().to_numpy()
    values = np.exp(
        2 * common + rng.normal(size=(12 * years, series)) * rng.uniform(0.1, 1, series)
    )
    values[:, 0] = np.maximum(values[:, 0] - 0.7, 0) * (np.arange(12 * years) % 12 != 7)
    values[:, -1] -= series > 2
    values[rng.random(values.shape) < 0.02] = np.nan
    return as_history(values * 10.0 ** rng.integers(-2, 4, series), names=map(str, range(series)))


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 999), st.integers(1, 7), st.integers(12, 60), st.sampled_from([2, 16]))
def test_means_are_kept_and_no_sign_is_new(seed, series, years, factors):
    history = awkward_history(seed, series, years)
    model = ph.PAR(factors=factors, warn=False).fit(history)
    lattice = model.discretize(START)
    for paths in model.sample(START, 1500), lattice.sample(1500):
        assert (paths.values.min(axis=(0, 1)) >= 0)[history.min().to_numpy() >= 0].all()
        means = history.groupby(level=1).mean().mean().to_numpy()
        error = np.abs(paths.values[:, 24:].mean(axis=(0, 1)) - means)
        assert (error < 0.05 * history.std().to_numpy()).all()
    assert lattice.lags.values_of(lattice.outcomes_of(paths.values)) == pytest.approx(
        paths.values, abs=1e-6
    )


def test_a_short_signed_record_gives_no_random_walk():
    history = awkward_history(136, 7, 22).iloc[:, -1:]
    paths = ph.PAR(warn=False).fit(history).sample(START.replace(stages=240), 500)
    assert paths.values[:, -24:].std() == pytest.approx(history.std().item(), rel=0.25)


def first_mean(model, start):
    return model.sample(ph.Horizon(2, "month", start), 4000).values[:, 0, 0].mean()


def test_it_starts_from_the_last_inflows_before_the_horizon():
    history = known_par(300, PERSISTENT)  # It ends in December 1999.
    history.iloc[-1] = history.iloc[-13] = 40
    model = ph.PAR(order=1, annual=False).fit(history)
    # Each month keeps 0.8 of the shortfall of 60.
    for start, months in (
        ("2000-01-01", 1),
        ("1999-01-01", 1),
        ("2000-04-01", 4),
        ("2050-01-01", 99),
    ):
        assert first_mean(model, start) == pytest.approx(100 - 60 * 0.8**months, abs=5)
    assert first_mean(model.replace(recent={"a": [100, 160]}), "2050-01-01") == pytest.approx(
        148, abs=5
    )


def test_a_month_that_has_not_ended_is_not_known():
    """A stage from 20 November counts as December, which is two months on from October."""
    history = known_par(300, PERSISTENT)
    history.iloc[-3:] = [[40], [160], [160]] * np.ones(2)
    model = ph.PAR(order=1, annual=False).fit(history)
    mean = first_mean(model, "1999-11-20")
    assert mean == pytest.approx(100 - 60 * 0.8**2, abs=5)
    assert first_mean(model.replace(recent={"a": 40}), "1999-11-20") == pytest.approx(mean)


def test_weekly_data_serve_monthly_and_daily_stages():
    history = gpar_history(20, periods=52)
    model = ph.PAR(outcomes=3, warn=False).fit(history)
    monthly = model.discretize(ph.Horizon(24, "month", "2027-01-01")).sample(2000)
    assert monthly.values.mean(axis=(0, 1)) == pytest.approx(history.mean().to_numpy(), rel=0.03)
    days = (
        model.discretize(ph.Horizon(21, "day", "2027-01-01")).sample(5).values.reshape(5, 3, 7, 2)
    )
    assert np.ptp(days, axis=2) == pytest.approx(0, abs=1e-9) and np.ptp(days, axis=1).all()
    with pytest.raises(ph.InputError, match=r'common factors cannot\. Use discretize = "lattice"'):
        model.replace(factors=1).discretize(ph.Horizon(21, "day", "2027-01-01"))


@pytest.mark.parametrize(
    "model", [ph.PAR(), ph.GPAR(nonpositive="missing"), ph.STCS(nonpositive="missing")]
)
def test_a_diagonal_fit_ignores_the_gaps_of_other_series(model):
    history = gpar_history(30)
    whole = model.replace(warn=False).fit(history).parameters
    history.iloc[np.random.default_rng(0).random(360) < 0.3, 1] = np.nan
    holed = model.replace(warn=False).fit(history).parameters
    assert holed.phi[:, 0] == pytest.approx(whole.phi[:, 0])
    assert holed.intercept[:, 0] == pytest.approx(whole.intercept[:, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": 1, "max_order": 2}, "Give one of them"),
        ({"nodes": 5}, 'nodes applies only with discretize = "lattice"'),
        ({"recent": {"c": [1]}}, 'recent: series "c" does not exist'),
        ({"recent": {"a": [3, -999]}}, "which its history never is"),
        ({"recent": {"a": [1e6]}}, "Check the unit"),
        ({"recent": {"a": [3, "x"]}}, '"a" entry 2 must be a number'),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(ph.InputError, match=message):
        ph.PAR(**keys).fit(gpar_history(12))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["brazil", "brazil_plants"])
def test_the_defaults_keep_brazils_statistics(shared, name):
    history = ph.read_case(shared / f"cases/{name}.toml").uncertainty.history
    past = history.by_period("month").to_numpy()[None]
    drawn = ph.PAR().fit(history).sample(START, 1000).values[:, 24:]
    means = np.nanmean(past, axis=(0, 1))
    is_large = means > 0.01 * means.sum()
    assert drawn.mean(axis=(0, 1))[is_large] == pytest.approx(means[is_large], rel=0.04)
    assert (drawn.min(axis=(0, 1)) >= 0)[np.nanmin(past, axis=(0, 1)) >= 0].all()
    past, drawn = (statistics_of(x.sum(axis=2, keepdims=True)) for x in (past, drawn))
    assert drawn["lag_1"] == pytest.approx(past["lag_1"], abs=0.07)
    assert drawn["yearly_spread"] == pytest.approx(past["yearly_spread"], rel=0.15)
