import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyhydro as ph
from tests.histories import SEASON, as_history, gpar_history

# Its columns sum to 1 too, so that the states are equally common, as quantiles assume.
TRANSITION = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.2, 0.2, 0.6]])


def chain_history(years):
    """Over a multiple of 30 years, moves within a year are exactly as common as they should be."""
    rng, months = np.random.default_rng(0), [np.arange(years) % 3]
    for _ in range(11):
        following = np.empty(years, dtype=int)
        for state, row in enumerate(TRANSITION):
            moves = np.repeat(range(3), np.round(row * years / 3).astype(int))
            following[months[-1] == state] = rng.permutation(moves)
        months.append(following)
    states = np.column_stack(months).ravel()
    logs = np.tile(SEASON, (years, 1)) + np.c_[states] + rng.normal(0, 0.1, (len(states), 2))
    return as_history(np.exp(logs), first_year=1700)


@pytest.mark.parametrize("classify", ["pca", "kmeans", "quantile"])
def test_recovers_a_known_chain_and_samples_from_it(classify):
    model = ph.MarkovChain(3, classify=classify, seasonal=True).fit(chain_history(300))
    assert model.parameters.transition[:11] == pytest.approx(np.tile(TRANSITION, (11, 1, 1)))
    horizon = ph.Horizon(12, "month", "2001-01-01")
    states, counts = model.locate(model.sample(horizon, 3000).values, horizon), np.zeros((3, 3))
    np.add.at(counts, (states[:, :-1], states[:, 1:]), 1)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(TRANSITION, abs=0.02)


@pytest.mark.parametrize("classify", ["pca", "kmeans"])
def test_recovers_its_parameters_from_its_own_samples(classify):
    model = ph.MarkovChain(3, classify=classify).fit(chain_history(300))
    own = model.sample(ph.Horizon(6000, "month", "2001-01-01"), 1).values[0]
    again = model.replace().fit(as_history(own, first_year=1700))
    assert again.parameters.transition == pytest.approx(model.parameters.transition, abs=0.05)


def test_uruguay_pca_chain(shared):
    rivers = ["APORTE-BONETE", "APORTE-PALMAR", "APORTE-SALTO"]
    history = ph.read_history(shared / "data/uruguay/datos_originales.txt", column=rivers)
    fit = ph.MarkovChain(5, classify="pca").fit(history.table.loc[:"2013"]).parameters
    assert fit.incomplete == 358
    assert fit.classifier.component == pytest.approx([0.448, 0.378, 0.173], abs=5e-4)
    assert fit.classifier.variance_share == pytest.approx(0.706, abs=5e-4)
    assert np.diag(fit.transition) == pytest.approx([0.705, 0.407, 0.374, 0.418, 0.675], abs=5e-4)


def test_incomplete_periods_are_driest_under_pca_and_nearest_under_kmeans():
    history = chain_history(60)
    history.iloc[5] = [1e4, 0]
    history.iloc[6] = [1e4, np.nan]
    pca, kmeans = (ph.MarkovChain(3, classify=c).fit(history).labels for c in ("pca", "kmeans"))
    assert (pca.iloc[5], kmeans.iloc[5]) == (1, 3)
    assert pca.isna().to_numpy().nonzero()[0].tolist() == [6]


def test_quantile_states_and_weekly_matrices_by_plain_counting():
    history = gpar_history(40, periods=52)
    model = ph.MarkovChain(4, classify="quantile", weights={"a": 3, "b": 1}).fit(history)
    ranks = (3 * history["a"] + history["b"]).groupby(level=1).rank().to_numpy()
    states = ((ranks - 1) // 10).astype(int)
    assert (model.labels == states + 1).all()
    counts = np.zeros((4, 4))
    np.add.at(counts, (states[9::52], states[10::52]), 1)
    assert model.parameters.transition[9] == pytest.approx(counts / 10)

    # Week 11 starts on 12 March.
    layers = model.discretize(ph.Horizon(9, "day", "2027-03-10")).layers
    moved = [not np.array_equal(layer.transition, np.eye(4)) for layer in layers[1:]]
    assert moved == [False, True] + [False] * 6
    assert layers[2].transition == pytest.approx(counts / 10)
    own = history.to_numpy()[10::52][states[10::52] == 2]
    assert np.array_equal(layers[2].values[layers[2].node == 2], own)


@settings(max_examples=15)
@given(seed=st.integers(0, 999), states=st.integers(1, 9), seasonal=st.booleans())
def test_a_short_history_still_gives_a_whole_lattice_of_its_own_inflows(seed, states, seasonal):
    history = gpar_history(6, seed=seed)
    model = ph.MarkovChain(states, seasonal=seasonal).fit(history)
    state_of = dict(zip(history["a"], model.labels, strict=True))
    for layer in model.discretize(ph.Horizon(13, "month", "2027-05-01")).layers:
        assert set(layer.node) == set(range(states))
        assert layer.branching.sum(axis=1) == pytest.approx(1)
        assert [state_of[inflow] for inflow in layer.values[:, 0]] == list(layer.node + 1)


def test_the_first_state_is_given_or_follows_from_first():
    history, horizon = chain_history(30), ph.Horizon(2, "month", "2027-01-01")
    for keys, state in (({"initial_state": 2}, 1), ({"first": {"a": 1e4, "b": 1e4}}, 2)):
        first = ph.MarkovChain(3, **keys).fit(history).discretize(horizon).layers[0]
        assert np.array_equal(first.transition[0], np.eye(3)[state])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_state": 9}, "initial_state"),
        ({"weights": {"a": 1, "b": 1}}, "quantile"),
        ({"classify": "quantile", "weights": {"a": 1}}, 'no entry for series "b"'),
        ({"classify": "quantile", "weights": {"c": 1}}, '"c" does not exist'),
        ({"classify": "quantile", "states": 30}, "fewer states"),
        ({"classify": "pac"}, 'Did you mean "pca"'),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ph.InputError, match=message):
        ph.MarkovChain(**keys).fit(gpar_history(8))
