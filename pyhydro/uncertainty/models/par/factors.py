"""Groups many series into a few common factors. Each is the sum of series that move together.

Unlike principal components, such sums are inflows, and cannot drive a forecast below zero.
"""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.uncertainty.histories.record import Record


def factors_of(record: Record, count: int) -> Ints:
    """By series, its factor. Ward's method merges the two groups whose union loses least."""
    if len(record.series) <= count:
        return np.arange(len(record.series))
    anomalies = np.nan_to_num(record.values - record.means[record.period])
    # Smoothed over a season, since it is the lasting part of an anomaly that a factor carries.
    points = _moving_sums(anomalies, record.periods // 4).T
    sizes = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    products = (points / sizes[:, None]) @ (points / sizes[:, None]).T
    factor = np.arange(len(sizes))
    alive = np.ones(len(sizes), dtype=bool)
    while alive.sum() > count:
        distances = products.diagonal()[:, None] + products.diagonal() - 2 * products
        losses = distances * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
        losses[~np.triu(np.outer(alive, alive), 1)] = np.inf
        kept, merged = np.unravel_index(losses.argmin(), losses.shape)
        share = sizes[merged] / (sizes[kept] + sizes[merged])
        products[kept] += share * (products[merged] - products[kept])
        products[:, kept] += share * (products[:, merged] - products[:, kept])
        sizes[kept] += sizes[merged]
        alive[merged], factor[factor == merged] = False, kept
    return np.unique(factor, return_inverse=True)[1]


def total_of(record: Record, members: Ints) -> Floats:
    """A member's gap takes its seasonal mean, unless over half of the total is missing."""
    values, means = record.values[:, members], record.means[record.period][:, members]
    weights = np.nanstd(values, axis=0)
    total = np.where(np.isnan(values), means, values).sum(axis=1)
    return np.where(np.isnan(values) @ weights > weights.sum() / 2, np.nan, total)


def _moving_sums(values: Floats, length: int) -> Floats:
    sums = values.cumsum(axis=0)
    return sums[length:] - sums[:-length]
