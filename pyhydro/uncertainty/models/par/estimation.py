"""Fits a PAR so that it keeps each period's mean and variance, and the errors' ties and skew."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.uncertainty.histories.record import MIN_YEARS, Record
from pyhydro.uncertainty.models.par.errors import (
    least_safe_shape,
    normals_correlation,
    shapes_of,
    variance_left,
)
from pyhydro.uncertainty.models.par.factors import total_of
from pyhydro.uncertainty.models.par.parameters import PARParameters
from pyhydro.uncertainty.models.par.regression import (
    ErrorSize,
    Forecast,
    Regressors,
    Rule,
    error_size,
    regress,
)

TRIAL_PATHS, TRIAL_YEARS = 500, 4
MOST_MEMORY = 0.85
"""Of an anomaly, the share that may still be there a year later."""


class _SeriesFit(NamedTuple):
    years: Floats
    forecast: Forecast
    size: ErrorSize
    is_positive: bool


def estimate(record: Record, factor: Ints, orders: range, has_annual: bool) -> PARParameters:
    totals = [total_of(record, np.flatnonzero(factor == k)) for k in range(factor.max() + 1)]
    last = np.roll(np.column_stack(totals)[:, factor], 1, axis=0)
    last[0] = np.nan
    record.require_years(
        ~np.isnan(record.values + last), MIN_YEARS - 1, "known twice running", False
    )
    regressors = [
        Regressors.of(record, total, record.means[:, factor == k].sum(axis=1), max(orders[-1], 1))
        for k, total in enumerate(totals)
    ]
    rule = Rule(orders, has_annual, is_positive=False)
    is_alone = len(totals) == len(factor)  # Each series is a factor by itself.
    if not is_alone:
        regressors = [
            x.with_others(regressors[k + 1 :] + regressors[:k]) for k, x in enumerate(regressors)
        ]
    fits = [
        _fit_series(record.by_year(values), regressors[k], rule, is_alone)
        for values, k in zip(record.values.T, factor, strict=True)
    ]
    return _assemble(fits, factor)


def _fit_series(years: Floats, regressors: Regressors, rule: Rule, is_alone: bool) -> _SeriesFit:
    """A series that is never negative keeps negative coefficients only if they do no harm."""
    is_signed = np.nanmin(years) < 0
    if is_signed or is_alone:
        forecast = (
            _stable(years, regressors, rule) if is_alone else regress(years, regressors, rule)
        )
        level = np.nanmean(np.abs(years), axis=0)
        free = _SeriesFit(years, forecast, error_size(years, forecast, level, not is_signed), False)
        if is_signed:
            return free
    forecast = regress(years, regressors, rule._replace(is_positive=True))
    safe = _SeriesFit(years, forecast, error_size(years, forecast, forecast.intercept, True), True)
    # By chance alone, free coefficients gain about 1 in each period.
    if is_alone and free.forecast.criterion < forecast.criterion - 3 * years.shape[1]:
        return free if _stays_positive(free) else safe
    return safe


def _stable(years: Floats, regressors: Regressors, rule: Rule) -> Forecast:
    """On a short record, free coefficients can make a series wander off. Fewer are then used."""
    fewer = rule._replace(orders=rule.orders[:2])
    for simpler in (rule, fewer, fewer._replace(has_annual=False)):
        forecast = regress(years, regressors, simpler)
        if _yearly_memory(forecast) <= MOST_MEMORY:
            break
    return forecast


def _yearly_memory(forecast: Forecast) -> float:
    """The largest eigenvalue of a year's steps, on the running mean and the lags."""
    coefficients = forecast.coefficients[:, 0]
    periods, size = coefficients.shape
    year = np.eye(size)
    for own in coefficients:
        step = np.eye(size, k=-1)
        step[0], step[1] = own / periods + np.eye(size)[0] * (1 - 1 / periods), own
        year = step @ year
    return float(np.abs(np.linalg.eigvals(year)).max())


def _stays_positive(fit: _SeriesFit) -> bool:
    alone = replace(_assemble([fit], np.zeros(1, dtype=np.int64)), floor=np.array([-np.inf]))
    state, rng = np.tile(alone._mean_state(0), (TRIAL_PATHS, 1)), np.random.default_rng(0)
    for period in TRIAL_YEARS * list(range(len(alone.mean))):
        values = alone._draw(period, state, rng.standard_normal((TRIAL_PATHS, 1)))
        if values.min() < 0:
            return False
        state = alone._remembering(state, values)
    return True


def _assemble(fits: list[_SeriesFit], factor: Ints) -> PARParameters:
    years, fitted, sizes = (
        np.stack(arrays, axis=-1)
        for arrays in zip(*((x.years, x.forecast.fitted, x.size.sizes) for x in fits), strict=True)
    )
    sigma = np.sqrt(variance_left(years, fitted) / np.nanmean(sizes**2, axis=0))
    shape = shapes_of((years - fitted) / sizes)
    safe = np.maximum(shape, least_safe_shape(sigma))
    shape = np.where([fit.is_positive for fit in fits], safe, shape)
    periods, _, regressors = fits[0].forecast.coefficients.shape
    factors = factor.max() + 1
    coefficients = np.zeros((periods, len(fits), factors, regressors))
    for series, own in enumerate(fit.forecast.coefficients for fit in fits):
        # A series' regressors start with its own factor, and go round.
        places = (factor[series] + np.arange(own.shape[1])) % factors
        coefficients[:, series, places] = own
    by_period = zip(*(x.swapaxes(0, 1) for x in (years, fitted, sizes)), sigma, shape, strict=True)
    return PARParameters(
        factor=factor,
        mean=np.nanmean(years, axis=0),
        order=np.column_stack([fit.forecast.order for fit in fits]),
        intercept=np.column_stack([fit.forecast.intercept for fit in fits]),
        phi=coefficients[..., 1:],
        annual=coefficients[..., 0],
        base=np.column_stack([fit.size.base for fit in fits]),
        proportion=np.column_stack([fit.size.proportion for fit in fits]),
        sigma=sigma,
        shape=shape,
        correlation=np.array([normals_correlation(*period) for period in by_period]),
        floor=np.where(np.nanmin(years, axis=(0, 1)) < 0, -np.inf, 0.0),
    )
