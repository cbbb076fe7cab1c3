"""Löhndorf and Shapiro's periodic autoregressions: GPAR in logarithms, and STCS in levels."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.brief import brief_fields
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import choice, count
from pyhydro.uncertainty.histories.record import MIN_YEARS, Record
from pyhydro.uncertainty.lattices.clustering import kmeans, nearest
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.quantization import MAX_OUTCOMES
from pyhydro.uncertainty.lattices.seasons import Seasons
from pyhydro.uncertainty.models.covariance import nearest_correlation, pairwise_covariance
from pyhydro.uncertainty.models.dynamics import square_root
from pyhydro.uncertainty.models.one_lag import OneLagProcess

SAMPLES_AN_OUTCOME = 100


@dataclass(frozen=True, eq=False)
class AutoregressiveParameters:
    """The fit of a `GPAR` or `STCS`. Period p's entries lead from period p − 1 into p."""

    intercept: Floats
    """Indexed [period, series]."""
    phi: Floats
    """Indexed [period, series, lagged series]."""
    covariance: Floats
    """Of the errors, indexed [period, series, series]."""
    r_squared: float
    """Of one-step forecasts, in levels, over all series jointly."""
    _root: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        vars(self)["_root"] = square_root(self.covariance)

    def __repr__(self) -> str:
        return brief_fields(self)


class _Autoregression(OneLagProcess):
    phi: Annotated[
        Literal["diagonal", "full"],
        choice("diagonal", "full"),
        about('"diagonal": a series follows its own last value; "full": those of all series'),
    ] = "diagonal"
    nonpositive: Annotated[
        Literal["missing"] | None,
        about('"missing" leaves negative values out of the fit, as zeros always are'),
    ] = None

    _shares_gaps: bool = False
    """Policy files before format 4 hold no parameters, and were fitted to complete years only."""

    @property
    def _needs_whole_years(self) -> bool:
        return self.phi == "full" or self._shares_gaps

    @property
    def parameters(self) -> AutoregressiveParameters:
        """The fitted parameters, in the history's units."""
        _ = self._fitted
        return self._parameters

    def _check(self) -> None:
        super()._check()
        for name, value in (self.first or {}).items():
            if value <= 0:
                raise InputError(
                    f'first: "{name}" must be above 0, as this model takes logarithms.'
                )

    def _estimate(self, record: Record) -> AutoregressiveParameters:
        self._check_signs(record)
        now = record.positive
        last = np.vstack([np.full_like(now[:1], np.nan), now[:-1]])
        usable, width = ~np.isnan(now + last), len(record.series)
        lags = width if self.phi == "full" else 1
        least, together = max(MIN_YEARS - 1, lags + 3), self._needs_whole_years
        record.require_years(usable, least, "above zero twice running", together)
        usable = usable & usable.all(axis=1, keepdims=True) if together else usable
        intercept, phi = np.zeros((record.periods, width)), np.zeros((record.periods, width, width))
        errors, forecasts = np.full_like(now, np.nan), np.full_like(now, np.nan)
        for period, series in np.ndindex(intercept.shape):
            rows = np.flatnonzero(usable[:, series] & (record.period == period))
            own = np.arange(width) if self.phi == "full" else [series]
            fit = self._regress(last[np.ix_(rows, own)], now[rows, series])
            intercept[period, series], phi[period, series, own], forecasts[rows, series] = fit
            errors[rows, series] = np.log(now[rows, series] / forecasts[rows, series])
        observed = np.where(usable, now, np.nan)
        residual = np.nansum((observed - forecasts) ** 2)
        r_squared = 1 - residual / np.nansum((observed - np.nanmean(observed, axis=0)) ** 2)
        covariance = np.array([_covariance(x, lags) for x in record.by_year(errors).swapaxes(0, 1)])
        return AutoregressiveParameters(intercept, phi, covariance, float(r_squared))

    def _regress(self, last: Floats, now: Floats) -> tuple[float, Floats, Floats]:
        """One series' intercept, phi and forecasts in one period."""
        raise NotImplementedError

    def _check_signs(self, record: Record) -> None:
        if self.nonpositive == "missing":
            return
        for name, column in zip(record.series, record.values.T, strict=True):
            if negative := np.flatnonzero(column < 0).tolist():
                raise InputError(
                    f'series "{name}" is negative in {len(negative)} {record.step}s, first in '
                    f"{record.date(negative[0])}, and this model takes logarithms. Use the model "
                    '"par" or "resample", or set nonpositive = "missing" to leave them out.'
                )
            if zeros := np.count_nonzero(column == 0):
                warn(
                    f'series "{name}" is zero in {zeros} {record.step}s, which the fit leaves out. '
                    'Set nonpositive = "missing" to accept this.',
                    ModelWarning,
                )

    def _typical(self, period: int) -> Floats:
        return self._factors(period, self._fitted.medians[period])

    def _mean(self, period: int, factors: Floats) -> Floats:
        return self.parameters.intercept[period] + factors @ self.parameters.phi[period].T

    def _errors(self, period: int, normals: Floats) -> Floats:
        return normals @ self.parameters._root[period]

    def _wetness(self, period: int) -> Floats:
        return self.parameters._root[period].sum(axis=1)


