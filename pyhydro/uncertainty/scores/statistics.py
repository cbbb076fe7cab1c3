"""The statistics by which inflows are judged, for a history and for sample paths alike."""

import warnings

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats

TOTAL = "total"
CORRELATIONS = ["lag_1", "yearly_memory"]
DRIEST = {"driest_year": 1, "driest_3_years": 3}
STATISTICS = ["mean", "spread", "lag_1", "yearly_spread", "yearly_memory", *DRIEST]


def with_total(values: Floats) -> Floats:
    """The sum of several series comes last."""
    if values.shape[-1] == 1:
        return values
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def of_history(years: Floats) -> pd.DataFrame:
    """A row a series, for values indexed [year, period, series], with NaN in gaps.

    It adds the number of whole `years`, and the `3_year_spread`, by which a miss is measured.
    """
    flat = years.reshape(-1, years.shape[2])
    before = np.vstack([np.full_like(flat[:1], np.nan), flat[:-1]]).reshape(years.shape)
    annual = years.mean(axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # What gaps hide is NaN.
        spells = {name: _running_means(annual, length) for name, length in DRIEST.items()}
        columns = {
            "mean": np.nanmean(np.nanmean(years, axis=0), axis=0),
            "spread": np.sqrt(np.nanmean(np.nanvar(years, axis=0, ddof=1), axis=0)),
            "lag_1": np.nanmean(_correlation(before, years), axis=0),
            "yearly_spread": np.nanstd(annual, axis=0, ddof=1),
            "yearly_memory": _correlation(annual[:-1], annual[1:]),
            **{name: np.fmin.reduce(x, axis=0, initial=np.nan) for name, x in spells.items()},
            "years": (~np.isnan(annual)).sum(axis=0),
            "3_year_spread": np.nanstd(spells["driest_3_years"], axis=0),
        }
    return pd.DataFrame(columns)


def of_paths(values: Floats, periods: int, years: Floats) -> pd.DataFrame:
    """For values indexed [path, period, series]. What the paths are too short for is NaN.

    The driest spells are those that a typical record of so many `years` would hold.
    """
    paths, length, series = values.shape
    annual = values[:, length % periods :].reshape(paths, -1, periods, series).mean(axis=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        columns = {
            "mean": values.mean(axis=(0, 1)),
            "spread": np.sqrt(values.var(axis=0).mean(axis=0)),
            "lag_1": np.nanmean(_correlation(values[:, :-1], values[:, 1:]), axis=0),
            "yearly_spread": np.sqrt(annual.var(axis=0).mean(axis=0)),
            "yearly_memory": np.nanmean(_correlation(annual[:, :-1], annual[:, 1:]), axis=0),
        }
    for name, spell in DRIEST.items():
        means = _running_means(annual.swapaxes(0, 1), spell).reshape(-1, series)
        # The median of the least of n. Overlapping spells count as fewer independent ones.
        chances = 1 - 0.5 ** (1 / np.maximum((years - spell + 1) * (0.75 if spell > 1 else 1), 1))
        pairs = zip(means.T, chances, strict=True)
        columns[name] = np.array([np.quantile(*pair) if len(means) else np.nan for pair in pairs])
    return pd.DataFrame(columns)


def _running_means(annual: Floats, length: int) -> Floats:
    count = max(len(annual) - length + 1, 0)
    return np.mean([annual[k : k + count] for k in range(length)], axis=0)


def _correlation(one: Floats, other: Floats) -> Floats:
    """Along the first axis, where both are known. That of a constant is NaN."""
    has_gaps = np.isnan(one).any() or np.isnan(other).any()
    mean = np.nanmean if has_gaps else np.mean
    if has_gaps:  # Each takes the other's too.
        one, other = one + 0 * other, other + 0 * one
    centres = mean(one, axis=0), mean(other, axis=0)
    one, other = one - centres[0], other - centres[1]
    spread = np.sqrt(mean(one**2, axis=0)), np.sqrt(mean(other**2, axis=0))
    varies = (spread[0] > 1e-9 * np.abs(centres[0])) & (spread[1] > 1e-9 * np.abs(centres[1]))
    return np.where(varies, mean(one * other, axis=0) / (spread[0] * spread[1]), np.nan)
