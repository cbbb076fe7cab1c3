"""The Kalman filter of the two factors, taking one quote at a time."""

import math

from pyhydro.arrays import Floats
from pyhydro.jit import kernel


@kernel
def filter_factors(
    quotes: Floats,
    loadings: Floats,
    error_variances: Floats,
    decay: Floats,
    drift: Floats,
    covariance: Floats,
    start: tuple[float, float, float, float],
) -> tuple[float, float, float]:
    """The log-likelihood, and the last χ and ξ.

    A quote, indexed [date, contract] and NaN where missing, is loading × χ + ξ + error. The next
    three arrays lead into each date. `start` holds the mean and variance of χ, then those of ξ.
    """
    chi, chi_variance, xi, xi_variance = start
    cross = likelihood = 0.0
    for date in range(len(quotes)):
        chi = decay[date] * chi + drift[date, 0]
        xi += drift[date, 1]
        chi_variance = decay[date] ** 2 * chi_variance + covariance[date, 0, 0]
        cross = decay[date] * cross + covariance[date, 0, 1]
        xi_variance += covariance[date, 1, 1]
        for contract in range(len(loadings)):
            loading = loadings[contract]
            surprise = quotes[date, contract] - loading * chi - xi
            if math.isnan(surprise):
                continue
            with_chi, with_xi = loading * chi_variance + cross, loading * cross + xi_variance
            variance = loading * with_chi + with_xi + error_variances[contract]
            likelihood -= (math.log(2 * math.pi * variance) + surprise**2 / variance) / 2
            chi += with_chi * surprise / variance
            xi += with_xi * surprise / variance
            chi_variance -= with_chi * with_chi / variance
            cross -= with_chi * with_xi / variance
            xi_variance -= with_xi * with_xi / variance
    return likelihood, chi, xi
