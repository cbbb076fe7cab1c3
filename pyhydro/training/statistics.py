"""The mean of simulated costs, with its interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pyhydro.arrays import Floats, Ints


class Estimate(NamedTuple):
    mean: float
    half_width: float
    """Of the 95% interval. It is NaN for a single sampled path."""


def estimate(samples: Floats, weights: Floats | None = None, is_drawn: bool = False) -> Estimate:
    """Samples with `weights` are a whole tree's. A policy's own draws may still make each random.

    One run cannot tell their spread from that between the paths, so the interval allows for both.
    """
    if weights is not None:
        mean = float(weights @ samples)
        if not is_drawn or len(samples) < 2:
            return Estimate(mean, 0.0)
        error = np.linalg.norm(weights * (samples - mean)) / math.sqrt(1 - weights @ weights)
        return Estimate(mean, float(stdtrit(len(samples) - 1, 0.975) * error))
    count = len(samples)
    if count < 2:
        return Estimate(float(samples.mean()), math.nan)
    spread = stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count)
    return Estimate(float(samples.mean()), float(spread))


def by_year(samples: Floats, years: Ints | None) -> Floats:
    """The paths of one past year share its weather, so they count as one sample."""
    if years is None:
        return samples
    year = np.unique(years, return_inverse=True)[1]
    return np.bincount(year, samples) / np.bincount(year)


def least_scale(path_costs: Sequence[float]) -> float:
    """What errors are measured against where costs and revenues cancel, and the mean is near 0."""
    latest = np.array(path_costs[-min(len(path_costs) // 2, 500) :])
    return 0.1 * float(np.abs(latest - latest.mean()).mean()) if len(latest) else 0.0


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost lies above a bound, as a share of the larger of the two."""
    size = max(abs(cost), abs(bound))
    return (cost - bound) / size if size else 0.0


def extreme_costs(low: float, high: float, bound: float) -> tuple[float, float, float]:
    """Between those two, the gap is least and greatest at some of these: it peaks at −bound."""
    return low, high, min(max(-bound, low), high)
