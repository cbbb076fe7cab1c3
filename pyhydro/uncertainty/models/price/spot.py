"""Fits the price's short-term factor, and its tie to the inflows, to a record of spot prices.

Such a record cannot tell a lasting change from a slow return, so the long-term factor is left out.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.price.factors import PriceParameters, harmonics
from pyhydro.uncertainty.scores.sampling import FAR_OFF

LEAST_VALUES, SEASON_YEARS, TIE_YEARS = 20, 3, 5
CLEAR_OF_ZERO = 0.1
"""A record that stays above this share of its mean gets a floor of 0."""
MOST_TIE, TRIAL_PATHS = 0.9, 2000


def fit_to_spot(spot: History, waves: int | None, floor: float | None) -> PriceParameters:
    """It keeps the mean, the spread, and the sum of the correlations over half a year."""
    step = coarsest("week", spot.step)
    record, year = spot.by_period(step).iloc[:, 0], PERIODS[step]
    years = record.index[0][0] - 2000 + (np.arange(len(record)) + 0.5) / year
    prices, known = record.to_numpy(), record.notna().to_numpy()
    if known.sum() < LEAST_VALUES or np.ptp(prices[known]) == 0:
        raise InputError(f"needs {LEAST_VALUES} {step}s of prices that vary. Give a longer record.")
    if floor is not None and prices[known].min() <= floor:
        raise InputError(
            f"has a {step} with a mean of {prices[known].min():.4g}, and floor is {floor:g}. Lower "
            "floor, or leave it out."
        )
    waves = 2 * int(known.sum() >= SEASON_YEARS * year) if waves is None else waves
    design = np.column_stack([np.ones(len(years)), harmonics(years, waves)])
    floor = _likeliest_floor(prices[known], design[known]) if floor is None else floor
    amplitudes = np.linalg.lstsq(design[known], np.log(prices[known] - floor), rcond=None)[0][1:]
    season = np.exp(design[:, 1:] @ amplitudes)
    mean = (prices[known] - floor).sum() / season[known].sum()
    anomalies = (prices - floor) - mean * season
    variance = np.log1p(np.nansum(anomalies**2) / ((mean * season[known]) ** 2).sum())
    kappa = -year * np.log(_persistence(pd.Series(anomalies / season), year // 2))
    last, xi = np.flatnonzero(known)[-1], np.log(mean) - variance / 2
    return PriceParameters(
        kappa=float(kappa),
        sigma_chi=float(np.sqrt(2 * kappa * variance)),
        sigma_xi=0.0,
        rho=0.0,
        chi=float(np.log((prices[last] - floor) / season[last]) - xi),
        xi=float(xi),
        seasonality=tuple(map(tuple, amplitudes.reshape(-1, 2).tolist())),
        floor=float(floor),
        quoted=float(years[last] - 1 / year),
    )


def _likeliest_floor(prices: Floats, design: Floats) -> float:
    if prices.min() > CLEAR_OF_ZERO * abs(prices.mean()):
        return 0.0

    def misfit(floor: float) -> float:
        logs = np.log(prices - floor)
        errors = logs - design @ np.linalg.lstsq(design, logs, rcond=None)[0]
        return float(np.log(errors.std()) + logs.mean())

    return min(min(prices.min(), 0.0) - prices.std() * 2.0 ** np.arange(-2, 4), key=misfit)


def _persistence(anomalies: pd.Series, reach: int) -> float:
    """The correlation from one period to the next whose powers sum as the record's own do.

    Its own first one is lower, for noise that passes at once and matters little to a lake.
    """
    lags = np.arange(1, min(reach, anomalies.count() // 4) + 1)
    found = sum((anomalies * anomalies.shift(lag)).mean() for lag in lags) / (anomalies**2).mean()
    trials = np.linspace(0.05, 0.995, 946)
    return float(np.interp(np.nan_to_num(found), (trials[:, None] ** lags).sum(axis=1), trials))


def fit_tie(
    spot: History, history: History, sample: Callable[[float, Horizon, int], Paths], warns: bool
) -> float:
    """That with which wet years are as cheap as they were. `sample` tries one on the model."""
    step = coarsest("week", spot.step, history.step)
    if (found := yearly_correlation(spot, history, step)) is None:
        _warn(
            f"spot shares under {TIE_YEARS} years with the inflows' history, so the price is taken "
            "not to follow the weather. Give correlation: 0 accepts that.",
            warns,
        )
        return 0.0
    horizon = Horizon(stages=2 * PERIODS[step], step=step, start=FAR_OFF)
    strongest = float(np.sign(found)) * MOST_TIE
    means = sample(strongest, horizon, TRIAL_PATHS).values[:, PERIODS[step] :].mean(axis=1)
    reached = np.corrcoef(means[:, :-1].sum(axis=1), means[:, -1])[0, 1]
    if abs(found) < abs(reached):
        return float(strongest * found / reached)
    _warn(
        f"over runs of twelve months, price and inflow had a correlation of {found:.2f}, and the "
        f"model reaches only {reached:.2f}. Test the policy on the history.",
        warns and abs(found - reached) > 0.1,
    )
    return strongest


def yearly_correlation(spot: History, history: History, step: Step) -> float | None:
    """Between the mean price and the total inflow of each run of twelve months."""
    inflows = history.by_period(step).sum(axis=1, skipna=False)
    both = pd.concat([inflows, spot.by_period(step).iloc[:, 0]], axis=1, join="inner")
    if len(both.dropna()) < TIE_YEARS * PERIODS[step]:
        return None
    anomalies = both - both.groupby(level="period").transform("mean")
    means = anomalies.rolling(PERIODS[step], min_periods=3 * PERIODS[step] // 4).mean()
    return float(np.nan_to_num(means.corr().iloc[0, 1]))


def _warn(message: str, is_wanted: bool) -> None:
    if is_wanted:
        warn(f"price: {message}", ModelWarning)
