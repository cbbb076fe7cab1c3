"""Add the time of day to each row's date, through UTC offsets and daylight saving."""

from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools
from pyhydro.errors import InputError
from pyhydro.io.tables import stamps
from pyhydro.io.tables.dates import Days, column_of, whole_numbers
from pyhydro.io.tables.layout import Table

_HOUR = pd.Timedelta(hours=1)


def find_zone(name: str | tzinfo | None) -> tzinfo | None:
    if name is None or isinstance(name, tzinfo):
        return name
    if (fixed := stamps.clock(f"00:00{name}")) and fixed.offset is not None:
        return timezone(timedelta(seconds=fixed.offset))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f'timezone "{name}" is unknown. Use a name such as "Europe/Oslo", or "-03:00".'
        ) from None


def read_times(
    table: Table, roles: dict[int, str], days: Days, zone: tzinfo | None, series: list[str] | None
) -> pd.DatetimeIndex:
    """When each row is. NaT marks an hour that the clocks of `zone` skipped."""
    clocks, hour = days.clocks, column_of("hour", roles)
    timed = clocks and len({clock.seconds if clock else 0 for clock in clocks}) > 1
    if hour is not None and not timed:
        if not stamps.clock(table.columns[hour][0]):
            return _numbered_hours(table, roles, hour, days.dates, zone, series)
        clocks = _clocks(table, hour)
    if not clocks:
        return days.dates
    seconds = np.array([clock.seconds if clock else 0 for clock in clocks])
    if seconds.max() == 24 * 3600:  # times that run to 24:00 name the ends of their intervals
        seconds -= seconds.min()
    wall = days.dates + seconds.astype("timedelta64[s]")
    offsets = [clock.offset if clock else None for clock in clocks]
    if set(offsets) == {None}:
        return _localized(wall, zone, series)
    if None in offsets:
        raise InputError(
            f"line {table.lines[offsets.index(None)]}: this time has no UTC offset, but others "
            "have one. Write all the times alike."
        )
    if zone is None and not _within_days(wall):
        return wall  # days are the ones written, whatever their offset
    ahead = np.array(offsets).astype("timedelta64[s]")
    standard = timezone(ahead.min().item())
    return (wall - ahead).tz_localize("UTC").tz_convert(zone or standard)


def _clocks(table: Table, column: int) -> list[stamps.Clock | None]:
    clocks = [stamps.clock(cell) for cell in table.columns[column]]
    if None in clocks:
        row = clocks.index(None)
        raise InputError(
            f'line {table.lines[row]}: "{table.columns[column][row]}" is not a time of day. '
            "Write it like 13:00."
        )
    return clocks


def _within_days(wall: pd.DatetimeIndex) -> bool:
    """Whether the rows are closer together than days."""
    times = wall.unique().sort_values()
    return len(times) > 1 and (times[1:] - times[:-1]).median() < 12 * _HOUR


def _localized(
    wall: pd.DatetimeIndex, zone: tzinfo | None, series: list[str] | None
) -> pd.DatetimeIndex:
    if zone is None or not _within_days(wall):
        return wall
    # Of a doubled hour's two rows, the earlier is still on summer time.
    rows = pd.DataFrame({"time": wall, "series": series or ""})
    newest_first = wall[0] > wall[-1]
    summer: Bools = ~rows.duplicated(keep="last" if newest_first else "first").to_numpy()
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def _numbered_hours(
    table: Table,
    roles: dict[int, str],
    column: int,
    dates: pd.DatetimeIndex,
    zone: tzinfo | None,
    series: list[str] | None,
) -> pd.DatetimeIndex:
    """Hours numbered 0 to 23, or 1 to 24 by their end, or counted through days of 23 and 25."""
    numbers = whole_numbers(table, column, "hour", 0, 25)
    hours = numbers - (numbers.min() > 0 and numbers.max() >= 24)
    since_midnight = (60 * hours).astype("timedelta64[m]")
    if (minute := column_of("minute", roles)) is not None:
        since_midnight += whole_numbers(table, minute, "minute", 0, 59).astype("timedelta64[m]")
    times = _localized(dates + since_midnight, zone, series)
    counted = np.zeros(len(hours), dtype=bool)
    if times.tz is not None:
        midnight, next_midnight = (
            day.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
            for day in (dates, dates + 24 * _HOUR)
        )
        last = pd.Series(hours).groupby(dates).transform("max").to_numpy()
        counted = last + 1 == (next_midnight - midnight) / _HOUR
        times = times.where(~counted, midnight + since_midnight)
    if (extra := (hours >= 24) & ~counted).any():
        row = int(extra.argmax())
        raise InputError(
            f"line {table.lines[row]}: hour {numbers[row]} is past the end of the day. If the "
            'clocks went back that day, give their zone, such as timezone="Europe/Madrid".'
        )
    return times
