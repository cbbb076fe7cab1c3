"""The two-factor model: ln (price − floor) = season + short-term factor χ + long-term factor ξ.

χ reverts to zero, and ξ is a Brownian motion with drift. Time is in years.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.system.brief import brief_fields

DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class PriceParameters:
    """Those of a `SchwartzSmith`, given or fitted. Factors are logarithms, and time is in years."""

    kappa: float
    """The rate at which χ reverts, per year."""
    sigma_chi: float
    """The volatility of χ, per √year."""
    sigma_xi: float
    """The volatility of ξ, per √year."""
    rho: float
    """The correlation of their shocks."""
    mu_xi: float = 0.0
    """The drift of ξ, per year."""
    lambda_chi: float = 0.0
    """The risk premium of χ, per year."""
    mu_xi_star: float = 0.0
    """The risk-neutral drift of ξ, per year."""
    chi: float = 0.0
    """With xi: the factors in the first stage, or after a fit those of the last quote."""
    xi: float = 0.0
    """The long-term factor."""
    seasonality: tuple[tuple[float, float], ...] = ()
    """The amplitudes of cosine and sine, for each harmonic of the year."""
    errors: tuple[float, ...] = ()
    """After a fit, the standard deviation of each contract's log pricing error."""
    log_likelihood: float | None = None
    """Of a fit."""
    floor: float = 0.0
    """What no price reaches."""
    quoted: float | None = None
    """After a fit to spot prices, when χ was that: in years since 2000."""

    def __repr__(self) -> str:
        return brief_fields(self)

    def on(self, start: float) -> "PriceParameters":
        """For a horizon from that time. The last spot price tells only of what follows it."""
        if self.quoted is None:
            return self
        age = start - self.quoted
        return replace(self, chi=self.chi * np.exp(-self.kappa * age) if age >= 0 else 0.0)

    def season(self, years: Floats) -> Floats:
        return harmonics(years, len(self.seasonality)) @ np.ravel(self.seasonality)

    def covariance(self, years: Floats) -> Floats:
        """Of the changes in χ and ξ over each span, indexed [span, factor, factor]."""
        kappa = self.kappa
        short = -np.expm1(-2 * kappa * years) * self.sigma_chi**2 / (2 * kappa)
        cross = -np.expm1(-kappa * years) * self.rho * self.sigma_chi * self.sigma_xi / kappa
        return np.array([[short, cross], [cross, self.sigma_xi**2 * years]]).transpose(2, 0, 1)

    def drift(self, years: Floats, risk_neutral: bool) -> Floats:
        """What χ and ξ gain over each span apart from χ's decay, indexed [span, factor]."""
        if not risk_neutral:
            return np.column_stack([0 * years, self.mu_xi * years])
        premium = np.expm1(-self.kappa * years) * self.lambda_chi / self.kappa
        return np.column_stack([premium, self.mu_xi_star * years])

    def futures_offset(self, maturities: Floats) -> Floats:
        """ln futures price = season + exp(−kappa × maturity) χ + ξ + this."""
        variance = self.covariance(maturities).sum(axis=(1, 2))
        return self.drift(maturities, risk_neutral=True).sum(axis=1) + variance / 2


def harmonics(years: Floats, count: int) -> Floats:
    """Cosine and sine of each harmonic, along a new last axis."""
    angles = 2 * np.pi * years[..., None] * np.arange(1, count + 1)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(*years.shape, 2 * count)


def years_of(dates: pd.DatetimeIndex) -> Floats:
    """Years since 2000, so that a whole number is within a day of 1 January."""
    # pandas 2 would divide in nanoseconds, which overflow silently after 292 years.
    elapsed = dates.tz_localize(None).to_numpy() - np.datetime64("2000-01-01")
    return elapsed / np.timedelta64(1, "D") / DAYS_A_YEAR
