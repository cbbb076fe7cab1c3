"""Tells each dated table of a system what kind of quantity it holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.system.changed import unchanged
from pyhydro.system.components import Component
from pyhydro.system.dated import DatedProfile
from pyhydro.system.horizon import Horizon
from pyhydro.system.inner import replaced
from pyhydro.system.load_levels import LoadOrder
from pyhydro.system.weather_years import WeatherYears


def load_order(parts: Mapping[str, Sequence[Any]]) -> LoadOrder:
    """By the demand that renewables leave, or else by price. `parts` has each kind's components."""
    demand = _profiles(parts["bus"], "demand")
    prices = _profiles(parts["market"], "price", "price_shape", "price_offset")
    lists = [x for x in (*demand, *prices) if isinstance(x, tuple) and any(map(np.ndim, x))]
    levels = lists[0] if lists else (0.0,)
    wind = [(-1.0, x) for x in _by_the_day(_profiles(parts["renewable"], "available"))]
    if tables := [(1.0, x) for x in _by_the_day(demand)]:
        return LoadOrder(tables + wind, levels)
    if tables := [(1.0, x) for x in _by_the_day(prices)]:
        return LoadOrder(tables[:1], levels)
    if usual := [(1.0, _UsualDays(x._dated)) for x in demand if isinstance(x, WeatherYears)]:
        return LoadOrder([*usual, *wind], levels, stands_in=True)
    # A list does not say which hours are its peak.
    return LoadOrder() if lists else LoadOrder(wind)


class _UsualDays(NamedTuple):
    """Each month's mean day in some weather years, for sorting tables that hold in all of them."""

    years: DatedProfile

    def by_hour(self, horizon: Horizon) -> Floats:
        table, edges = self.years, horizon.edges()
        months = pd.date_range(table.first_day, periods=len(table.hours)).month
        days = pd.DataFrame(table.hours).groupby(months).mean()
        wanted = pd.DatetimeIndex(np.arange(edges[0], edges[-1])).month
        return days.reindex(wanted).fillna(0.0).to_numpy().ravel()


def with_tables_placed(part: Component, order: LoadOrder) -> Component:
    def placed(key: str, profile: Any) -> Any:
        table, at_close = unchanged(profile), part._holds_at_close(key)
        if isinstance(table, WeatherYears) and table._dated.at_close != at_close:
            return WeatherYears(replace(table._dated, at_close=at_close))
        if not isinstance(table, DatedProfile):
            return profile
        return replace(
            table,
            at_close=at_close,
            keeps_weekdays=table.is_by_the_day and follows_the_week(part, key),
            order=order,
        )

    tables = replaced(type(part), vars(part), placed)
    return part.model_copy(update=tables) if tables else part


def follows_the_week(part: Component, key: str) -> bool:
    """Power and prices do, and rivers do not. Wind moves along, to stay with its day's demand."""
    return part._unit_of(key) in ("MW", "money/MWh") or key == "price_shape"


def _profiles(parts: Iterable[Component], *keys: str) -> list[Any]:
    return [unchanged(getattr(part, key)) for part in parts for key in keys]


def _by_the_day(profiles: list[Any]) -> list[DatedProfile]:
    tables = [x for x in profiles if isinstance(x, DatedProfile) and x.is_by_the_day]
    return [replace(table, keeps_weekdays=True, order=LoadOrder()) for table in tables]
