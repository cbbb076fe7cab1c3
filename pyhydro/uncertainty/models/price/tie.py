"""Ties the moves of a price's lattice to the wetness of the inflows' outcomes.

An outcome depends only on its node. So the inflows' outcomes are first put in classes of wetness,
which become nodes. Either lattice keeps its own probabilities exactly, whatever the other has done.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pyhydro.arrays import Floats, Ints
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer, product
from pyhydro.uncertainty.lattices.paths import Paths

CLASSES, STRONG, STRONG_CLASSES = 3, 0.4, 5
"""Fewer classes cannot carry a stronger correlation."""
MOST_TILT, TILT_STEPS, BALANCING_STEPS = 8.0, 10, 40


def by_wetness(inflows: Lattice, correlation: float) -> Lattice:
    """Where a stage has several nodes already, those are the classes."""
    if not correlation:
        return inflows
    layers, copies = [], 1
    for stage, layer in enumerate(inflows.layers):
        count = STRONG_CLASSES if abs(correlation) > STRONG else CLASSES
        count = min(count, len(layer.node)) if stage and layer.nodes == 1 else 1
        layer = replace(layer, transition=layer.transition.repeat(copies, axis=0))
        layers.append(_split(layer, _totals(inflows, stage, layer.values), count))
        copies = count
    return replace(inflows, layers=tuple(layers))


def tied(
    inflows: Lattice, prices: Lattice, correlation: float, responses: Floats, fading: float
) -> Lattice:
    """Their product. `responses` are those of the prices to come to a unit of a stage's shock."""
    split = by_wetness(inflows, correlation)
    lattice = product(split, prices)
    layers, to_come = list(lattice.layers), np.zeros(prices.layers[-1].nodes)
    chances, price_chances = split.node_chances(), prices.node_chances()
    for stage in range(len(prices.layers) - 1, 0, -1):
        price, to_come = prices.layers[stage], prices.layers[stage].centres.ravel() + to_come
        if correlation and stage < len(layers):
            moves = split.layers[stage].transition
            wetness = _scores(moves, _totals(split, stage, split.layers[stage].centres))
            covariance = correlation * responses[stage]
            if inflows.layers[stage].nodes > 1 and inflows.lags is None:
                # Its process goes by these nodes too. Otherwise they stand in for all outcomes.
                covariance *= chances[stage] @ (moves * wetness**2).sum(axis=1)
            before = np.outer(chances[stage], price_chances[stage])
            parts = moves, wetness, price.transition, to_come, before, covariance
            layers[stage] = replace(layers[stage], transition=_coupled(*parts))
        to_come = fading * price.transition @ to_come
    return replace(lattice, layers=tuple(layers))


def wetness_of(lattice: Lattice, paths: Paths, nodes: Ints) -> tuple[Floats, Floats]:
    """By [path, stage]: how wet it was among all that could follow its node, as a normal score.

    With it comes its variance, which is under 1 where few things could follow. Where nodes are
    states, and not cells of a process, it goes by those as the lattice does.
    """
    outcomes = lattice.outcomes_of(paths.values)
    wetness, variances = np.zeros((2, *paths.values.shape[:2]))
    for stage, layer in enumerate(lattice.layers[1 : len(wetness.T)], 1):
        known, own = layer.values, outcomes[:, stage]
        if layer.nodes > 1 and layer.scale is None:
            known, own = layer.centres[layer.node], layer.centres[nodes[:, stage]]
        totals, same_as = np.unique(_totals(lattice, stage, known), return_inverse=True)
        own = _totals(lattice, stage, own)
        for node in np.unique(nodes[:, stage - 1]):
            chances, here = np.bincount(same_as, layer.branching[node]), nodes[:, stage - 1] == node
            scores = _scores(chances[None].astype(float), totals)[0]
            wetness[here, stage] = np.interp(own[here], totals[chances > 0], scores[chances > 0])
            variances[here, stage] = chances @ scores**2
    return wetness, variances


def _totals(lattice: Lattice, stage: int, outcomes: Floats) -> Floats:
    """Of all series. With lags, a unit of noise counts for the flow that it typically brings."""
    if (lags := lattice.lags) is None:
        return outcomes.sum(axis=1)
    return outcomes @ (lags.intercept[stage] + lags.phi[stage] @ lattice._typical_lags(stage))


def _split(layer: Layer, totals: Floats, count: int) -> Layer:
    """A node as so many of like probability, from dry to wet."""
    if count == 1:
        return layer
    order = np.argsort(totals, kind="stable")
    node = np.arange(len(order)) * count // len(order)
    chances = np.bincount(node, layer.probability[order])
    probability = layer.probability[order] / chances[node]
    return Layer(layer.transition * chances, node, probability, layer.values[order], layer.scale)


def _scores(chances: Floats, totals: Floats) -> Floats:
    """For each row of chances: the mean of a standard normal over each column's slice of it."""
    order = np.argsort(totals, kind="stable")
    edges = np.pad(chances[:, order].cumsum(axis=1), [(0, 0), (1, 0)]).clip(0, 1)
    falls = -np.diff(np.exp(-(ndtri(edges) ** 2) / 2) / np.sqrt(2 * np.pi), axis=1)
    scores = np.zeros(chances.shape)
    scores[:, order] = falls / np.maximum(chances[:, order], 1e-12)
    return scores


def _coupled(
    moves: Floats,
    wetness: Floats,
    price_moves: Floats,
    to_come: Floats,
    before: Floats,
    covariance: float,
) -> Floats:
    """The product's transition. Its axes are first [inflows, price before, inflows, price]."""
    _, first, same_as = np.unique(moves, axis=0, return_index=True, return_inverse=True)
    merged = np.zeros((len(first), len(price_moves)))
    np.add.at(merged, same_as.ravel(), before)
    rows, columns = moves[first, None, :, None], price_moves[None, :, None, :]
    surprises = (to_come - (price_moves @ to_come)[:, None])[None, :, None, :]
    size = np.sqrt((columns * surprises**2).sum(axis=3, keepdims=True))
    pull = wetness[first, None, :, None] * np.clip(surprises / np.where(size > 0, size, 1), -5, 5)
    products = merged[..., None, None] * wetness[first, None, :, None] * surprises
    low, high = 0.0, MOST_TILT
    for _ in range(TILT_STEPS):
        tilt = (low + high) / 2
        joint = _balanced(rows * columns * np.exp(np.sign(covariance) * tilt * pull), rows, columns)
        is_weak = abs((joint * products).sum()) < abs(covariance)
        low, high = (tilt, high) if is_weak else (low, tilt)
    return joint[same_as.ravel()].reshape(before.size, -1)


def _balanced(joint: Floats, rows: Floats, columns: Floats) -> Floats:
    """Sinkhorn's scaling. What is then still lacking is added as if independent."""
    for _ in range(BALANCING_STEPS):
        joint *= columns / np.maximum(joint.sum(axis=2, keepdims=True), 1e-300)
        joint *= rows / np.maximum(joint.sum(axis=3, keepdims=True), 1e-300)
    joint *= np.minimum(columns / np.maximum(joint.sum(axis=2, keepdims=True), 1e-300), 1.0)
    by_row = np.maximum(rows - joint.sum(axis=3, keepdims=True), 0.0)
    by_column = np.maximum(columns - joint.sum(axis=2, keepdims=True), 0.0)
    return joint + by_row * by_column / np.maximum(by_row.sum(axis=2, keepdims=True), 1e-300)
