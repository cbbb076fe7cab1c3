"""Covariances of series that have gaps in different years."""

import numpy as np

from pyhydro.arrays import Floats


def pairwise_covariance(values: Floats) -> Floats:
    """Of values indexed [year, series]. A variance rests on the series' own years alone."""
    known = (~np.isnan(values)).astype(float)
    deviations = np.nan_to_num(values - np.nanmean(values, axis=0))
    # Each pair's correlation comes from the years that they share.
    squares = (deviations**2).T @ known
    correlation = deviations.T @ deviations / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    spread = np.nanstd(values, axis=0)
    return correlation * (known.T @ known > 2) * np.outer(spread, spread)


def nearest_correlation(matrix: Floats, sizes: Floats) -> Floats:
    """A true correlation matrix near one that was estimated pair by pair. Small series give way."""
    sizes = np.maximum(sizes / max(sizes.max(), 1e-300), 1e-4)
    matrix = np.where(np.eye(len(matrix), dtype=bool), 1.0, matrix.clip(-1, 1))
    variances, axes = np.linalg.eigh(matrix * np.outer(sizes, sizes))
    matrix = (axes * np.maximum(variances, 0)) @ axes.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
