"""The prices on which past weather is run: each year's own, or drawn ones that suit it."""

from dataclasses import replace

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import windows

FAR_LEVEL = 0.15
BALANCING_STEPS = 12


def spot_windows(spot: History, name: str, horizon: Horizon) -> Paths | None:
    try:
        return replace(windows(spot, horizon), series=(name,))
    except InputError:  # No stretch of them covers the horizon.
        return None


def on_own_prices(inflows: Paths, prices: Paths | None, is_asked: bool | None) -> Paths | None:
    """The years that both cover, if there are any."""
    assert inflows.years is not None
    known = np.zeros(0) if prices is None or prices.years is None else prices.years
    years, own, theirs = np.intersect1d(inflows.years, known, return_indices=True)
    if prices is None or not len(years):
        if is_asked:
            raise InputError(
                "price: paired is set, but spot and the inflows' history share no stretch that "
                "covers the horizon. Date each year's prices as its weather, or leave it out."
            )
        return None
    if len(years) < len(inflows) and not is_asked:
        _warn(
            f"spot covers {len(years)} of the history's {len(inflows)} windows, so only those are "
            "run, each on its own prices. Set paired = true to accept that, or paired = false to "
            "run them all on drawn prices."
        )
    values = np.concatenate([inflows.values[own], prices.values[theirs]], axis=2)
    return Paths(inflows.series + prices.series, values, "history", years=inflows.years[own])


def warn_of_another_level(paths: Paths, expected: Floats) -> None:
    """The price is their last series."""
    past, planned = paths.values[..., -1].mean(), expected.mean()
    if abs(past - planned) > FAR_LEVEL * max(abs(past), abs(planned)):
        _warn(
            f"these past years had a mean price of {past:.4g}, but the policy expects "
            f"{planned:.4g}, so this is no fair test of it. Plan on those years' level, or set "
            "paired = false to draw prices."
        )


def repeated(years: Paths, times: int) -> Paths:
    """In turn, so that the first paths still cover all the years."""
    assert years.years is not None
    values = np.tile(years.values, (times, 1, 1))
    return replace(years, values=values, years=np.tile(years.years, times))


def balanced(drawn: Floats, expected: Floats, inflows: Floats) -> Floats:
    """Takes the luck out of few paths. All are indexed [path, stage], and prices are above 0.

    In each stage the prices are tilted, until their mean and their mean weighted by inflow are
    those that the weather leads one to expect. So the seed hardly moves the mean revenue.
    """
    anomalies = (inflows - inflows.mean(axis=0)).T
    sizes = np.abs(anomalies).max(axis=1, keepdims=True)
    is_varied = sizes > 1e-9 * np.abs(inflows).max()
    weights = np.stack(
        [np.ones(anomalies.shape), anomalies / np.where(is_varied, sizes, np.inf)], 1
    )
    prices, wanted = drawn.T[..., None], weights @ expected.T[..., None]
    for _ in range(BALANCING_STEPS):  # Newton's method, on the tilt's two numbers.
        by_path = weights.swapaxes(1, 2)
        step = np.linalg.pinv(weights @ (prices * by_path)) @ (wanted - weights @ prices)
        prices = prices * np.exp(np.clip(by_path @ step, -1, 1))
    return prices[..., 0].T


def _warn(message: str) -> None:
    warn(f"price: {message}", ModelWarning)
