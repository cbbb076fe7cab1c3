"""Profiles from dated tables, such as a year of hourly demand."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, Floats, Ints
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.amounts import amount_unit
from pyhydro.system.calendar import LEAST_COVERAGE
from pyhydro.system.clock import calendar_intervals
from pyhydro.system.horizon import Horizon
from pyhydro.system.load_levels import LoadOrder
from pyhydro.system.table_hours import by_hour

NOTABLE_CHANGE = 0.1


def is_table(value: Any) -> bool:
    return isinstance(value, DatedProfile | pd.Series | pd.DataFrame) or hasattr(value, "table")


@dataclass(frozen=True, eq=False, repr=False)
class DatedProfile:
    """A value for every hour of some days, by the clock on the wall."""

    first_day: np.datetime64
    hours: Floats
    """Indexed [day, hour], with NaN in gaps."""
    zone: str = ""
    repeats: bool = False
    """Whether it is meant for other years too."""
    unit: str = ""
    """Of an amount, if its heading names one and nothing has converted it."""
    at_close: bool = False
    """Whether it limits a volume, which holds at an instant and has no mean."""
    keeps_weekdays: bool = False
    """In another year."""
    order: LoadOrder = field(default_factory=LoadOrder)
    """Like the two before it, this is set by the system that has the table."""

    @classmethod
    def of(cls, table: Any) -> "DatedProfile":
        if isinstance(table, DatedProfile):
            return table
        table = getattr(table, "table", table)
        hourly, zone = by_hour(table)
        first_day = hourly.index[0].to_datetime64().astype("datetime64[D]")
        return cls(first_day, hourly.to_numpy().reshape(-1, 24), zone, unit=amount_unit(table))

    def __repr__(self) -> str:
        return f"<table of {len(self.hours):,} days from {self.first_day}>"

    @property
    def extremes(self) -> tuple[float, float]:
        return float(np.nanmin(self.hours)), float(np.nanmax(self.hours))

    @cached_property
    def is_by_the_day(self) -> bool:
        """Whether it changes more often than once a week."""
        hourly = self.hours[~np.isnan(self.hours).any(axis=1)].ravel()
        return int(np.count_nonzero(np.diff(hourly))) > 1.2 * len(hourly) / 168

    def by_block(self, horizon: Horizon) -> Floats:
        """Indexed [stage, block]."""
        hourly, blocks = self.by_hour(horizon), calendar_intervals(horizon)
        if self.at_close and not horizon._is_legacy:
            return blocks.at_closes(hourly)
        is_in_order = horizon._is_chronological
        means = blocks.means(hourly) if is_in_order else self.order.means(hourly, horizon)
        return np.clip(means, *self.extremes)

    def by_hour(self, horizon: Horizon) -> Floats:
        """From the horizon's first hour to its last."""
        edges = _edges_of(horizon)
        keeps_weekdays = self.keeps_weekdays and not horizon._is_legacy
        rows = self._rows_for(np.arange(edges[0], edges[-1]), keeps_weekdays)
        hourly = self.hours[rows].ravel()
        if np.isnan(hourly).any():
            day, hour = divmod(int(np.isnan(hourly).argmax()), 24)
            raise self._gap_at(24 * rows[day] + hour)
        return hourly

    def first_day_lacking(self, horizon: Horizon) -> np.datetime64 | None:
        edges, end = horizon.edges(), self.first_day + len(self.hours) * DAY
        if not self.first_day <= edges[0] < end:
            return edges[0]
        return end if end < edges[-1] else None

    def leading_stages(self, horizon: Horizon) -> Floats:
        """The mean of each stage, for as many from the first as the table covers most of."""
        edges = 24 * (_edges_of(horizon) - self.first_day).astype(np.int64)
        known = np.flatnonzero(~np.isnan(self.hours.ravel()))
        end = known[-1] + 1
        stages = int(np.count_nonzero(end - edges[:-1] >= LEAST_COVERAGE * np.diff(edges)))
        if edges[0] < known[0] or not stages:
            first, last = self.first_day + known[[0, -1]] // 24
            raise InputError(
                f"runs from {first} to {last}, and so does not cover the first stage, which starts "
                f"on {horizon.start}. Give a table that does."
            )
        *parts, rest = np.split(self.hours.ravel()[: min(end, edges[-1])], edges[: stages + 1])[1:]
        if np.isnan(used := np.concatenate(parts)).any():
            raise self._gap_at(edges[0] + int(np.isnan(used).argmax()))
        means = np.clip([part.mean() for part in parts], *self.extremes)
        if len(rest):
            _warn_of_a_lost_end(rest, means[-1], stages + 1)
        return means

    def _gap_at(self, hour: int) -> InputError:
        return InputError(
            f"has a gap on {self.first_day + hour // 24} at {hour % 24}:00. Fill it in. All rows "
            "need one step: to mix weeks and months, give a row for each day."
        )

    def _rows_for(self, days: np.ndarray, keeps_weekdays: bool) -> np.ndarray:
        """A day takes its own date, or else the same day of the nearest year that the table has."""
        rows = (days - self.first_day).astype(np.int64)
        whole = np.flatnonzero(~np.isnan(self.hours).any(axis=1))
        have, wanted = _month_and_day(self.first_day + whole), _month_and_day(days)
        for place in np.flatnonzero((rows < 0) | (rows >= len(self.hours))):
            alike = whole[have == wanted[place]]
            if wanted[place] == 229 and not len(alike):
                alike = whole[have == 228]
            if not len(alike):
                raise InputError(
                    f"does not cover {days[place]}, nor the whole of that day in any other year. "
                    "Give a table that covers the horizon, or one whole year."
                )
            row = alike[np.abs(alike - rows[place]).argmin()]
            rows[place] = _on_the_weekday(row, rows[place], whole) if keeps_weekdays else row
        return rows


def _on_the_weekday(row: int, wanted: int, whole: Ints) -> int:
    """The nearest of the `whole` days that has the weekday of the `wanted` row, within a week."""
    near = whole[slice(*whole.searchsorted([row - 6, row + 7]))]
    alike = near[(near - wanted) % 7 == 0]
    return int(alike[np.abs(alike - row).argmin()]) if len(alike) else row


def _edges_of(horizon: Horizon) -> np.ndarray:
    if horizon.start is None:
        raise InputError("is a dated table, so the horizon needs a step and a start. Add them.")
    return horizon.edges()


def _warn_of_a_lost_end(hours: Floats, last_mean: float, stage: int) -> None:
    if abs(np.nanmean(hours) - last_mean) > NOTABLE_CHANGE * abs(last_mean):
        warn(
            f"a forecast or forward curve ends {len(hours) / 24:g} days into stage {stage}, which "
            "is under two thirds of it, so those days are not used. Extend it to the stage's end.",
            InputWarning,
        )


def _month_and_day(days: np.ndarray) -> np.ndarray:
    dates = pd.DatetimeIndex(days.astype("datetime64[s]"))
    return np.asarray(100 * dates.month + dates.day)