def _covariance(errors: Floats, lags: int) -> Floats:
    """Of one period's errors, indexed [year, series], for an intercept and those lags."""
    years, covariance = (~np.isnan(errors)).sum(axis=0), pairwise_covariance(errors)
    spread = np.sqrt(covariance.diagonal())
    correlation = nearest_correlation(
        covariance / np.maximum(np.outer(spread, spread), 1e-300), spread
    )
    spread = spread * np.sqrt(years / (years - lags - 1))
    return correlation * np.outer(spread, spread)


def _slopes(last: Floats, now: Floats) -> Floats:
    return np.linalg.lstsq(last - last.mean(axis=0), now - now.mean(), rcond=1e-9)[0]


def _tangent_fit(last: Floats, now: Floats) -> tuple[float, Floats, Floats]:
    """GPAR's forecast, linearised at the geometric means. It lies above the curve, so is wetter."""
    powers = np.maximum(_slopes(np.log(last), np.log(now)), 0)
    powers /= max(powers.sum() + 1e-6, 1)  # Or a dry month could be followed by a negative one.
    before, level = np.exp(np.log(last).mean(axis=0)), float(np.exp(np.log(now).mean()))
    intercept, phi = level * (1 - powers.sum()), level * powers / before
    return intercept, phi, intercept + last @ phi


class GPAR(_Autoregression):
    """ln b = intercept + phi @ ln(last b) + error, with correlated normal errors."""

    def _check(self) -> None:
        super()._check()
        self._refuse_lags("this period's inflow is a power of the last one")

    def _regress(self, last: Floats, now: Floats) -> tuple[float, Floats, Floats]:
        last, now = np.log(last), np.log(now)
        phi = _slopes(last, now)
        intercept = now.mean() - phi @ last.mean(axis=0)
        return intercept, phi, np.exp(intercept + last @ phi)

    def _advance(self, period: int, factors: Floats, normals: Floats) -> Floats:
        return self._mean(period, factors) + self._errors(period, normals)

    def _values(self, period: int, factors: Floats) -> Floats:
        return np.exp(factors)

    def _factors(self, period: int, values: Floats) -> Floats:
        least = np.nanmin(self._fitted.positive, axis=0)
        return np.log(np.where(values > 0, values, least))


