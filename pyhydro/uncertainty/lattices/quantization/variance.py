"""Gives a lattice back the variance, and the persistence, that the means of its cells have lost.

Outcomes at each node restore a stage's variance. But the next node does not depend on the outcome,
so dry spells would still end too soon. The transitions are therefore made more persistent, until
sums over many stages vary as the process's do. Each node keeps its probability.
"""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.uncertainty.lattices.lattice import Layer
from pyhydro.uncertainty.lattices.representatives import Moments, stratified, with_moments

KEPT_AN_OUTCOME = 10
MAX_KEPT_NUMBERS = 200_000_000
MOST_MEMORY = 3.0
MOST_TILT, TILT_STEPS = 8.0, 9


def check_size(stages: int, nodes: int, outcomes: int, series: int) -> None:
    if (size := stages * nodes * outcomes * series) * KEPT_AN_OUTCOME > MAX_KEPT_NUMBERS:
        raise InputError(
            f"stages × nodes × outcomes × series is {size:,}, and the limit is "
            f"{MAX_KEPT_NUMBERS // KEPT_AN_OUTCOME:,}. Use fewer nodes or outcomes."
        )


def persistence(batch: Floats) -> Floats:
    """By series, φ / (1 − φ): how much more follows from one unit of surprise.

    The samples are indexed [stage, path, series].
    """
    anomalies = batch - batch.mean(axis=1, keepdims=True)
    variances = (anomalies**2).sum(axis=1)
    spreads = np.maximum(np.sqrt(variances[1:] * variances[:-1]).sum(axis=0), 1e-300)
    phi = np.clip((anomalies[1:] * anomalies[:-1]).sum(axis=(0, 1)) / spreads, 0.1, 0.9)
    return phi / (1 - phi)


def long_memory(batch: Floats, reach: int) -> Floats:
    """By series: the correlations with so many earlier stages, over those that lag 1 explains."""
    anomalies = batch - batch.mean(axis=1, keepdims=True)
    spreads = anomalies.std(axis=1, keepdims=True)
    scores = anomalies / np.where(spreads > 1e-9 * np.abs(batch).max(axis=(0, 1)), spreads, np.inf)
    found, explained, chained = np.full((3, batch.shape[2]), 1e-9)
    earlier = np.zeros(batch.shape[1:])
    for t in range(1, len(scores)):
        earlier += scores[t - 1] - (scores[t - 1 - reach] if t > reach else 0.0)
        chained = np.maximum((scores[t] * scores[t - 1]).mean(axis=0), 0.0) * (1 + chained)
        found, explained = found + (scores[t] * earlier).mean(axis=0), explained + chained
    return np.clip(found / explained, 1.0, MOST_MEMORY)


class Spread:
    """What one stage's samples show within each cell. The first few of each are kept."""

    def __init__(self, cells: int, outcomes: int, series: int) -> None:
        self.outcomes, self.visits = outcomes, np.zeros(cells, dtype=np.int64)
        self.kept = np.zeros((cells, KEPT_AN_OUTCOME * outcomes, series))
        self.squares, self.least = np.zeros((cells, series)), np.full((cells, series), np.inf)
        self.products = np.zeros(series)
        """With the stage before."""

    def add(self, points: Floats, cells: Ints, before: Floats) -> None:
        self.products += (points * before).sum(axis=0)
        order = np.argsort(cells.astype(np.int16), kind="stable")
        points, cells = points[order], cells[order]
        seen, starts, counts = np.unique(cells, return_index=True, return_counts=True)
        self.squares[seen] += np.add.reduceat(points**2, starts)
        self.least[seen] = np.minimum(self.least[seen], np.minimum.reduceat(points, starts))
        rank = self.visits[cells] + np.arange(len(cells)) - starts.repeat(counts)
        fits = rank < self.kept.shape[1]
        self.kept[cells[fits], rank[fits]] = points[fits]
        self.visits[seen] += counts


