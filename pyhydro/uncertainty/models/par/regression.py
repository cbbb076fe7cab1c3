"""One series' forecast from its factor's past, and the size of its errors, period by period."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.uncertainty.histories.record import Record
from pyhydro.uncertainty.models.par.parameters import YEARLY, mean_regressor

YEARS_A_COEFFICIENT = 4
LEAST_INTERCEPT = 0.02
"""As a share of the mean, so that a river which has run dry starts again."""
MOST_ERROR = 1.0
PROPORTIONS = np.linspace(0, 1, 11)


class Regressors(NamedTuple):
    """For a series' own factor, and then any others: the running mean, and then the lags."""

    values: Floats
    """Indexed [year, period, factor, regressor]. The first lag is NaN where it is not known."""
    means: Floats

    @classmethod
    def of(cls, record: Record, total: Floats, means: Floats, lags: int) -> "Regressors":
        """For a factor's record and its means by period. Those stand in for older gaps."""
        from scipy.signal import lfilter

        anomalies, weight = total - means[record.period], 1 / record.periods
        filled = np.nan_to_num(anomalies)
        columns = [_delayed(lfilter([weight], [1, weight - 1], filled), 1, 0.0)]
        columns += [_delayed(anomalies, 1, np.nan)]
        columns += [_delayed(filled, lag + 1, 0.0) for lag in range(1, lags)]
        centres = np.column_stack([mean_regressor(means, k) for k in (YEARLY, *range(lags))])
        values = record.by_year(np.column_stack(columns)) + centres
        return cls(values[:, :, None], centres[:, None])

    def with_others(self, others: list["Regressors"]) -> "Regressors":
        """Their gaps take their means, and so cost the series no year."""
        values = [np.where(np.isnan(x.values), x.means, x.values) for x in others]
        means = np.concatenate([x.means for x in (self, *others)], axis=-2)
        return Regressors(np.concatenate([self.values, *values], axis=-2), means)


class Rule(NamedTuple):
    orders: range
    has_annual: bool
    is_positive: bool
    """Whether no coefficient may be negative, so that no forecast can be."""


class Forecast(NamedTuple):
    """Indexed by period."""

    order: Ints
    intercept: Floats
    coefficients: Floats
    """Indexed [period, factor, regressor]."""
    fitted: Floats
    """Indexed [year, period]. It is NaN where a year could not be used."""
    criterion: float
    """Schwarz's, over all periods. Less is better."""


class _Fit(NamedTuple):
    criterion: float
    used: Bools
    coefficients: Floats
    residuals: Floats


def regress(years: Floats, regressors: Regressors, rule: Rule) -> Forecast:
    """For a series indexed [year, period]. The forecasts keep each period's mean exactly."""
    means, fits = np.nanmean(years, axis=0), []
    usable = ~np.isnan(years + regressors.values[:, :, 0, 1])
    for period, rows in enumerate(usable.T):
        x, y = regressors.values[rows, period], years[rows, period]
        fits.append(_best_order(x, y, regressors.means[period], means[period], rule))
    criteria, orders, coefficients = map(np.array, zip(*fits, strict=True))
    intercept = means - (coefficients * regressors.means).sum(axis=(1, 2))
    fitted = np.where(
        usable, intercept + (regressors.values * coefficients).sum(axis=(2, 3)), np.nan
    )
    return Forecast(orders, intercept, coefficients, fitted, float(criteria.sum()))


