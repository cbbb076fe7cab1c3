"""Maximum-likelihood estimation of the two-factor model from futures prices."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pyhydro.arrays import Floats
from pyhydro.errors import ModelWarning, warn
from pyhydro.uncertainty.models.price.factors import PriceParameters
from pyhydro.uncertainty.models.price.kalman import filter_factors

# The search runs on numbers of like size: errors in per cent, and the drift μ* likewise.
PER_CENT = 0.01
LEAST_ERROR = 1e-5
VAGUE = 10.0


def estimate(log_prices: Floats, years: Floats, maturities: Floats, waves: int) -> PriceParameters:
    """Prices are indexed [date, contract]; `waves` is the number of seasonal harmonics."""
    quotes = np.count_nonzero(~np.isnan(log_prices))

    def misfit(point: Floats) -> float:
        likelihood, _, _ = run_filter(_unpack(point, waves), log_prices, years, maturities)
        return -likelihood / quotes if np.isfinite(likelihood) else 1e6

    rest = [0.0] * (4 + 2 * waves) + [1.0] * len(maturities)
    limits = [(-5, 5), (-8, 3), (-8, 3), (-4, 4)] + [(None, None)] * (len(rest) - 1)
    # The likelihood is flat in kappa far from its optimum, so both slow and fast starts are tried.
    searches = [
        minimize(
            misfit,
            [*np.log([kappa, 0.3, 0.15]), *rest],
            method="L-BFGS-B",
            bounds=limits,
            options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 1000, "maxfun": 100_000, "maxcor": 30},
        )
        for kappa in (1.0, 6.0)
    ]
    best = min(searches, key=lambda search: search.fun)
    if best.status == 1:
        message = "price: the fit did not converge. Check the maturities, or use fewer harmonics."
        warn(message, ModelWarning)
    parameters = _unpack(best.x, waves)
    likelihood, chi, xi = run_filter(parameters, log_prices, years, maturities)
    return replace(parameters, chi=chi, xi=xi, log_likelihood=likelihood)


def run_filter(
    model: PriceParameters, log_prices: Floats, years: Floats, maturities: Floats
) -> tuple[float, float, float]:
    """Both factors start from a vague prior, so that the data alone place them."""
    spans = np.diff(years, prepend=years[0])
    known = model.futures_offset(maturities) + model.season(years[:, None] + maturities)
    return filter_factors(
        np.ascontiguousarray(log_prices - known),
        np.exp(-model.kappa * maturities),
        np.square(model.errors),
        np.exp(-model.kappa * spans),
        model.drift(spans, risk_neutral=False),
        np.ascontiguousarray(model.covariance(spans)),
        (0.0, VAGUE, float(np.nanmean(log_prices[0])), VAGUE),
    )


def _unpack(point: Floats, waves: int) -> PriceParameters:
    kappa, sigma_chi, sigma_xi = np.exp(point[:3]).tolist()
    mu_xi, lambda_chi, mu_xi_star = point[4:7].tolist()
    amplitudes, errors = np.split(point[7:] * PER_CENT, [2 * waves])
    return PriceParameters(
        kappa=kappa,
        sigma_chi=sigma_chi,
        sigma_xi=sigma_xi,
        rho=float(np.tanh(point[3])),
        mu_xi=mu_xi,
        lambda_chi=lambda_chi,
        mu_xi_star=mu_xi_star * PER_CENT,
        seasonality=tuple((cosine, sine) for cosine, sine in amplitudes.reshape(-1, 2).tolist()),
        errors=tuple(np.hypot(errors, LEAST_ERROR).tolist()),
    )
