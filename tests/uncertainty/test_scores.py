"""Scores and their warnings, lattices that keep the variance, and the corrected models."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyhydro as ph
from pyhydro.uncertainty.lattices.representatives import representatives
from tests.histories import as_history, gpar_history, statistics_of
from tests.methods.test_fitted_models import case_of
from tests.uncertainty.test_par import PERSISTENT, START, known_par


def test_the_statistics_of_an_autoregression_have_their_closed_forms():
    history = known_par(550, PERSISTENT)
    table = ph.score(ph.PAR(order=1, annual=False).fit(history)).table.loc["a"]
    for name, own in statistics_of(history.to_numpy()[None]).items():
        assert table["history"][name] == pytest.approx(own[0], rel=2e-3)
    variance, months = 100 / (1 - 0.8**2), np.arange(12)
    within = (0.8 ** np.abs(months[:, None] - months)).mean()
    between = (0.8 ** (12 + months[:, None] - months)).mean()
    yearly = np.sqrt(variance * within)
    for column in "history", "model":
        expected = [100, variance**0.5, 0.8, yearly]
        assert table[column].iloc[:4].tolist() == pytest.approx(expected, rel=0.09)  # 3 errors
        assert table[column]["yearly_memory"] == pytest.approx(between / within, abs=0.09)
    # The median of the least of 550 normals is −3.0.
    assert table["model"]["driest_year"] == pytest.approx(100 - 3.0 * yearly, abs=0.5 * yearly)


def test_the_driest_spells_of_a_history_by_hand():
    years = np.repeat([9.0, 8, 2, 9, 4, 5, 3, 9], 12)[:, None]
    table = ph.score(ph.Resample(warn=False).fit(as_history(years))).table["history"]["a"]
    assert table[["mean", "driest_year", "driest_3_years"]].tolist() == pytest.approx(
        [49 / 8, 2, 4]
    )


def test_a_miss_names_the_series_and_a_better_choice():
    history = known_par(80, PERSISTENT)
    history["b"] = np.random.default_rng(0).normal(100, 1, len(history))
    with pytest.warns(ph.PyhydroWarning, match=r'correlation of "a" is 0.0\d against 0.8.*"par"'):
        model = ph.Resample().fit(history)
    assert {miss.series for miss in ph.score(model).misses} == {"a", "total"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not ph.score(ph.PAR().fit(history)).misses
        _ = case_of(ph.Resample(warn=False).fit(history)).lattice, case_of(model).lattice


def test_a_lattice_is_blamed_for_what_its_process_keeps():
    model = ph.GPAR(nodes=3).fit(gpar_history(200, phi=0.3 * np.eye(2)))
    with pytest.warns(ph.PyhydroWarning, match="lattice of GPAR.*spread of.*outcomes = 6"):
        scores = ph.score(case_of(model, 24))
    assert {miss.source for miss in scores.misses} == {"lattice"}
    assert not ph.score(case_of(model.replace(outcomes=6, nodes=20), 24)).misses


def test_a_fit_that_explodes_says_so():
    growth = np.exp(1.1 ** np.arange(72) / 200 + np.random.default_rng(0).normal(0, 1e-3, 72))
    with pytest.warns(ph.PyhydroWarning, match='the mean of "a"'):
        ph.GPAR().fit(as_history(growth[:, None]))


@pytest.mark.parametrize("model", [ph.GPAR, ph.PAR])
def test_several_outcomes_keep_the_variance_and_the_persistence(model):
    keys = {"nodes": 10, "discretize": "lattice", "warn": False}
    model, horizon = (
        model(**keys, outcomes=5).fit(gpar_history(200, 0.7 * np.eye(2))),
        START.replace(stages=36),
    )
    process = statistics_of(model.sample(horizon, 8000).values)
    wide, narrow = (
        x.discretize(horizon).sample(8000).values for x in (model, model.replace(outcomes=1))
    )
    assert wide.min() > 0
    for name, tolerance in ("mean", 0.01), ("spread", 0.03), ("yearly_spread", 0.12):
        assert statistics_of(wide)[name] == pytest.approx(process[name], rel=tolerance)
    assert (statistics_of(narrow)["spread"] / process["spread"]).min() < 0.9


@given(st.integers(0, 999), st.integers(3, 20), st.floats(0.05, 1.0))
def test_representatives_keep_the_moments_and_the_floor(seed, count, skew):
    samples = np.exp(skew * np.random.default_rng(seed).normal(size=(40 * count, 3))) - [0, 1, 5]
    points = representatives(samples, count)
    assert points.mean(axis=0) == pytest.approx(samples.mean(axis=0))
    assert (points >= samples.min(axis=0)).all()
    # So few points above a floor cannot have just any variance.
    most = (count - 1) * (samples.mean(axis=0) - samples.min(axis=0)) ** 2
    is_within_reach = samples.var(axis=0) < 0.8 * most
    ratios = (points.var(axis=0) / samples.var(axis=0))[is_within_reach]
    assert ratios == pytest.approx(np.ones(len(ratios)), rel=0.01)


@pytest.mark.parametrize("declared", [ph.GPAR, ph.PCAAR1])
def test_the_corrected_forms_keep_the_mean_and_limit_the_floods(declared):
    history = as_history(np.random.default_rng(0).gamma(0.5, 20, (1200, 2)))
    with pytest.warns(ph.PyhydroWarning, match="the mean of.*too high.*keep_mean = true"):
        model = declared().fit(history)
    drawn = model.replace(keep_mean=True, tail_limit=1.2, first={"a": 7}).sample(START, 3000).table
    assert drawn.mean().tolist() == pytest.approx(history.mean().tolist(), rel=0.02)
    assert (drawn.max() <= 1.2 * history.max()).all()
    assert (drawn["a"].xs(1, level="stage") == 7).all()


def test_states_by_energy_follow_the_plants():
    """A m³/s gives 1 + 0.5 in the upper lake, and 0.5 in the lower."""
    history = gpar_history(40)
    chain = case_of(ph.MarkovChain(3, classify="energy").fit(history)).uncertainty
    weighted = ph.MarkovChain(3, classify="quantile", weights={"a": 3, "b": 1}).fit(history)
    assert chain.labels.equals(weighted.labels)
    assert not chain.labels.equals(ph.MarkovChain(3, classify="energy").fit(history).labels)


def test_the_comparison_leaves_out_what_does_not_apply():
    table = ph.compare_models(known_par(60, PERSISTENT, mean=0))
    assert table.loc["par", "misses"] == 0 < table.loc["resample", "misses"]
    assert "takes logarithms" in table.attrs["left_out"]["gpar"]
    assert table.loc["resample", "lag_1"] == pytest.approx(-0.8, abs=0.05)


def test_the_recommended_model_keeps_uruguays_means(shared):
    history = ph.read_case(shared / "cases/uruguay.toml").uncertainty.history
    table = ph.compare_models(history)
    assert table.attrs["keys"][table.index[0]] == {"model": "par"}
    drawn = ph.PAR().fit(history).sample(ph.Horizon(260, "week", "2900-01-01"), 2000).table
    assert drawn.mean().tolist() == pytest.approx(history.table.mean().tolist(), rel=0.05)
