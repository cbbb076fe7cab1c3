"""A day's bid curves by the hour, from those of a stage's blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, Floats
from pyhydro.errors import InputError
from pyhydro.system.clock import calendar_intervals, hours_to
from pyhydro.system.declaration import prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import read_date

Curve = tuple[Floats, Floats]
"""The price from which each step holds, and its MW."""


def hourly_curves(
    bids: pd.DataFrame, prices: Mapping[str, Floats], horizon: Horizon, stage: int, day: Any
) -> pd.DataFrame:
    """`prices` are today's, by market and block."""
    hours, shares = _hours_of(horizon, stage, day)
    steps = {key: tuple(own.to_numpy().T) for key, own in bids.groupby(level=["market", "block"])}
    rows = []
    for market, today in prices.items():
        curves: list[Any] = [steps[market, block + 1] for block in range(horizon.blocks)]
        if horizon._is_chronological:
            by_hour = [_steps(*_mean(curves, own)) for own in shares]
        else:
            by_hour = [_steps(*_by_price(curves, today))] * len(hours)
        for hour, curve in zip(hours, by_hour, strict=True):
            rows += [(hour, market, *step) for step in zip(*curve, strict=True)]
    table = pd.DataFrame(rows, columns=["hour", "market", "price", "MW"])
    return table.sort_values("hour", kind="stable").set_index(["hour", "market"])


def _hours_of(horizon: Horizon, stage: int, day: Any) -> tuple[pd.DatetimeIndex, Floats]:
    """With the share of each that lies in each block."""
    if horizon.start is None:
        raise InputError("hourly bids need a horizon with dates. Use bids, which are by block.")
    first, after = horizon.edges()[stage : stage + 2]
    with prefixed("day "):
        chosen = first if day is None else np.datetime64(read_date(day))
    if not first <= chosen < after:
        raise InputError(f"day is {chosen}, but this stage runs from {first} to {after - DAY}.")
    opens, closes = (times[stage] for times in calendar_intervals(horizon))
    starts = hours_to(chosen, horizon) + np.arange(24)[:, None]
    shares = (np.minimum(closes, starts + 1) - np.maximum(opens, starts)).round(6).clip(min=0)
    shares = shares[shares.any(axis=1)]  # The horizon may end within the day.
    hours = pd.date_range(str(chosen), periods=len(shares), freq="h")
    return hours, shares / shares.sum(axis=1)[:, None]


def _mean(curves: list[Curve], shares: Floats) -> Curve:
    blocks = np.flatnonzero(shares)
    starts = np.unique(np.concatenate([curves[block][0] for block in blocks]))
    return starts, shares[blocks] @ [_cleared(curves[block], starts) for block in blocks]


def _by_price(curves: list[Curve], today: Floats) -> Curve:
    """Load levels have no hours of their own. An hour is of the level nearest to its price."""
    order = np.argsort(today, kind="stable")
    borders = (today[order[:-1]] + today[order[1:]]) / 2
    starts = np.unique(np.concatenate([borders, *(curve[0] for curve in curves)]))
    by_level = np.array([_cleared(curves[level], starts) for level in order])
    own = by_level[borders.searchsorted(starts, "right"), np.arange(len(starts))]
    # It may not fall at a border, and the lesser sale is the one that can be delivered.
    return starts, np.minimum.accumulate(own[::-1])[::-1]


def _cleared(curve: Curve, prices: Floats) -> Floats:
    return curve[1][curve[0].searchsorted(prices, "right") - 1]


def _steps(starts: Floats, amounts: Floats) -> Curve:
    is_step = np.diff(amounts, prepend=-np.inf) > 1e-9 * np.abs(amounts).max()
    return starts[is_step], amounts[is_step]
