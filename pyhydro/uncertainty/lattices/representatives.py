"""A few equally likely outcomes that have the mean and the variance of many samples."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats

STEPS = 16
MOST_POWER = 8.0


class Moments(NamedTuple):
    """Of each series. Any axes before that stand for several sets of samples."""

    mean: Floats
    variance: Floats
    least: Floats


def representatives(samples: Floats, count: int, weights: Floats | float = 1.0) -> Floats:
    """Of samples that are indexed [sample, series]."""
    moments = Moments(samples.mean(axis=0), samples.var(axis=0), samples.min(axis=0))
    return with_moments(stratified(samples, count, weights), moments)


def stratified(samples: Floats, count: int, weights: Floats | float = 1.0) -> Floats:
    """Each series takes the means of its own equal slices, so its distribution keeps its shape.

    They are matched up as in samples that run from dry to wet, which keeps the ties between series.
    The samples are indexed [..., sample, series], and are a multiple of `count`.
    """
    *sets, drawn, series = samples.shape
    order = np.argsort((samples * weights).sum(axis=-1, keepdims=True), axis=-2, kind="stable")
    middles = order[..., drawn // count // 2 :: drawn // count, :]
    ranks = np.take_along_axis(samples, middles, -2).argsort(-2, kind="stable").argsort(-2)
    slices = np.sort(samples, axis=-2).reshape(*sets, count, -1, series)
    return np.take_along_axis(slices.mean(axis=-2), ranks, -2)


def with_moments(points: Floats, moments: Moments) -> Floats:
    """Stretches points, indexed [..., point, series], by a power of their height above the least.

    So none falls below the least, however skewed the samples are.
    """
    mean, variance, least = (x[..., None, :] for x in moments)
    room, heights = np.maximum(mean - least, 0.0), points - least
    tallest = heights.max(axis=-2, keepdims=True)
    logs = np.log(np.maximum(heights / np.where(tallest > 0, tallest, 1.0), 1e-12))
    low, high = np.zeros(mean.shape), np.full(mean.shape, MOST_POWER)
    for _ in range(STEPS):
        power = (low + high) / 2
        stretched = np.exp(power * logs)
        stretched *= room / stretched.mean(axis=-2, keepdims=True)
        is_narrow = stretched.var(axis=-2, keepdims=True) < variance
        low, high = np.where(is_narrow, power, low), np.where(is_narrow, high, power)
    return least + stretched
