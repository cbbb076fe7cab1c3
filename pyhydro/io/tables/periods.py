"""Times of day that are numbered: hours, or half hours and shorter periods.

They count from 0, or from 1. On the days of 23 and 25 hours on which the clocks change, they
follow the clock, or else they are counted straight through.
"""

from datetime import tzinfo

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Ints
from pyhydro.errors import InputError
from pyhydro.io.tables import clock_order, words, zones
from pyhydro.io.tables.dates import whole_numbers
from pyhydro.io.tables.parts import PERIODS_AN_HOUR, periods_an_hour
from pyhydro.io.tables.roles import column_of
from pyhydro.io.tables.table import Table

_HOUR, _DAY = 60, 24 * 60  # in minutes
_ONE_HOUR = pd.Timedelta(hours=1)


def numbered_times(
    table: Table,
    roles: dict[int, str],
    dates: pd.DatetimeIndex,
    zone: tzinfo | None,
    series: list[str] | None,
    is_end: bool | None,
) -> pd.DatetimeIndex:
    """When each row starts. `is_end` is None where neither the user nor the heading says."""
    column = column_of("hour", roles) or 0
    days = clock_order.day_numbers(dates, series)
    finest = periods_an_hour(table.columns[column]) or 1
    numbers = whole_numbers(table, column, "hour", 0, 25 * finest)
    if finest == 1 and numbers.max() < 25:
        numbers = clock_order.with_midnights_last(table, numbers, 24, days)
    is_from_one = _is_from_one(table, column, numbers, dates) if is_end is None else is_end
    if is_from_one:
        unit = "hour" if finest == 1 else f"{_HOUR // finest} minutes"
        table.notes.facts.append(f'Took 1 in "{table.name(column)}" as the day\'s first {unit}.')
    periods = numbers - is_from_one
    listed = np.where(table.filled, periods, 0) if table.grid else periods
    length = _HOUR // _by_day(listed, dates, finest)
    starts = _with_repeated_hour(periods * length, days) + _minutes(table, roles)
    ends = np.where(table.filled, (periods + 1) * length, 0)
    last = pd.Series(ends).groupby(days).transform("max").to_numpy()
    if zone is None:
        _ask_of_short_days(table, dates, starts, last)
        times, is_past = dates + starts.astype("m8[m]"), starts >= _DAY
        if is_from_one and finest == 1:
            zones.ask_of_skipped_ends(times[table.filled] + _ONE_HOUR, _ONE_HOUR)
    else:
        times, is_past = _in_zone(table, dates, days, starts, last, zone, series)
    if (extra := is_past & table.filled).any():
        advice = "If the clocks went back that day, give their zone as timezone=."
        advice = advice if zone is None else "Leave its cell empty, or correct timezone=."
        raise InputError(
            f"line {table.lines[extra.argmax()]}: period {numbers[extra.argmax()]} is past the end "
            f"of the day. {'Leave dated_by= out.' if is_end is False and numbers.min() else advice}"
        )
    if is_end is None and not is_from_one:
        clock_order.ask_if_ends(table, times.tz_localize(None).dropna())
    return times.where(~is_past)


def ask_of_a_lone_day(table: Table, column: int, dates: pd.DatetimeIndex) -> None:
    """Its 24 periods may be all its hours, or the first half of its half hours."""
    is_named = words.role(table.headings[column]) == "hour"
    if not is_named and dates.nunique() == 1 and periods_an_hour(table.columns[column]) == 1:
        raise InputError(
            f'one day does not show how long the periods in "{table.name(column)}" are. If they '
            'are hours, give step="hour". If they are shorter, add the rest of the day.'
        )


def _is_from_one(table: Table, column: int, numbers: Ints, dates: pd.DatetimeIndex) -> bool:
    is_short_day = dates.nunique() == 1 and zones.go_forward_somewhere(dates[0])
    if numbers.min() == 0 or numbers.max() >= 24 - is_short_day:
        return bool(numbers.min())
    if ((abs(np.diff(numbers)) == 1) & (dates[1:] == dates[:-1])).any():
        if words.role(table.headings[column]) == "period":
            raise InputError(
                f'no day has all its periods in "{table.name(column)}", so their length is '
                "unknown. Add the rest of a day, or write times such as 13:30."
            )
        raise InputError(
            f'the hours in "{table.name(column)}" run from {numbers.min()} to {numbers.max()}, '
            'which does not show whether they count from 0 or 1. Give dated_by="end" if 1 is the '
            'hour that ends at 01:00, or dated_by="start" if it starts then.'
        )
    return False


