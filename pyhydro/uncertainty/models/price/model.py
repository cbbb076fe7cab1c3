"""The Schwartz–Smith price model as users configure, fit and sample it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.declaration import about, located
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import extremes
from pyhydro.system.values import (
    Flag,
    Name,
    OptionalAmount,
    OptionalNumber,
    optional,
    read_entries,
    read_number,
    whole,
)
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.endless import check_whole_years
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import LatticeKeys, quantize
from pyhydro.uncertainty.models.dynamics import Dynamics, square_root
from pyhydro.uncertainty.models.forecast.ensemble import Trace, by_stage, read_trace
from pyhydro.uncertainty.models.price.factors import DAYS_A_YEAR, PriceParameters, years_of

MIN_DATES = 20
_NEEDED = ("kappa", "sigma_chi", "sigma_xi", "rho", "level")
_GIVEN = (*_NEEDED[:4], "mu_xi", "lambda_chi", "mu_xi_star", "chi", "seasonality")


def _read_pair(value: Any) -> tuple[float, ...]:
    if len(pair := read_entries(value, read_number)) != 2:
        raise InputError("must be [cosine, sine], the two amplitudes of one harmonic.")
    return pair


def _read_forward(value: Any) -> Trace:
    if extremes(trace := read_trace(value))[0] <= 0:
        raise InputError("must be above 0, as this model takes logarithms.")
    return trace


class SchwartzSmith(LatticeKeys):
    """ln price = season + χ + ξ. Give its parameters, or `fit` it to futures prices.

    Parameters that are given override fitted ones. Rates are by the year.
    """

    kind: ClassVar[str] = "price"

    name: Annotated[Name, about("the name of the price series")] = "price"
    kappa: Annotated[OptionalAmount, about("the rate at which χ reverts to zero", "1/year")] = None
    sigma_chi: Annotated[OptionalAmount, about("the short-term volatility", "1/√year")] = None
    sigma_xi: Annotated[OptionalAmount, about("the long-term volatility", "1/√year")] = None
    rho: Annotated[OptionalNumber, about("the correlation of the two factors")] = None
    mu_xi: Annotated[OptionalNumber, about("the drift of ξ; 0 unless fitted", "1/year")] = None
    lambda_chi: Annotated[OptionalNumber, about("the short-term risk premium", "1/year")] = None
    mu_xi_star: Annotated[OptionalNumber, about("the risk-neutral drift of ξ", "1/year")] = None
    level: Annotated[OptionalAmount, about("exp(ξ) in the first stage", "money/MWh")] = None
    chi: Annotated[OptionalNumber, about("χ in the first stage; 0 unless fitted")] = None
    seasonality: Annotated[
        Sequence[Sequence[float]] | None,
        optional(lambda value: read_entries(value, _read_pair)),
        about("[cosine, sine] amplitudes of the log price, for each harmonic of the year"),
    ] = None
    risk_neutral: Annotated[Flag, about("sample so that mean prices equal futures prices")] = False
    maturities: Annotated[
        Sequence[float] | None,
        optional(lambda value: read_entries(value, lambda x: read_number(x, signed=False))),
        about("for a fit, the time to delivery of each column of futures", "months"),
    ] = None
    harmonics: Annotated[int, whole(0, 6), about("for a fit, the seasonal harmonics")] = 0
    correlation: Annotated[
        OptionalNumber, about("of the short-term shock with the shock to inflows; 0 by default")
    ] = None
    forward: Annotated[
        Any,
        optional(_read_forward),
        about("the mean price of the first stages, as a list or a dated table", "money/MWh"),
    ] = None

    _estimated: PriceParameters | None = None
    _copy: Any = None

    @property
    def series(self) -> tuple[str, ...]:
        """The names of its uncertain series."""
        return (self.name,)

    @property
    def parameters(self) -> PriceParameters:
        """Those that were given or fitted. Rates are by the year."""
        given = {key: getattr(self, key) for key in _GIVEN if getattr(self, key) is not None}
        if self.level is not None:
            given["xi"] = math.log(self.level)
        if self._estimated is not None:
            return replace(self._estimated, **given)
        needed = _NEEDED[:-1] if self.forward else _NEEDED
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise InputError(
                f"price: {missing[0]} is missing. Give {', '.join(_NEEDED)}, or futures to fit."
            )
        keys: dict[str, Any] = {"mu_xi_star": self.mu_xi or 0.0} | given
        return PriceParameters(**keys)

    def fit(self, futures: History | pd.DataFrame) -> Self:
        """Estimates the parameters from futures prices.

        Args:
            futures: Dated quotes in money a MWh, with a column for each of `maturities`. Gaps are
                fine.

        Returns:
            The model itself.
        """
        from pyhydro.uncertainty.models.price.estimation import estimate

        with located(self.label):
            table = History.of(futures).table.dropna(how="all")
            maturities = self._checked_maturities(table)
        log_prices = np.log(table.to_numpy())
        self._estimated = estimate(log_prices, years_of(table.index), maturities, self.harmonics)
        self._copy = None
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. Only new `harmonics` or `maturities` need a new fit.

        Args:
            **changes: New values, by the constructor's keywords.

        Returns:
            The copy.
        """
        copy = super().replace(**changes)
        if (copy.harmonics, copy.maturities) == (self.harmonics, self.maturities):
            copy._estimated = self._estimated
        return copy

    def _kept(self) -> Self:
        if self._copy is None:
            self._copy = self.model_copy()
        return self._copy

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon. The first stage's price is known.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        return self._dynamics(horizon).sample(paths, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        return self._on_its_curve(quantize(self, horizon, self), horizon)

    def _on_its_curve(self, lattice: Lattice, horizon: Horizon) -> Lattice:
        """With a forward curve, takes the sampling error out of the mean of the last series."""
        if not self.forward:
            return lattice
        factors = np.ones((horizon.stages, len(lattice.series)))
        factors[:, -1] = self._dynamics(horizon).means / lattice._mean_outcomes[:, -1]
        layers = (
            replace(x, values=x.values * k) for x, k in zip(lattice.layers, factors, strict=True)
        )
        return replace(lattice, layers=tuple(layers))

    def _dynamics(self, horizon: Horizon) -> "_PriceDynamics":
        return _PriceDynamics(self, horizon)

    def _check(self) -> None:
        for key in ("kappa", "level"):
            if getattr(self, key) == 0:
                raise InputError(f"{key} must be above 0.")
        for key in ("rho", "correlation"):
            if abs(getattr(self, key) or 0) > 1:
                raise InputError(f"{key} must be between -1 and 1, but is {getattr(self, key)}.")

    def _checked_maturities(self, table: pd.DataFrame) -> Floats:
        if self.maturities is None or len(self.maturities) != table.shape[1]:
            raise InputError(
                f"maturities must give the months to delivery of each of the {table.shape[1]} "
                f"columns of futures ({', '.join(table.columns)}), such as [1, 5, 9]."
            )
        if len(set(self.maturities)) < 2:
            raise InputError("two factors need futures of at least two maturities. Add one.")
        for name, quotes in table.items():
            if (quotes <= 0).any():
                raise InputError(
                    f'series "{name}" is {quotes.min():g} on {quotes.idxmin():%Y-%m-%d}, and this '
                    "model takes logarithms. Leave that quote blank."
                )
            if quotes.count() < MIN_DATES or quotes.nunique() == 1:
                fault = "is constant" if quotes.count() >= MIN_DATES else "is too short"
                raise InputError(
                    f'series "{name}" {fault}: the fit needs {MIN_DATES} quotes that vary. Leave '
                    "the column out, or give the parameters."
                )
        return np.array(self.maturities) / 12