def _best_order(
    x: Floats, y: Floats, x_mean: Floats, y_mean: float, rule: Rule
) -> tuple[float, int, Floats]:
    """The criterion, order and coefficients of one period."""
    x, y, affordable = x - x.mean(axis=0), y - y.mean(), len(y) // YEARS_A_COEFFICIENT
    solve = _positive_least_squares if rule.is_positive else _least_squares

    def fit(used: Bools) -> _Fit:
        coefficients = np.zeros(used.shape)
        if y.any() and x[:, used].any():
            coefficients[used] = solve(x[:, used], y, x_mean[used], y_mean)
        residuals = y - x[:, used] @ coefficients[used]
        error = max((residuals**2).mean(), 1e-12 * y.var(), 1e-300)
        return _Fit(
            len(y) * np.log(error) + used.sum() * np.log(len(y)), used, coefficients, residuals
        )

    fits, has_annual = {}, rule.has_annual and affordable >= 2
    for order in rule.orders[: max(affordable - has_annual - rule.orders[0] + 1, 1)]:
        used = np.zeros(x_mean.shape, dtype=bool)
        used[0, 0], used[0, 1 : order + 1] = has_annual, True
        fits[order] = fit(used)
    order = min(fits, key=lambda order: fits[order].criterion)
    best, is_open = fits[order], np.zeros(x_mean.shape, dtype=bool)
    is_open[1:, 0], is_open[1:, 1] = has_annual, order > 0
    while best.used.sum() < affordable and (is_open & ~best.used).any():
        wider = fit(best.used | _most_telling(x, best.residuals, is_open & ~best.used, rule))
        if wider.criterion >= best.criterion:
            break
        best = wider
    return best.criterion, order, best.coefficients


def _most_telling(x: Floats, residuals: Floats, is_open: Bools, rule: Rule) -> Bools:
    """Marks the open regressor that is most like the residuals."""
    likeness = np.tensordot(residuals, x, 1) / np.maximum(x.std(axis=0), 1e-300)
    likeness = np.where(is_open, likeness if rule.is_positive else np.abs(likeness), -np.inf)
    return np.arange(is_open.size).reshape(is_open.shape) == likeness.argmax()


def _least_squares(x: Floats, y: Floats, x_mean: Floats, y_mean: float) -> Floats:
    return np.linalg.lstsq(x, y, rcond=1e-9)[0].astype(float)


def _positive_least_squares(x: Floats, y: Floats, x_mean: Floats, y_mean: float) -> Floats:
    """A last, heavy row leaves part of the mean to the intercept. Its slack is a last column."""
    from scipy.optimize import nnls

    size, heavy = np.abs(x).max(), 1e4 * np.sqrt(len(y))
    room = (1 - LEAST_INTERCEPT) * y_mean
    matrix = np.vstack([np.column_stack([x, 0 * y]), heavy * np.r_[x_mean, size]]) / size
    solution = nnls(matrix, np.r_[y, heavy * room] / y_mean, maxiter=1000)[0]
    return solution[:-1] * y_mean / size


class ErrorSize(NamedTuple):
    base: Floats
    proportion: Floats
    sizes: Floats
    """base + proportion × forecast, indexed [year, period]."""


def error_size(years: Floats, forecast: Forecast, level: Floats, may_grow: bool) -> ErrorSize:
    """The likeliest mix of a fixed `level`, by period, and the forecast.

    A period takes more of the forecast where its errors would dwarf their size. Only a freak skew
    could keep such errors above −1.
    """
    residuals, level = years - forecast.fitted, np.where(level > 0, level, 1.0)
    spread = np.sqrt(np.nanmean(residuals**2, axis=0))
    rise = np.nanmean(years, axis=0) - level
    needed = np.divide(spread / MOST_ERROR - level, rise, out=0 * rise, where=rise > 1e-9 * level)
    varies, fits = spread > 1e-9 * level, []
    for least in PROPORTIONS if may_grow else PROPORTIONS[:1]:
        proportion = np.clip(needed * may_grow, least, 1.0)
        # A period that is always dry has no forecast for its errors to follow.
        base = np.where(forecast.intercept == 0, 1.0, 1 - proportion) * level
        sizes = base + proportion * forecast.fitted
        if np.nanmin(sizes) > 0:
            scale = np.sqrt(np.nanmean((residuals / sizes)[:, varies] ** 2, axis=0))
            misfit = np.nansum(np.log(sizes[:, varies] * scale))
            fits.append((misfit, ErrorSize(base, proportion, sizes)))
    return min(fits, key=lambda fit: fit[0])[1]


def _delayed(values: Floats, periods: int, unknown: float) -> Floats:
    return np.r_[np.full(periods, unknown), values[:-periods]]
