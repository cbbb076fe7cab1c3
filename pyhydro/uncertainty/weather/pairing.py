"""Which weather years go with each outcome of a stage. Arrays are indexed [outcome, year]."""

import numpy as np

from pyhydro.arrays import Bools, Floats

MOST_INDEPENDENT = 200
"""Outcomes that say nothing of the weather each get all years, while that makes at most so many."""
SLIVER = 1e-6
"""A smaller chance comes from rounding, and is not worth an outcome."""


def for_tables(values: Floats, chances: Floats, past: Floats, is_known: Bools, seed: int) -> Floats:
    """Every year is about as likely as any other, and the wetter outcomes take the wetter years.

    `values` are by [outcome, series], and `past` has those series by year, with NaN in gaps.
    """
    pairs, varies = _own_years(values, past, is_known), np.ptp(values, axis=0) > 0
    rest, is_alike = ~pairs.any(axis=1), is_known & ~np.isnan(past[:, varies]).any(axis=1)
    if rest.any() and varies.any() and is_alike.any():
        scale = values[:, varies].std(axis=0)
        own, years = ((x[:, varies] / scale).sum(axis=1) for x in (values[rest], past[is_alike]))
        pairs[np.ix_(rest, is_alike)] = _by_rank(own, chances[rest], years)
    elif rest.any():
        pairs[np.ix_(rest, is_known)] = _independent(rest.sum(), is_known.sum(), seed)
    return pairs / pairs.sum(axis=1, keepdims=True)


def for_shapes(values: Floats, past: Floats, is_known: Bools) -> Floats:
    """No outcome is split. It takes the nearest year, or if it is known already the mean year."""
    pairs, varies = _own_years(values, past, is_known), np.ptp(values, axis=0) > 0
    rest = np.flatnonzero(~pairs.any(axis=1))
    years = np.flatnonzero(is_known & ~np.isnan(past[:, varies]).any(axis=1))
    if varies.any() and len(years):
        gaps = (values[rest, None] - past[years])[..., varies] / values[:, varies].std(axis=0)
        pairs[rest, years[(gaps**2).sum(axis=2).argmin(axis=1)]] = 1.0
    else:
        pairs[rest, 0] = 1.0
    return pairs / pairs.sum(axis=1, keepdims=True)


def _own_years(values: Floats, past: Floats, is_known: Bools) -> Floats:
    """Those that had an outcome's very values, as in resampling. Known values tell of no year."""
    is_same = np.isclose(values[:, None], past, rtol=1e-9, atol=0) & is_known[:, None]
    if len(values) == 1 or not values.shape[1]:
        return np.zeros(is_same.shape[:2])
    varies = np.ptp(values, axis=0) > 0
    return np.where((is_same[..., varies] if varies.any() else is_same).all(axis=2), 1.0, 0.0)


def _by_rank(outcomes: Floats, chances: Floats, years: Floats) -> Floats:
    """Both are laid in rising order along one line, by their chances. Those that overlap pair.

    Equal outcomes lie on the same stretch, so that their other series tell nothing of the weather.
    """
    _, level = np.unique(outcomes, return_inverse=True)
    edges = np.r_[0, np.bincount(level, chances + 1e-12).cumsum()]
    edges, ranks = edges / edges[-1], years.argsort(kind="stable").argsort()
    reached = np.clip(edges[:, None] * len(years) - ranks, 0, 1)
    shares = np.diff(reached, axis=0)
    return (shares * (shares > SLIVER * shares.sum(axis=1, keepdims=True)))[level]


def _independent(outcomes: int, years: int, seed: int) -> Floats:
    each = int(np.clip(MOST_INDEPENDENT // outcomes, 1, years))
    rng, pairs = np.random.default_rng(seed), np.zeros((outcomes, years))
    turns = rng.permutation(outcomes)[:, None] * each + np.arange(each)
    pairs[np.arange(outcomes)[:, None], rng.permutation(years)[turns % years]] = 1.0
    return pairs
