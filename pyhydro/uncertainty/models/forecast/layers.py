"""Puts a forecast in the place of a lattice's first layers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.seasons import Seasons, coarsest
from pyhydro.uncertainty.models.forecast.ensemble import Ensemble

FORGOTTEN = 0.02
"""Of a forecast's last anomaly."""
LEAST_SHARE = 0.05
"""Of the usual flow, which a dry forecast leaves to the stages after it."""


def with_forecast(
    lattice: Lattice, ensemble: Ensemble, node_of: Callable[[Floats], Ints]
) -> Lattice:
    """`node_of` gives the model's own node for each row of the forecast's last values."""
    known, chances, layers = len(ensemble.values), lattice.node_chances(), list(lattice.layers)
    layers[:known] = [_layer(ensemble, t, layers[t], chances[t]) for t in range(known)]
    if known < len(layers):
        layers[known] = _following(layers[known - 1], layers[known], node_of)
    lags = lattice.lags and _taking_values(lattice.lags, known, ensemble.columns)
    return Lattice(lattice.series, tuple(layers), lags)


def spliced(opening: Lattice, lattice: Lattice) -> Lattice:
    """The lattice with other first layers, after which a path goes on from its nearest node."""
    known, layers = len(opening.layers), list(lattice.layers)
    if known < len(layers):
        layers[known] = _following(opening.layers[-1], layers[known], layers[known - 1].nearest)
    return Lattice(lattice.series, (*opening.layers, *layers[known:]))


def own_lattice(ensemble: Ensemble, series: tuple[str, ...]) -> Lattice:
    """Of the forecast's series and stages alone."""
    alone = replace(ensemble, columns=np.arange(len(ensemble.columns)))
    nothing = Layer.independent(np.zeros((1, len(ensemble.columns))))
    layers = (_layer(alone, t, nothing, np.ones(1)) for t in range(len(ensemble.values)))
    return Lattice(tuple(series[k] for k in ensemble.columns), tuple(layers))


def _following(last: Layer, after: Layer, node_of: Callable[[Floats], Ints]) -> Layer:
    transition, nodes = np.zeros((last.nodes, after.nodes)), node_of(last.values)
    np.add.at(transition, last.node, last.probability[:, None] * after.transition[nodes])
    return replace(after, transition=transition)


def fading(lattice: Lattice, ensemble: Ensemble, history: History, horizon: Horizon) -> Lattice:
    """For a model with little memory: the forecast's last anomaly dies away as the history's do."""
    last, layers, means = len(ensemble.values) - 1, list(lattice.layers), lattice._mean_outcomes
    usual, spread, kept = seasonal_statistics(history, horizon, last)
    anomaly = (means[last] - usual[last]) / np.where(spread[last] > 0, spread[last], np.inf)
    for stage in range(last + 1, horizon._written.stages):
        values = layers[stage].values.copy()
        for column in ensemble.columns[kept[stage, ensemble.columns] > FORGOTTEN]:
            at, own = (stage, column), values[:, column]
            wanted = usual[at] + kept[at] * anomaly[column] * spread[at]
            if own.min() < 0:
                own += wanted - means[at]
            elif means[at] > 0:
                own *= max(wanted, LEAST_SHARE * usual[at]) / means[at]
        layers[stage] = replace(layers[stage], values=values)
    return replace(lattice, layers=tuple(layers))


def seasonal_statistics(
    history: History, horizon: Horizon, last: int
) -> tuple[Floats, Floats, Floats]:
    """By [stage, series]: the mean, the spread, and what is left of an anomaly in `last`."""
    step = coarsest(horizon.step, history.step)
    (periods, moves), record = Seasons.of(horizon, step), history.by_period(step)
    by_period = record.groupby(np.arange(len(record)) % PERIODS[step])
    scores = (record - by_period.transform("mean")) / by_period.transform("std")
    memory = scores.apply(lambda own: own.autocorr() if own.count() > 2 else 0.0).fillna(0.0)
    ages = np.maximum(moves.cumsum() - moves[: last + 1].sum(), 0)
    usual, spread = (x.fillna(0.0).to_numpy()[periods] for x in (by_period.mean(), by_period.std()))
    return usual, spread, memory.clip(lower=0).to_numpy() ** ages[:, None]


def _layer(ensemble: Ensemble, stage: int, own: Layer, before: Floats) -> Layer:
    """Each member goes with every outcome of the series that have no forecast."""
    others = own.values.copy()
    others[:, ensemble.columns] = 0.0
    weights = before @ own.branching
    is_possible = weights > 0
    others, weights = _merged(others[is_possible], weights[is_possible])
    of_members = ensemble.nodes[stage]
    rows = np.column_stack([of_members, ensemble.values[stage]])
    members, counts = _merged(rows, np.ones(len(rows)))
    nodes, values = members[:, 0].astype(np.int64), np.tile(others, (len(members), 1))
    values[:, ensemble.columns] = members[:, 1:].repeat(len(others), axis=0)
    probability = np.outer(counts / np.bincount(of_members)[nodes], weights).ravel()
    return Layer(ensemble.moves(stage), nodes.repeat(len(others)), probability, values)


def _merged(rows: Floats, weights: np.ndarray) -> tuple[Floats, Floats]:
    distinct, same_as = np.unique(rows, axis=0, return_inverse=True)
    return distinct, np.bincount(same_as.ravel(), weights).astype(float)


def _taking_values(lags: Lags, stages: int, columns: Ints) -> Lags:
    """In those stages, the noise of those series is the value itself."""
    arrays = {key: getattr(lags, key).copy() for key in ("intercept", "phi", "offset", "trend")}
    for key, array in arrays.items():
        array[:stages, columns] = 1.0 if key == "intercept" else 0.0
    return replace(lags, **arrays)
