"""Checks on a lattice that comes from a user, or from a user's model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.declaration import located
from pyhydro.system.values import MAX_MAGNITUDE, show
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer

# Room for thirds typed to six places, and none for a slip of the finger.
_SUM_TOLERANCE = 1e-5


def checked(lattice: Lattice, stages: int) -> Lattice:
    """The lattice's first stages, as arrays of the right types with probabilities that sum to 1."""
    if len(lattice.layers) < stages:
        raise InputError(
            f"stage has {len(lattice.layers)} entries, but the horizon has {stages} stages. "
            "Describe every stage, or shorten the horizon."
        )
    _check_series(lattice.series)
    layers, previous = [], 1
    for stage, layer in enumerate(lattice.layers[:stages], 1):
        with located(f"stage {stage}"):
            layers.append(_checked_layer(layer, previous, lattice.series))
        previous = layers[-1].nodes
    return Lattice(tuple(lattice.series), tuple(layers), lattice.lags)


def _check_series(series: Sequence[str]) -> None:
    for name, uses in Counter(series).items():
        if uses > 1:
            raise InputError(f'series "{name}" is listed {uses} times. List each once.')


def _checked_layer(layer: Layer, previous: int, series: Sequence[str]) -> Layer:
    try:
        transition, node, probability, values = (
            np.ascontiguousarray(array, dtype=np.float64)
            for array in (layer.transition, layer.node, layer.probability, layer.values)
        )
    except (AttributeError, TypeError, ValueError):
        raise InputError("must be a Layer of rectangular arrays of numbers.") from None
    if transition.ndim != 2 or len(transition) != previous:
        raise InputError(
            f"transition must have one row for each node of the stage before ({previous}), "
            f"but has shape {transition.shape}. The first stage has one row."
        )
    nodes = transition.shape[1]
    if node.ndim != 1 or (np.diff(node) < 0).any() or set(node.tolist()) != set(range(nodes)):
        raise InputError(f"node must list every node from 0 to {nodes - 1}, in rising order.")
    if probability.shape != node.shape or values.shape != (len(node), len(series)):
        raise InputError(
            f"{len(node)} outcomes of {len(series)} series need one probability and one row of "
            f"values each, but the shapes are {probability.shape} and {values.shape}."
        )
    for outcome, column in np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
        raise InputError(
            f'series "{series[column]}" is {show(values[outcome, column])} in outcome '
            f"{outcome + 1}. Values must be numbers within ±{MAX_MAGNITUDE:g}."
        )
    owner = node.astype(np.int64)
    rows = np.repeat(np.arange(previous), nodes)
    flat = _normalized(transition.ravel(), rows, "the probabilities of transition row")
    probability = _normalized(probability, owner, "the probabilities of node")
    return Layer(flat.reshape(transition.shape), owner, probability, values, layer.scale)


def _normalized(probability: Floats, group: np.ndarray, what: str) -> Floats:
    if len(probability) == 0:
        raise InputError("has no node. Give at least one.")
    for place in np.flatnonzero(~(probability >= 0))[:1]:
        raise InputError(
            f"{what} {group[place] + 1} include {show(probability[place])}. "
            "Each must be between 0 and 1."
        )
    sums = np.bincount(group, probability)
    for place in np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE)[:1]:
        raise InputError(f"{what} {place + 1} sum to {show(sums[place])}. Make them sum to 1.")
    return probability / sums[group]
