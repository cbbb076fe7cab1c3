"""Synthetic histories from known parameters, generated without the package."""

import numpy as np
import pandas as pd

MONTHS = np.arange(12)
SEASON = np.column_stack([4 + np.sin(MONTHS * np.pi / 6), 3 + 0.5 * np.cos(MONTHS * np.pi / 6)])
COVARIANCE = np.array([[0.06, 0.03], [0.03, 0.09]])
PHI = np.array([[0.6, 0.2], [0.1, 0.5]])


def as_history(values, periods=12, names=("a", "b"), first_year=1700):
    years = range(first_year, first_year + len(values) // periods)
    index = pd.MultiIndex.from_product([years, range(1, periods + 1)])
    return pd.DataFrame(values, index, list(names)[: np.shape(values)[1]])


def gpar_history(years, phi=PHI, periods=12, seed=0):
    """Log inflows that revert to SEASON."""
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], COVARIANCE, years * periods)
    for t in range(1, len(errors)):
        errors[t] += phi @ errors[t - 1]
    season = SEASON[np.arange(periods) * 12 // periods]
    return as_history(np.exp(errors + np.tile(season, (years, 1))), periods, first_year=1700)


def stcs_history(years, intercept, phi=PHI, seed=0):
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], COVARIANCE, years * 12)
    values = np.full_like(errors, 50.0)
    for t in range(1, len(errors)):
        values[t] = np.exp(errors[t]) * (intercept + phi @ values[t - 1])
    return as_history(values, first_year=1700)


def statistics_of(values, periods=12):
    """By series, for whole years indexed [path, period, series]. It pools the anomalies."""
    years = values.reshape(-1, periods, values.shape[2])
    scores = ((years - np.nanmean(years, axis=0)) / np.nanstd(years, axis=0)).reshape(values.shape)
    return {
        "mean": np.nanmean(years, axis=(0, 1)),
        "spread": np.sqrt(np.nanvar(years, axis=0).mean(axis=0)),
        "lag_1": np.nanmean(scores[:, 1:] * scores[:, :-1], axis=(0, 1)),
        "yearly_spread": np.nanstd(years.mean(axis=1), axis=0),
    }
