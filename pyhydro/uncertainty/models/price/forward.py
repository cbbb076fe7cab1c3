"""A forward curve: by stage, as a dated table, or built from traded products."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from scipy.sparse import bmat, csr_array, diags_array, eye_array
from scipy.sparse.linalg import spsolve

from pyhydro.arrays import DAY, Floats
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.dated import DatedProfile
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import extremes
from pyhydro.system.values import Number, OptionalDate, is_list, read_entries
from pyhydro.uncertainty.models.forecast.ensemble import by_stage, read_trace
from pyhydro.uncertainty.models.price.factors import DAYS_A_YEAR, PriceParameters, years_of

MOST_PRODUCTS, MOST_DAYS = 500, 50 * 366
DISAGREEMENT = 0.005
"""Of the mean price. Quotes that overlap may differ so much by their rounding."""
FIRMNESS = 1e9
"""A product's miss against the curve's roughness. A finite one lets products disagree."""


class Product(Declaration):
    """A traded product: one price for all its days."""

    kind: ClassVar[str] = ""

    from_: Annotated[OptionalDate, about("the first day of delivery", alias="from")]
    to: Annotated[OptionalDate, about("the last day of delivery")]
    price: Annotated[Number, about("its price", "money/MWh")]

    def _check(self) -> None:
        if self.from_ is None or self.to is None or self.to < self.from_:
            raise InputError(f"ends ({self.to}) before it starts ({self.from_}). Swap the dates.")


def are_products(value: Any) -> bool:
    return is_list(value) and any(isinstance(entry, Mapping | Product) for entry in value)


def read_forward(value: Any) -> Any:
    if not are_products(value):
        return read_trace(value)
    if len(value) > MOST_PRODUCTS:
        raise InputError(f"has {len(value):,} products, and the limit is {MOST_PRODUCTS}.")
    return read_entries(value, _read_product, "product")


def _read_product(value: Any) -> Product:
    if not isinstance(value, Mapping | Product):
        raise InputError(
            "must be a table, like { from = 2027-01-01, to = 2027-03-31, price = 50 }."
        )
    return value if isinstance(value, Product) else Product(**value)


def lowest_of(forward: Any) -> float:
    return min(x.price for x in forward) if are_products(forward) else extremes(forward)[0]


def check_above(lowest: float, floor: float) -> None:
    if lowest <= floor:
        raise InputError(
            f"must be above {floor:g}, the floor, but falls to {lowest:.4g}. Give a floor well "
            f"below that, such as {min(2 * lowest, 0) - 20:.0f}."
        )


def curve_of(forward: Any, fit: PriceParameters, horizon: Horizon) -> Floats:
    """The mean price of the first stages."""
    if are_products(forward):
        assert horizon.start is not None
        forward = _daily_curve(forward, fit.seasonality, fit.floor, np.datetime64(horizon.start))
    curve = by_stage(forward, horizon)
    check_above(float(curve.min()), fit.floor)
    return curve


def _daily_curve(
    products: tuple[Product, ...], seasonality: Any, floor: float, start: np.datetime64
) -> DatedProfile:
    spans = tuple((str(x.from_), str(x.to), x.price) for x in products)
    return _known_curve(spans, tuple(map(tuple, seasonality)), floor, str(start))


@lru_cache(maxsize=4)  # Each batch of samples asks anew.
def _known_curve(
    products: tuple[tuple[str, str, float], ...], seasonality: Any, floor: float, start: str
) -> DatedProfile:
    """The seasons, times the smoothest factor with which each product has its own price."""
    opens, closes = (np.array([x[side] for x in products], "M8[D]") for side in (0, 1))
    first = min(opens.min(), np.datetime64(start))
    if closes.max() < np.datetime64(start) or closes.max() - first > MOST_DAYS * DAY:
        raise InputError(
            f"has products from {opens.min()} to {closes.max()}. Give some that end after the "
            "start, and within 50 years."
        )
    days = np.arange(first, closes.max() + DAY)
    noons = years_of(pd.DatetimeIndex(days.astype("M8[s]"))) + 0.5 / DAYS_A_YEAR
    season = np.exp(PriceParameters(1, 0, 0, 0, seasonality=seasonality).season(noons))
    inside = (opens[:, None] <= days) & (days <= closes[:, None])
    means, prices = inside / inside.sum(axis=1, keepdims=True), np.array([x[2] for x in products])
    curve = floor + season * _smoothest(means * season, prices - floor, inside.sum(axis=1))
    _warn_of_doubts(products, means @ curve - prices, days[~inside.any(axis=0)], start)
    return DatedProfile(first, curve[:, None].repeat(24, axis=1))


def _smoothest(weights: Floats, wanted: Floats, lengths: np.ndarray) -> Floats:
    """Least squared steps. Where products disagree, the longer ones give way."""
    days = weights.shape[1]
    steps = eye_array(days - 1, days, k=1) - eye_array(days - 1, days)
    give = diags_array(-((lengths / lengths.min()) ** 2) / FIRMNESS)
    system = bmat([[steps.T @ steps, csr_array(weights.T)], [csr_array(weights), give]], "csc")
    return np.asarray(spsolve(system, np.r_[np.zeros(days), wanted]))[:days]


def _warn_of_doubts(products: Any, misses: Floats, bare: np.ndarray, start: str) -> None:
    (opens, closes, price), miss = products[np.abs(misses).argmax()], max(misses, key=abs)
    if abs(miss) > DISAGREEMENT * np.mean([abs(x[2]) for x in products]):
        _warn(
            f"its products disagree: that from {opens} to {closes} is {price:g}, and the curve's "
            f"mean there is {price + miss:.4g}. Check their prices, and that to is the last day."
        )
    if len(bare := bare[bare >= np.datetime64(start)]) > 7:
        _warn(f"no product covers {len(bare)} days from {bare[0]}, so the curve is guessed there.")


def _warn(message: str) -> None:
    warn(f"price: forward: {message}", ModelWarning)
