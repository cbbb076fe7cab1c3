"""Profiles from dated tables, such as a year of hourly demand."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.calendar import ISO_WEEKS, LEAST_COVERAGE, WEEKS_FROM_NEW_YEAR
from pyhydro.system.horizon import Horizon, block_shares_of

MAX_DAYS = 200_000
NOTABLE_CHANGE = 0.1
_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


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

    @classmethod
    def of(cls, table: Any) -> "DatedProfile":
        if isinstance(table, DatedProfile):
            return table
        table = getattr(table, "table", table)
        series = _from_week_starts(_single_series(table), table.attrs.get("weeks"))
        zone, series = series.index.tz, series.tz_localize(None).sort_index(kind="stable")
        series = series.set_axis(series.index.round("s"))  # A spreadsheet's hours drift.
        if (series.index[-1] - series.index[0]).days > MAX_DAYS:
            raise InputError(f"spans more than {MAX_DAYS:,} days. Check its dates.")
        is_hourly = series.index.to_series().diff().median() < _DAY - _HOUR
        hourly = _from_hours(series, zone is not None) if is_hourly else _from_days(series)
        if hourly.isna().all():
            raise InputError("has no values. Check the column.")
        first_day = hourly.index[0].to_datetime64().astype("datetime64[D]")
        clock = str(zone) if zone and is_hourly else ""
        return cls(first_day, hourly.to_numpy().reshape(-1, 24), clock)

    def __repr__(self) -> str:
        return f"<table of {len(self.hours):,} days from {self.first_day}>"

    @property
    def extremes(self) -> tuple[float, float]:
        return float(np.nanmin(self.hours)), float(np.nanmax(self.hours))

    def by_block(self, horizon: Horizon) -> Floats:
        """Means over the blocks, indexed [stage, block]."""
        edges = _edges_of(horizon)
        rows = self._rows_for(np.arange(edges[0], edges[-1]))
        hourly = self.hours[rows].ravel()
        if np.isnan(hourly).any():
            day, hour = divmod(int(np.isnan(hourly).argmax()), 24)
            raise self._gap_at(24 * rows[day] + hour)
        starts = 24 * (edges - edges[0]).astype(float)
        lengths = np.diff(starts)[:, None] * block_shares_of(horizon)
        limits = starts[:-1, None] + np.pad(lengths.cumsum(axis=1), [(0, 0), (1, 0)]).round(9)
        area = np.interp(limits, np.arange(len(hourly) + 1), np.r_[0, np.cumsum(hourly)])
        return np.clip(np.diff(area) / np.diff(limits), *self.extremes)

    def first_day_lacking(self, horizon: Horizon) -> np.datetime64 | None:
        edges, end = horizon.edges(), self.first_day + len(self.hours)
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

    def _rows_for(self, days: np.ndarray) -> np.ndarray:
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
            rows[place] = alike[np.abs(alike - rows[place]).argmin()]
        return rows


def _edges_of(horizon: Horizon) -> np.ndarray:
    if horizon.start is None:
        raise InputError("is a dated table, so the horizon needs a step and a start. Add them.")
    return horizon.edges()


def _single_series(table: pd.Series | pd.DataFrame) -> pd.Series:
    if isinstance(table, pd.DataFrame):
        if table.shape[1] != 1:
            names = ", ".join(map(str, table.columns[:8]))
            raise InputError(f"has {table.shape[1]} columns ({names}). Choose one with column.")
        table = table.iloc[:, 0]
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans or len(table) < 2:
        raise InputError("needs a date for each of its rows. For one entry a stage, give a list.")
    if table.index.has_duplicates or table.dtype.kind not in "fiu":
        raise InputError("has repeated dates, or values that are not numbers. Use read_history.")
    return table.astype(float)


def _from_week_starts(series: pd.Series, weeks: str | None) -> pd.Series:
    """A value holds from its date on, but the reader dates an ISO week on its Thursday."""
    dates = series.index
    if weeks == ISO_WEEKS and (dates.day_of_week == 3).all():
        return series.set_axis(dates - 3 * _DAY)
    if weeks == WEEKS_FROM_NEW_YEAR and len(odd := dates[dates.day_of_week != 0]):
        warnings.warn(
            "a dated table's weeks are counted from 1 January, so one starts on "
            f"{odd[0]:%A %Y-%m-%d}. For ISO weeks, which start on Mondays, write them like "
            "2027-W01. Or give each week's first day.",
            PyhydroWarning,
            stacklevel=2,
        )
    return series


def _warn_of_a_lost_end(hours: Floats, last_mean: float, stage: int) -> None:
    if abs(np.nanmean(hours) - last_mean) > NOTABLE_CHANGE * abs(last_mean):
        warnings.warn(
            f"a forecast or forward curve ends {len(hours) / 24:g} days into stage {stage}, which "
            "is under two thirds of it, so those days are not used. Extend it to the stage's end.",
            PyhydroWarning,
            stacklevel=2,
        )


def _from_hours(series: pd.Series, has_zone: bool) -> pd.Series:
    """Averages the hour that the clock repeats in autumn, and fills the one it skips in spring."""
    spacing = max(round(series.index.to_series().diff().median() / _HOUR), 1)
    hourly = series.groupby(series.index.floor("h")).mean().reindex(_all_hours(series.index))
    if spacing > 1:
        return hourly.ffill(limit=spacing - 1)
    around = (hourly.shift(1) + hourly.shift(-1)) / 2
    filled = hourly.index[hourly.isna() & around.notna()]
    unexplained = filled.intersection(series.index) if has_zone else filled
    if len(unexplained):
        warnings.warn(
            f"a dated table lacks {len(unexplained)} single hours, the first at {unexplained[0]}. "
            "Each takes the mean of its neighbours. If the clock skipped it, give a timezone.",
            PyhydroWarning,
            stacklevel=2,
        )
    return hourly.fillna(around)


def _from_days(series: pd.Series) -> pd.Series:
    """A value holds until the next date, within one step of the table."""
    dates = series.index.normalize()
    spacing = dates.to_series().diff().median()
    is_four_weekly = len(dates) > 2 and (dates.day_of_week == dates.day_of_week[0]).all()
    if 28 <= spacing.days <= 31 and not (is_four_weekly and dates.day.nunique() > 1):
        dates = dates.to_period("M").to_timestamp()
        ends = dates + pd.offsets.MonthBegin()
    else:
        # Week 52 of a year lasts 8 or 9 days.
        is_last_week = (spacing.days == 7) & (dates.day_of_year == 358)
        days_left_over = np.where(is_last_week, 1 + dates.is_leap_year, 0)
        ends = dates + spacing + days_left_over.astype("timedelta64[D]")
    hours = _all_hours(pd.DatetimeIndex([dates[0], ends[-1] - _DAY]))
    row = dates.searchsorted(hours, side="right") - 1
    return pd.Series(np.where(hours < ends[row], series.to_numpy()[row], np.nan), hours)


def _all_hours(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.date_range(dates[0].normalize(), dates[-1].normalize() + _DAY - _HOUR, freq="h")


def _month_and_day(days: np.ndarray) -> np.ndarray:
    dates = pd.DatetimeIndex(days.astype("datetime64[s]"))
    return np.asarray(100 * dates.month + dates.day)