def keeping_variance(
    layers: Sequence[tuple[Layer, Ints]], spreads: Sequence[Spread], memory: Floats
) -> tuple[Layer, ...]:
    """For layers of the cells' means, each with the cell of every node, and `long_memory`."""
    widened, before = [], None
    for (layer, cells), spread in zip(layers, spreads, strict=True):
        now, transition = _Stage(layer, cells, spread), layer.transition
        if before is not None:
            transition = _more_persistent(transition, before, now, memory)
        widened.append(now.with_outcomes(transition))
        before = now
    return tuple(widened)


class _Stage:
    def __init__(self, layer: Layer, cells: Ints, spread: Spread) -> None:
        visits = spread.visits[cells]
        self._layer, self._cells, self._spread = layer, cells, spread
        self.chances, self.scale = visits / visits.sum(), layer.scale
        self.mean = self.chances @ layer.values
        self.anomalies = layer.values - self.mean
        within = spread.squares[cells] / visits[:, None] - layer.values**2
        self._within = np.where(within > 1e-12 * layer.values**2, within, 0.0)
        self.between = self.chances @ self.anomalies**2
        self.variance = self.between + self.chances @ self._within
        self.mean_product = spread.products / visits.sum()

    def with_outcomes(self, transition: Floats) -> Layer:
        layer, spread, count = self._layer, self._spread, self._spread.outcomes
        assert layer.scale is not None
        kept, cells = spread.kept.shape[1], self._cells[:, None]
        # The samples of a cell that had too few are repeated.
        rows = np.arange(kept) * np.minimum(spread.visits[cells], kept) // kept
        points = stratified(spread.kept[cells, rows], count, 1 / layer.scale)
        moments = Moments(layer.values, self._within, spread.least[self._cells])
        values = with_moments(points, moments)
        values = np.where(self._within[:, None] > 0, values, layer.values[:, None])
        counts = np.where(self._within.any(axis=1), count, 1)
        node = layer.node.repeat(counts)
        values = values[np.arange(count) < counts[:, None]]
        return Layer(transition, node, 1 / counts[node], values, layer.scale)


def _more_persistent(transition: Floats, before: _Stage, now: _Stage, memory: Floats) -> Floats:
    """Tilts each node's moves towards where they already lead on average."""
    from pyhydro.uncertainty.lattices.quantization.kernels import balance  # It loads Numba.

    assert before.scale is not None and now.scale is not None
    joint, weights = before.chances[:, None] * transition, 1 / (before.scale * now.scale)
    products = (before.anomalies * weights) @ now.anomalies.T
    wanted = _wanted_covariance(before, now, memory) @ weights
    pull = (transition @ now.anomalies / now.scale) @ (now.anomalies / now.scale).T
    size = np.sqrt((joint * pull**2).sum())
    if (joint * products).sum() >= wanted * (1 - 1e-9) or not size > 0:
        return transition
    low, high, pull = 0.0, MOST_TILT, np.clip(pull / size, -10, 10)
    for _ in range(TILT_STEPS):
        tilt = (low + high) / 2
        tilted, scratch = joint * np.exp(tilt * pull), np.empty(len(now.chances))
        if (
            balance(tilted, before.chances, now.chances, scratch)
            and (tilted * products).sum() < wanted
        ):
            low, transition = tilt, tilted / before.chances[:, None]
        else:
            high = tilt
    return transition


def _wanted_covariance(before: _Stage, now: _Stage, memory: Floats) -> Floats:
    """Of the nodes' means, by series.

    If they hold a share r of the variance, their correlation ρ gives long sums the variance of an
    autoregression with φ where r × ρ / (1 − ρ) = memory × φ / (1 − φ).
    """
    spread = np.maximum(np.sqrt(before.variance * now.variance), 1e-300)
    phi = np.clip((now.mean_product - before.mean * now.mean) / spread, 0, 1)
    between = np.sqrt(before.between * now.between)
    return between * phi / np.maximum(phi + between / spread * (1 - phi) / memory, 1e-300)
