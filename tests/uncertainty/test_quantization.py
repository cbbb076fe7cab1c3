import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import pyhydro as ph
from pyhydro.uncertainty.lattices import quantization

THREE = ph.Horizon(3, units="stage")


class Gaussian:
    """A user's own process: stationary AR(1) series of the given sizes."""

    def __init__(self, sizes=(1,), phi=0.8):
        self.series, self.sizes, self.phi = [f"s{k}" for k in range(len(sizes))], sizes, phi
        self.largest = 0

    def sample(self, horizon, paths, seed):
        self.largest = max(self.largest, paths)
        values = np.random.default_rng(seed).normal(size=(paths, horizon.stages, len(self.sizes)))
        for t in range(1, horizon.stages):
            values[:, t] = self.phi * values[:, t - 1] + np.sqrt(1 - self.phi**2) * values[:, t]
        return values * self.sizes


@pytest.mark.parametrize("quantizer", ["stochastic", "kmeans"])
def test_finds_the_optimal_quantiser_of_a_normal(quantizer):
    model = ph.Quantized(Gaussian(), nodes=4, samples=100_000, quantizer=quantizer)
    # Max's table (1960).
    expected = [-1.510, -0.4528, 0.4528, 1.510]
    assert model.discretize(THREE).layers[2].values[:, 0] == pytest.approx(expected, abs=0.06)


def test_transitions_are_the_orthant_probabilities():
    layer = ph.Quantized(Gaussian(), nodes=2, samples=100_000).discretize(THREE).layers[1]
    stay = 2 * multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([0, 0])
    assert np.diag(layer.transition) == pytest.approx([stay, stay], abs=0.015)


@settings(max_examples=20)
@given(nodes=st.integers(1, 30), seed=st.integers(0, 999), width=st.integers(1, 3))
def test_no_node_is_dead_and_the_mean_is_kept(nodes, seed, width):
    class Rounded(Gaussian):
        def sample(self, horizon, paths, seed):
            self.last = np.round(super().sample(horizon, paths, seed))
            return self.last

    process = Rounded([1] * width)
    lattice = ph.Quantized(process, nodes=nodes, samples=200, seed=seed).discretize(THREE)
    reach = np.ones(1)
    for stage, layer in enumerate(lattice.layers):
        reach = reach @ layer.transition
        assert reach.min() > 0 and reach.sum() == pytest.approx(1)
        assert reach @ layer.values == pytest.approx(process.last[:, stage].mean(axis=0))


def test_scaling_lets_a_small_series_count():
    def spread(scaling):
        model = ph.Quantized(Gaussian([1000, 1]), nodes=16, scaling=scaling)
        return model.discretize(THREE).layers[1].values[:, 1].std()

    assert spread("none") < 0.1 and spread("unit") > 0.8


def test_samples_are_streamed(monkeypatch):
    monkeypatch.setattr(quantization, "BATCH_NUMBERS", 3000)
    process = Gaussian()
    ph.Quantized(process, nodes=5, samples=20_000).discretize(THREE)
    assert process.largest == 1000


def test_refusals():
    class Short(Gaussian):
        def sample(self, horizon, paths, seed):
            return np.zeros((paths, 2, 1))

    with pytest.raises(ph.InputError, match="3 stages"):
        ph.Quantized(Short()).discretize(THREE)
    with pytest.raises(ph.InputError, match='"s0" is nan'):
        ph.Quantized(Gaussian([np.nan])).discretize(THREE)
    with pytest.raises(ph.InputError, match="limit"):
        ph.Quantized(Gaussian(), nodes=10_000).discretize(THREE.replace(stages=100))
    with pytest.raises(ph.InputError, match="sample"):
        ph.Quantized(3)
