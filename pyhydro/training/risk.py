"""The risk measure, as a change of probabilities."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import StepRisk


def risk_weights(risk: StepRisk, probabilities: Floats, costs: Floats) -> Floats:
    """Weights under which the mean of the costs is their risk.

    The last axis of each is the outcome, and the others broadcast.
    """
    if not risk.is_averse:
        return probabilities
    probabilities, order = np.broadcast_arrays(probabilities, np.argsort(-costs, kind="stable"))
    ordered, weights = np.take_along_axis(probabilities, order, -1), np.empty(order.shape)
    np.put_along_axis(weights, order, _blend(risk, ordered, ordered.cumsum(-1) - ordered), -1)
    return weights


def risk_by_parent(risk: StepRisk, parent: Ints, probability: Floats, costs: Floats) -> Floats:
    """The risk of each tree node's children, which are listed parent by parent."""
    if risk.is_averse:
        order = np.lexsort((-costs, parent))
        probability, costs = probability[order], costs[order]
        before = np.cumsum(probability) - probability
        probability = _blend(risk, probability, before - before[np.searchsorted(parent, parent)])
    return np.bincount(parent, probability * costs).astype(float)


def _blend(risk: StepRisk, probability: Floats, costlier: Floats) -> Floats:
    """`costlier` is the probability of all costlier outcomes, which fill the tail first."""
    weight, tail = risk
    return (1 - weight) * probability + weight / tail * np.clip(tail - costlier, 0, probability)
