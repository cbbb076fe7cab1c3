"""A lattice whose last series is a price, with the spread and the memory of its process.

Nodes are means, so they vary too little. And a chain forgets where in its cell a price stood, so it
returns to the mean too soon. That understates a bad year, and misleads the water values.
"""

from dataclasses import replace

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.quantization import LatticeKeys, Process, batches, quantize
from pyhydro.uncertainty.lattices.tilting import tilted
from pyhydro.uncertainty.models.price.dynamics import PriceDynamics

SAMPLES = 20_000
MOST_NODES = 300
"""A larger lattice loses little, and would be slow to correct."""
LEAST_TOLD = 0.25
"""The share of a feature's variance that nodes must hold."""
MOST_POWER, STEPS = 4.0, 24


def fading_of(horizon: Horizon) -> float:
    """What each later stage counts for in a sum that looks half a year ahead."""
    return 1 - 2 / PERIODS[horizon.step or "month"]


def price_lattice(
    process: Process, price: PriceDynamics, horizon: Horizon, keys: LatticeKeys
) -> Lattice:
    """`outcomes = 1` asks for the papers' lattice, of which only a forward curve sets the mean."""
    lattice, is_plain = quantize(process, horizon, keys), keys.outcomes == 1
    if is_plain and not price.has_curve:
        return lattice
    by_stage = lattice.layers, lattice.node_chances(), price.means, price.spreads
    layers = [
        _with_moments(layer, before, price.floor, mean, None if is_plain else spread)
        for layer, before, mean, spread in zip(*by_stage, strict=True)
    ]
    if horizon._copies:  # The last stage has an earlier one's nodes.
        layers[-1] = replace(layers[-1], values=layers[-1 - horizon._copies].values)
    lattice = replace(lattice, layers=tuple(layers))
    if is_plain or keys.nodes > MOST_NODES:
        return lattice
    return _with_memory(lattice, _memory_of(process, horizon, keys), fading_of(horizon))


def _with_moments(
    layer: Layer, before: Floats, floor: float, mean: float, spread: float | None
) -> Layer:
    """Stretches the prices by a power of their height above the floor."""
    chances, heights = before @ layer.branching, layer.values[:, -1] - floor

    def stretched(power: float) -> Floats:
        own = (heights / heights.max()) ** power
        return floor + own * (mean - floor) / (chances @ own)

    low, high = (1.0, 1.0) if spread is None else (0.0, MOST_POWER)
    for _ in range(0 if spread is None else STEPS):
        power = (low + high) / 2
        is_narrow = np.sqrt(chances @ (stretched(power) - mean) ** 2) < (spread or 0.0)
        low, high = (power, high) if is_narrow else (low, power)
    return replace(layer, values=np.column_stack([layer.values[:, :-1], stretched(high)]))


def _features(values: Floats) -> Floats:
    """All the inflows together, if there are any, and the price."""
    if values.shape[-1] == 1:
        return values
    return np.stack([values[..., :-1].sum(axis=-1), values[..., -1]], axis=-1)


def _memory_of(process: Process, horizon: Horizon, keys: LatticeKeys) -> Floats:
    """By [stage, a, b]: the covariance of feature a with the fading sum of b's later values."""
    fading, products, count = fading_of(horizon), [], 0
    for batch in batches(process, horizon, SAMPLES, keys):
        now = _features(batch)
        now, later = now - now.mean(axis=1, keepdims=True), np.zeros(now.shape)
        for stage in reversed(range(len(now) - 1)):
            later[stage] = now[stage + 1] + fading * later[stage + 1]
        products.append(now.swapaxes(1, 2) @ later)
        count += now.shape[1] - 1
    return np.sum(products, axis=0) / count


def _with_memory(lattice: Lattice, memory: Floats, fading: float) -> Lattice:
    """From the last stage back, moves are tilted until they have it. Nodes keep their chances."""
    layers, chances = list(lattice.layers), lattice.node_chances()
    to_come = _features(layers[-1].centres)
    for stage in range(len(layers) - 1, 0, -1):
        layer, before = layers[stage], _features(layers[stage - 1].centres)
        joint = chances[stage][:, None] * layer.transition
        known = before * _is_told(layers[stage - 1], chances[stage])
        joint = tilted(
            joint, known, to_come * _is_told(layer, joint.sum(axis=0)), memory[stage - 1]
        )
        layers[stage] = replace(layer, transition=joint / joint.sum(axis=1, keepdims=True))
        to_come = before + fading * layers[stage].transition @ to_come
    return replace(lattice, layers=tuple(layers))


def _is_told(layer: Layer, chances: Floats) -> Bools:
    """By feature. Few nodes may follow the price alone, and then cannot remember the inflows."""
    centres, values = _features(layer.centres), _features(layer.values)
    between = chances @ (centres - chances @ centres) ** 2
    within = (chances[layer.node] * layer.probability) @ (values - centres[layer.node]) ** 2
    return between >= LEAST_TOLD * (between + within)
