"""The distribution of a PAR's errors: skewed by a shifted lognormal, and tied by its normals."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.uncertainty.histories.record import MIN_YEARS
from pyhydro.uncertainty.models.covariance import nearest_correlation, pairwise_covariance
from pyhydro.uncertainty.models.par.parameters import lognormal_spread

LEAST_SHAPE, MOST_SHAPE = 1e-3, 1.0
BLENDING_STEPS = 16


def variance_left(years: Floats, fitted: Floats) -> Floats:
    """What forecasts leave to the errors, along the first axis.

    The errors' own mean square would be right only for a forecast with no constraint.
    """
    left = np.nanvar(years + 0 * fitted, axis=0, ddof=1) - np.nanvar(fitted, axis=0, ddof=1)
    return np.maximum(left, 0.0)


def shapes_of(errors: Floats) -> Floats:
    """Of the lognormals that have the errors' skewness, which is 3c + c³ for a spread of c."""
    errors = errors - np.nanmean(errors, axis=0)
    cubes = np.maximum(np.nanmean(errors**2, axis=0) ** 1.5, 1e-300)
    skewness = np.nanmean(errors**3, axis=0) / cubes
    spread = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    shape = np.sqrt(np.log1p(spread**2)).clip(LEAST_SHAPE, MOST_SHAPE)
    return np.where(skewness < 0, -shape, shape)


def least_safe_shape(sigma: Floats) -> Floats:
    """With this much skew no error is below −1, and so no value below 0."""
    return np.sqrt(np.log1p(sigma**2)).clip(LEAST_SHAPE)


def normals_correlation(
    years: Floats, fitted: Floats, sizes: Floats, sigma: Floats, shape: Floats
) -> Floats:
    """For one period: that which gives the residuals' own, once they are skewed and sized."""
    covariance = pairwise_covariance(years - fitted)
    sizes = np.where(np.isnan(sizes), np.nanmean(sizes, axis=0), sizes)
    products, spread = sizes.T @ sizes / len(sizes), lognormal_spread(shape)
    of_errors = covariance / products
    scale = spread / np.sqrt(np.maximum(of_errors.diagonal(), 1e-300))
    of_lognormals = np.maximum(of_errors * np.outer(scale, scale), -0.999)
    shapes = np.outer(shape, shape)
    correlation = nearest_correlation(
        np.log1p(of_lognormals) / shapes, covariance.diagonal() ** 0.5
    )
    if (~np.isnan(fitted).any(axis=1)).sum() < MIN_YEARS:
        return correlation
    wanted = variance_left(years.sum(axis=1), fitted.sum(axis=1))
    weights = products * np.outer(sigma / spread, sigma / spread)
    return _keeping_the_total(correlation, shapes, weights, float(wanted))


def _keeping_the_total(
    correlation: Floats, shapes: Floats, weights: Floats, wanted: float
) -> Floats:
    """Ties all series a little closer, where their sum would otherwise vary too little."""
    low, high = 0.0, 1.0
    for _ in range(BLENDING_STEPS):
        share = (low + high) / 2
        variance = (weights * np.expm1((correlation + share * (1 - correlation)) * shapes)).sum()
        low, high = (share, high) if variance < wanted else (low, share)
    return correlation + low * (1 - correlation)