class STCS(_Autoregression):
    """b = exp(error) × (intercept + phi @ last b): linear in its lag, so TS-SDDP can use it."""

    outcomes: Annotated[
        int,
        count(MAX_OUTCOMES),
        about('with "lags", those of a stage. On a lattice, those at each node, and 1 by default'),
    ] = 100
    sampling: Annotated[
        Literal["kmeans", "montecarlo"],
        choice("kmeans", "montecarlo"),
        about('how those outcomes are chosen: "kmeans" or "montecarlo"'),
    ] = "kmeans"
    estimation: Annotated[
        Literal["levels", "logs"],
        choice("levels", "logs"),
        about('"levels" keeps the mean; "logs" is the tangent of GPAR\'s fit, as in the paper'),
    ] = "levels"

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        if self.discretization == "lattice":
            return super().discretize(horizon)
        return self._after_forecast(self._for(horizon)._with_lags(horizon), horizon)

    def _check(self) -> None:
        super()._check()
        if "sampling" in self.model_fields_set and self.discretization != "lags":
            raise InputError('sampling applies only with discretize = "lags". Set it, or drop it.')

    @property
    def _outcomes_a_node(self) -> int:
        return self.outcomes if "outcomes" in self.model_fields_set else 1

    def _regress(self, last: Floats, now: Floats) -> tuple[float, Floats, Floats]:
        """Least squares in levels. Coefficients that are not negative keep inflows positive."""
        from scipy.optimize import nnls

        if self.estimation == "logs":
            return _tangent_fit(last, now)
        regressors = np.column_stack([np.ones(len(last)), last])
        sizes = regressors.mean(axis=0)
        solution = nnls(regressors / sizes, now)[0] / sizes
        intercept, phi = max(1e-6 * now.mean(), solution[0]), solution[1:]
        forecasts = intercept + last @ phi
        # The regression gives the mean, and exp(error) has a mean above 1.
        shrink = np.exp(-np.log(now / forecasts).var(ddof=len(solution)) / 2)
        return intercept * shrink, phi * shrink, forecasts

    def _advance(self, period: int, factors: Floats, normals: Floats) -> Floats:
        return self._mean(period, factors) * np.exp(self._errors(period, normals))

    def _values(self, period: int, factors: Floats) -> Floats:
        return factors

    def _factors(self, period: int, values: Floats) -> Floats:
        return np.maximum(values, 0)

    def _with_lags(self, horizon: Horizon) -> Lattice:
        periods, moves = Seasons.of(horizon, self._fitted.step)
        width, rng = len(self.series), np.random.default_rng([self.seed, 2])
        draws = self.outcomes * (SAMPLES_AN_OUTCOME if self.sampling == "kmeans" else 1)
        intercept, phi = self.parameters.intercept[periods], self.parameters.phi[periods]
        intercept[~moves], phi[~moves] = 0.0, np.eye(width)
        # The first stage has no lag, so its noise is the inflow itself.
        intercept[0], phi[0] = 1.0, 0.0
        opening = self._own_dynamics(horizon).start(1 if self._first_is_known else draws, rng)
        layers, by_period = [self._noise_layer(opening)], {}
        for period, moved in zip(periods[1:], moves[1:], strict=True):
            # Monte Carlo draws anew for each stage, so that its errors do not repeat every year.
            if moved and (period not in by_period or self.sampling == "montecarlo"):
                noise = np.exp(self._errors(period, rng.normal(size=(draws, width))))
                by_period[period] = self._noise_layer(noise)
            layers.append(by_period[period] if moved else Layer.independent(np.ones((1, width))))
        return Lattice(self.series, tuple(layers), Lags.of_last_values(self.series, intercept, phi))

    def _noise_layer(self, draws: Floats) -> Layer:
        if len(draws) <= self.outcomes:
            return Layer.independent(draws)
        _, cell = np.unique(
            nearest(draws, kmeans(draws, self.outcomes, self.seed)), return_inverse=True
        )
        sizes = np.bincount(cell)
        means = np.column_stack([np.bincount(cell, column) / sizes for column in draws.T])
        return Layer.independent(means, sizes / len(draws))
