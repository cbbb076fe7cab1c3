"""Orders a stage's outcomes so that each LP starts from the basis of a similar one."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.uncertainty.lattices.lattice import Layer

MAX_TOUR = 2000


def warm_start_order(layer: Layer) -> Ints:
    """A tour of the nodes, and within each node a tour of its outcomes."""
    if len(layer.node) == layer.nodes:
        return tour(layer.values)
    groups = np.split(np.arange(len(layer.node)), np.flatnonzero(np.diff(layer.node)) + 1)
    return np.concatenate([groups[k][tour(layer.values[groups[k]])] for k in tour(layer.centres)])


def distinct_in_order(states: Floats) -> Floats:
    """Each state once, with neighbours together."""
    distinct = states[list({state.tobytes(): k for k, state in enumerate(states)}.values())]
    return distinct[tour(distinct)]


def tour(points: Floats) -> Ints:
    """From the lowest point, always on to the nearest one not yet visited."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    if points.shape[1] <= 1 or len(points) > MAX_TOUR:
        return order
    from scipy.spatial.distance import cdist  # slow to load

    distances = cdist(points, points, "cityblock")
    for visit in range(1, len(points)):
        here = order[visit - 1]
        distances[:, here] = np.inf
        order[visit] = distances[here].argmin()
    return order
