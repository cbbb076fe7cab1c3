import numpy as np
import pytest

import pyhydro as ph
from tests.histories import COVARIANCE, PHI, SEASON, as_history, gpar_history, stcs_history

YEARS = ph.Horizon(stages=12 * 400, step="month", start="2001-01-01")


def own_history(model):
    return as_history(model.sample(YEARS, 1, seed=1).values[0], first_year=1700)


@pytest.mark.parametrize(("key", "phi"), [("full", PHI), ("diagonal", np.diag([0.7, 0.3]))])
def test_gpar_recovers_known_parameters_and_again_from_its_own_samples(key, phi):
    model = ph.GPAR(phi=key).fit(gpar_history(400, phi))
    for fit in (model.parameters, ph.GPAR(phi=key).fit(own_history(model)).parameters):
        assert fit.phi.mean(axis=0) == pytest.approx(phi, abs=0.05)
        assert fit.covariance.mean(axis=0) == pytest.approx(COVARIANCE, abs=0.006)
        level = fit.intercept + np.einsum("pij,pj->pi", fit.phi, np.roll(SEASON, 1, axis=0))
        assert level == pytest.approx(SEASON, abs=0.07)


def test_stcs_recovers_known_parameters_and_again_from_its_own_samples():
    model = ph.STCS(phi="full").fit(stcs_history(400, [15, 20]))
    for fit in (model.parameters, ph.STCS(phi="full").fit(own_history(model)).parameters):
        assert fit.phi.mean(axis=0) == pytest.approx(PHI, abs=0.06)
        assert fit.intercept.mean(axis=0) == pytest.approx([15, 20], rel=0.2)
        assert fit.covariance.mean(axis=0) == pytest.approx(COVARIANCE, abs=0.008)


def test_pca_ar1_recovers_known_parameters_and_again_from_its_own_samples():
    rng, phi = np.random.default_rng(0), np.array([0.8, 0.3])
    scores = rng.normal(size=(4800, 2)) * np.sqrt([1.6, 0.4] * (1 - phi**2))
    for t in range(1, len(scores)):
        scores[t] += phi * scores[t - 1]
    axes, mean = np.array([[1, 1], [1, -1]]) / np.sqrt(2), 100 * SEASON
    model = ph.PCAAR1().fit(
        as_history(np.tile(mean, (400, 1)) + 20 * scores @ axes, first_year=1700)
    )
    for fit in (model.parameters, ph.PCAAR1().fit(own_history(model)).parameters):
        assert fit.phi == pytest.approx(phi, abs=0.04)
        assert np.abs(fit.axes) == pytest.approx(np.abs(axes), abs=0.02)
        assert fit.mean == pytest.approx(mean, abs=5)
        assert fit.std.mean() == pytest.approx(20, rel=0.06)


def test_pca_ar1_takes_negative_history_and_clips_at_zero():
    model = ph.PCAAR1(components=1).fit(gpar_history(30) - 30)
    assert model.sample(YEARS.replace(stages=24), 200).values.min() == 0


@pytest.mark.parametrize(("model", "r_squared"), [(ph.GPAR(), 0.786), (ph.STCS(), 0.789)])
def test_brazil_joint_r_squared(shared, model, r_squared):
    files = [shared / f"data/brazil/hist_{region}.csv" for region in range(4)]
    history = ph.History.join(map(ph.read_history, files)).table.loc[:"2008"]
    history = history.mask(history.isna().any(axis=1), axis=0)  # 1983, which three series lack.
    assert model.fit(history).parameters.r_squared == pytest.approx(r_squared, abs=5e-4)


@pytest.mark.parametrize("model", [ph.GPAR(), ph.STCS(), ph.PCAAR1(), ph.MarkovChain(3)])
def test_a_start_in_mid_year_uses_that_season(model):
    history = gpar_history(150)
    paths = model.fit(history).sample(ph.Horizon(8, "month", "2027-07-01"), 4000)
    expected = history.groupby(level=1).mean().loc[[7, 8, 9, 10, 11, 12, 1, 2]].to_numpy()
    assert paths.values.mean(axis=0) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("model", [ph.GPAR, ph.STCS, ph.PCAAR1])
def test_first_is_exact_and_shapes_what_follows(model):
    horizon, history = ph.Horizon(2, "month", "2027-01-01"), gpar_history(40)
    dry, wet = (model(first={"a": a}).fit(history).sample(horizon, 500).values for a in (20, 150))
    assert set(dry[:, 0, 0]) == {20} and dry[:, 0, 1].std() > 0
    assert dry[:, 1, 0].mean() < 0.7 * wet[:, 1, 0].mean()


def test_a_weekly_history_is_averaged_for_monthly_stages():
    history, horizon = gpar_history(20, periods=52), ph.Horizon(5, "month", "2027-03-01")
    by_itself, told = (ph.GPAR(step=step).fit(history) for step in (None, "month"))
    assert by_itself.parameters.phi.shape[0] == 52
    assert np.array_equal(by_itself.sample(horizon, 9).values, told.sample(horizon, 9).values)


def test_a_monthly_model_holds_its_value_through_the_month():
    paths = ph.GPAR().fit(gpar_history(20)).sample(ph.Horizon(40, "day", "2027-01-01"), 3)
    assert np.flatnonzero(np.diff(paths.values[0, :, 0])).tolist() == [30]


def spoiled(how):
    history = gpar_history(4 if how == "too short" else 20)
    if how == "constant":
        history["b"] = 7.0
    elif how == "gaps":
        history.iloc[:220, 1] = np.nan
    return history


@pytest.mark.parametrize("model", [ph.GPAR, ph.STCS, ph.PCAAR1, ph.MarkovChain])
@pytest.mark.parametrize(("how", "name"), [("constant", "b"), ("too short", "a"), ("gaps", "b")])
def test_an_unfit_series_is_named(model, how, name):
    with pytest.raises(ph.InputError, match=f'series "{name}".*{how}.*(Leave|leave)'):
        model().fit(spoiled(how))


@pytest.mark.parametrize("model", [ph.GPAR, ph.STCS])
def test_negatives_under_a_log_model_and_the_way_out(model):
    history = gpar_history(20)
    history.iloc[14, 1] = -3
    with pytest.raises(ph.InputError, match=r'"b" is negative.*month 3 of 1701.*nonpositive'):
        model().fit(history)
    left_out = model(nonpositive="missing").fit(history).parameters
    assert np.array_equal(left_out.phi, model().fit(history.where(history > 0)).parameters.phi)
    with pytest.warns(ph.PyhydroWarning, match='"b" is zero in 1 months'):
        model().fit(history.clip(lower=0))


@pytest.mark.parametrize("model", [ph.GPAR, ph.PCAAR1])
def test_lags_are_refused_with_the_reason(model):
    with pytest.raises(ph.InputError, match=r"not convex.*stcs"):
        model(discretize="lags")