def _by_day(periods: Ints, dates: pd.DatetimeIndex, finest: int) -> Ints:
    """Periods an hour. A market may go over to shorter ones, but never back."""
    counts = pd.Series(periods + 1).groupby(dates).max()
    whole = pd.Series(np.nan, counts.index)
    for each in PERIODS_AN_HOUR:
        whole[counts.isin([23 * each, 24 * each, 25 * each])] = each
    by_day = whole.cummax().ffill().bfill().fillna(finest)
    return by_day.where(counts <= 25 * by_day, finest).reindex(dates).to_numpy(dtype=np.int64)


def _minutes(table: Table, roles: dict[int, str]) -> Ints | int:
    if (column := column_of("minute", roles)) is not None:
        return whole_numbers(table, column, "minute", 0, 59)
    if (column := column_of("part of the hour", roles)) is not None:
        parts = whole_numbers(table, column, "interval", 1, 12)
        return (parts - 1) * (_HOUR // parts.max())
    return 0


def _with_repeated_hour(starts: Ints, days: Ints) -> Ints:
    """A 25th hour that is listed in the small hours repeats the one before it."""
    before, after = np.roll(starts, 1), np.roll(starts, -1)
    is_inside = (days == np.roll(days, 1)) & (days == np.roll(days, -1))
    is_repeat = is_inside & (starts == _DAY) & (abs(after - before) == _HOUR) & (before < _DAY / 2)
    return np.where(is_repeat, np.minimum(before, after), starts)


def _ask_of_short_days(table: Table, dates: pd.DatetimeIndex, starts: Ints, last: Ints) -> None:
    """A day that lacks its last hour may instead lack one in the night."""
    is_short = (last == _DAY - _HOUR) & (starts == 2 * _HOUR)
    for row in np.flatnonzero(is_short)[np.unique(dates[is_short], return_index=True)[1]]:
        if zones.go_forward_somewhere(dates[row]):
            raise InputError(
                f"line {table.lines[row]}: {dates[row]:%Y-%m-%d} has only 23 hours. If the clocks "
                "went forward that day, give the name of their zone, in the form Europe/Madrid, as "
                "timezone=. If its last hour is missing, give the offset from UTC, as +01:00."
            )


def _in_zone(
    table: Table,
    dates: pd.DatetimeIndex,
    days: Ints,
    starts: Ints,
    last: Ints,
    zone: tzinfo,
    series: list[str] | None,
) -> tuple[pd.DatetimeIndex, Bools]:
    """The times, and which of them lie past the end of their day."""

    def in_day(rows: Bools) -> Bools:
        return np.isin(days, days[rows])

    midnight, next_midnight = (
        day.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
        for day in (dates, dates + np.timedelta64(1, "D"))
    )
    length = np.asarray((next_midnight - midnight) // np.timedelta64(1, "m"))
    by_clock = zones.localized(dates + starts.astype("m8[m]"), zone, series)
    if by_clock.tz is None:  # rows of whole days
        return by_clock, starts >= _DAY
    is_short, is_long = length < _DAY, length > _DAY
    has_doubles = in_day(pd.DataFrame({"day": days, "start": starts}).duplicated().to_numpy())
    counted = is_short & in_day(by_clock.isna() & (starts < _DAY)) & (last <= length)
    counted |= is_long & ~has_doubles & (last != _DAY)
    extra = counted & (starts >= _DAY) & table.filled
    if extra.any() and (is_short & (last == _DAY)).any():
        raise InputError(
            f"line {table.lines[extra.argmax()]}: this 25th hour may be the day's last, or the one "
            "that the clocks repeat, since the hours follow the clock in spring. Give that hour's "
            "number twice, or number every day's hours straight through."
        )
    # An hour may be numbered by what the clocks show at its end, and then the one before is absent.
    listed = pd.MultiIndex.from_arrays([days[table.filled], starts[table.filled]])
    is_late = (
        by_clock.isna()
        & table.filled
        & ~pd.MultiIndex.from_arrays([days, starts - _HOUR]).isin(listed)
    )
    counted &= ~in_day(is_late)
    times = by_clock.where(~counted, midnight + starts.astype("m8[m]"))
    times = times.where(~is_late, midnight + (starts - _HOUR).astype("m8[m]"))
    return times, starts >= np.where(counted, length, _DAY)