class _PriceDynamics(Dynamics):
    shocks = 2

    def __init__(self, model: SchwartzSmith, horizon: Horizon) -> None:
        if horizon.dates is None:
            raise InputError("a price model needs the horizon's step and start. Add them.")
        self.series, self.stages, self._fit = model.series, horizon.stages, model.parameters
        years = years_of(horizon.dates)
        spans = np.diff(years, prepend=years[0])
        middle = {"day": 0.5, "week": 3.5, "month": 15.2}[str(horizon.step)] / DAYS_A_YEAR
        self._season = self._fit.season(years + middle)[horizon._sources]
        self._decay = np.column_stack([np.exp(-self._fit.kappa * spans), np.ones(len(spans))])
        self._drift = self._fit.drift(spans, model.risk_neutral)
        self._root = square_root(self._fit.covariance(spans))
        self._elapsed = years - years[0]
        self._risk_neutral = model.risk_neutral
        if horizon.repeat:
            self._check_periodic(horizon)
        if model.forward:
            self._follow(model.forward, horizon)

    @property
    def means(self) -> Floats:
        """The expected price of each stage."""
        fit, elapsed = self._fit, self._elapsed
        factors = fit.chi * np.exp(-fit.kappa * elapsed) + fit.xi
        factors += fit.drift(elapsed, self._risk_neutral).sum(axis=1)
        return np.exp(self._season + factors + fit.covariance(elapsed).sum(axis=(1, 2)) / 2)

    def _follow(self, forward: Trace, horizon: Horizon) -> None:
        """After the curve's end, the model's own seasons and drift go on from its last price."""
        try:
            curve = by_stage(forward, horizon)
        except InputError as error:
            raise InputError(f"price: forward {error}") from None
        written = horizon._written.stages
        if horizon.repeat and written - horizon.repeat < len(curve) < written:
            warnings.warn(
                "price: forward ends within the stages that repeat, so its last prices recur in "
                f"each round. To have them once, give {len(curve) + horizon.repeat} stages.",
                PyhydroWarning,
                stacklevel=2,
            )
        means = self.means
        later = means[len(curve) :] * curve[-1] / means[len(curve) - 1]
        self._season = self._season + np.log(np.r_[curve, later][horizon._sources] / means)

    def _check_periodic(self, horizon: Horizon) -> None:
        check_whole_years(horizon)
        if self._fit.sigma_xi or self._drift[:, 1].any():
            raise InputError(
                "price: its long-term factor wanders off, so no year repeats another. With the "
                "horizon's repeat, set sigma_xi, mu_xi and mu_xi_star to 0."
            )

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        return np.tile([self._fit.chi, self._fit.xi], (paths, 1))

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        return self._decay[stage] * factors + self._drift[stage] + normals @ self._root[stage]

    def values(self, stage: int, factors: Floats) -> Floats:
        return np.exp(self._season[stage] + factors.sum(axis=1, keepdims=True))

    def factors_after(self, past: Floats) -> Floats:
        """Their conditional mean, given the last price."""
        stage, values = len(past) - 1, past[-1]
        fit, elapsed = self._fit, self._elapsed[stage : stage + 1]
        mean = np.array([fit.chi * np.exp(-fit.kappa * elapsed[0]), fit.xi])
        mean += fit.drift(elapsed, self._risk_neutral)[0]
        shares = fit.covariance(elapsed)[0].sum(axis=1)
        shares = shares / shares.sum() if shares.sum() > 0 else np.array([1.0, 0.0])
        surprise = np.log(np.maximum(values, 1e-9)) - self._season[stage] - mean.sum()
        return mean + surprise * shares

    def leading_shock(self, stage: int) -> Floats:
        return self._of_unit_length(self._root[stage, 0])
