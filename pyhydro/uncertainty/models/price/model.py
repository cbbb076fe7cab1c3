"""The Schwartz–Smith price model as users configure, fit and sample it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.dated import is_table
from pyhydro.system.declaration import about, located, prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import (
    Flag,
    Name,
    OptionalAmount,
    OptionalNumber,
    count,
    optional,
    read_entries,
    read_number,
    whole,
)
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import MAX_OUTCOMES, LatticeKeys
from pyhydro.uncertainty.lattices.sources import NO_HISTORY, latest
from pyhydro.uncertainty.models.price.backtest import spot_windows, warn_of_another_level
from pyhydro.uncertainty.models.price.dynamics import PriceDynamics
from pyhydro.uncertainty.models.price.factors import PriceParameters, years_of
from pyhydro.uncertainty.models.price.forward import check_above, curve_of, lowest_of, read_forward
from pyhydro.uncertainty.models.price.lattice import price_lattice
from pyhydro.uncertainty.models.price.spot import fit_to_spot

MIN_DATES = 20
_NEEDED = ("kappa", "sigma_chi", "sigma_xi", "rho", "level")
_GIVEN = (*_NEEDED[:4], "mu_xi", "lambda_chi", "mu_xi_star", "chi", "seasonality", "floor")


def _read_pair(value: Any) -> tuple[float, ...]:
    if len(pair := read_entries(value, read_number)) != 2:
        raise InputError("must be [cosine, sine], the two amplitudes of one harmonic.")
    return pair


def _read_spot(value: Any) -> History:
    if not is_table(value):
        raise InputError("must be a dated table. In Python, give read_history(file) or a Series.")
    if len((history := History.of(value)).series) != 1:
        raise InputError(f"has {len(history.series)} columns. Choose one, with column.")
    return history


class SchwartzSmith(LatticeKeys):
    """ln (price − floor) = season + χ + ξ, with rates by the year.

    Give its parameters or `spot` prices, or `fit` it to futures. Given ones override fitted ones.
    """

    kind: ClassVar[str] = "price"

    outcomes: Annotated[
        Annotated[int, count(MAX_OUTCOMES)] | None,
        about("the outcomes at each node. Giving 1 leaves its spread and memory uncorrected"),
    ] = None
    name: Annotated[Name, about("the name of the price series")] = "price"
    kappa: Annotated[OptionalAmount, about("the rate at which χ reverts to zero", "1/year")] = None
    sigma_chi: Annotated[OptionalAmount, about("the short-term volatility", "1/√year")] = None
    sigma_xi: Annotated[OptionalAmount, about("the long-term volatility", "1/√year")] = None
    rho: Annotated[OptionalNumber, about("the correlation of the two factors")] = None
    mu_xi: Annotated[OptionalNumber, about("the drift of ξ; 0 unless fitted", "1/year")] = None
    lambda_chi: Annotated[OptionalNumber, about("the short-term risk premium", "1/year")] = None
    mu_xi_star: Annotated[OptionalNumber, about("the risk-neutral drift of ξ", "1/year")] = None
    level: Annotated[OptionalAmount, about("floor + exp(ξ) in the first stage", "money/MWh")] = None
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
    harmonics: Annotated[
        int, whole(0, 6), about("for a fit, the seasonal harmonics; 2 for three years of spot")
    ] = 0
    correlation: Annotated[
        OptionalNumber, about("of the short-term shock with that to inflows: from spot, or else 0")
    ] = None
    forward: Annotated[
        Any,
        optional(read_forward),
        about("the first stages' mean price: a list, a dated table or products", "money/MWh"),
    ] = None
    floor: Annotated[
        OptionalNumber, about("what no price reaches: 0 unless fitted to spot", "money/MWh")
    ] = None
    spot: Annotated[
        Any, optional(_read_spot), about("past prices, to which it is fitted", "money/MWh")
    ] = None
    paired: Annotated[
        Flag | None,
        about("whether a past year runs on its own spot prices; by default wherever any can"),
    ] = None
    draws: Annotated[
        int, count(1000), about("the paths of prices for each past year that has none of its own")
    ] = 1
    warn: Annotated[Flag, about("whether to warn where it misses spot, or its lattice it")] = True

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
        if self._estimated is None and self.spot is not None:
            waves = self.harmonics if "harmonics" in self.model_fields_set else None
            with located("price: spot"):
                self._estimated = fit_to_spot(self.spot, waves, self.floor)
        floor = given.get("floor", self._estimated.floor if self._estimated else 0.0)
        if self.level is not None:
            given["xi"] = math.log(self.level - floor)
        if self.chi is not None:
            given["quoted"] = None
        if (fit := self._estimated) and self.spot is not None and self.kappa:
            # The record's spread stays, however long its swings are said to last.
            given = {"sigma_chi": fit.sigma_chi * math.sqrt(self.kappa / fit.kappa)} | given
        if self._estimated is not None:
            return replace(self._estimated, **given)
        needed = _NEEDED[:-1] if self.forward else _NEEDED
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise InputError(
                f"price: {missing[0]} is missing. Give {', '.join(_NEEDED)}, or futures to fit, "
                "or spot prices."
            )
        keys: dict[str, Any] = {"mu_xi_star": self.mu_xi or 0.0} | given
        return PriceParameters(**keys)

    def fit(self, futures: History | pd.DataFrame) -> Self:
        """Estimates the parameters from futures prices.

        Args:
            futures: Dated quotes in money per MWh, with a column for each of `maturities`. Gaps are
                fine.

        Returns:
            The model itself.
        """
        from pyhydro.uncertainty.models.price.estimation import estimate

        with located(self.label):
            if self.spot is not None:
                raise InputError("spot and futures are both given. Fit it to one of them.")
            table = History.of(futures).table.dropna(how="all") - (self.floor or 0.0)
            maturities = self._checked_maturities(table)
        log_prices = np.log(table.to_numpy())
        self._estimated = estimate(log_prices, years_of(table.index), maturities, self.harmonics)
        self._copy = None
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. New `harmonics`, `maturities` or `floor` need a new fit.

        Args:
            **changes: New values, by the constructor's keywords.

        Returns:
            The copy.
        """
        copy = super().replace(**changes)
        keys = "harmonics", "maturities", "floor", "spot"
        if all(getattr(copy, key) == getattr(self, key) for key in keys):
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
        return price_lattice(self, self._dynamics(horizon), horizon, self)

    def _dynamics(self, horizon: Horizon) -> PriceDynamics:
        curve = None
        if self.forward and horizon.dates is not None:
            with prefixed("price: forward "):
                curve = curve_of(self.forward, self.parameters, horizon)
        keys = self.risk_neutral, curve, self.level is not None
        return PriceDynamics(self.name, self.parameters, horizon, *keys)

    def _own_years(self, horizon: Horizon) -> Paths | None:
        """The windows of its spot prices, unless it is told not to use them."""
        return (
            None
            if self.spot is None or self.paired is False
            else spot_windows(self.spot, self.name, horizon)
        )

    def _windows(self, horizon: Horizon, most: int, seed: int) -> Paths:
        if (paths := self._own_years(horizon)) is None:
            raise InputError(NO_HISTORY)
        warn_of_another_level(paths, self._dynamics(horizon).means)
        return latest(paths, most)

    def _check(self) -> None:
        if self.kappa == 0:
            raise InputError("kappa must be above 0.")
        if self.paired and self.spot is None:
            raise InputError("paired needs spot prices. Add them, or leave it out.")
        if self.level is not None and self.level <= (floor := self.floor or 0.0):
            raise InputError(f"level must be above {floor:g}, the floor.")
        if self.forward and (self.floor is not None or self.spot is None):
            with prefixed("forward "):
                check_above(lowest_of(self.forward), self.floor or 0.0)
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
