"""Add the time of day to each row's date, through UTC offsets and daylight saving."""

from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools
from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words, zones
from pyhydro.io.tables.dates import Days, whole_numbers
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.roles import are_hours_and_minutes, column_of, periods_an_hour
from pyhydro.io.tables.table import Table

# In seconds, since nanoseconds overflow over a few centuries.
_NOTHING, _HOUR, _DAY = (pd.Timedelta(hours=x).as_unit("s") for x in (0, 1, 24))
_SECONDS_A_DAY = 86_400


def read_times(
    table: Table, roles: dict[int, str], days: Days, options: Options, series: list[str] | None
) -> pd.DatetimeIndex:
    """When each row starts. NaT marks an hour that the clocks skipped."""
    zone, target = zones.find_zone(options.timezone), zones.find_zone(options.to_timezone)
    hour = column_of("hour", roles)
    heading = table.headings[table.key if hour is None else hour]
    is_end = options.dated_by == "end" if options.dated_by else words.names_an_end(heading)
    if hour is not None and not _has_clocks(table.columns[hour]):
        times = _numbered_hours(table, roles, days.dates, zone, series, options.dated_by, is_end)
    elif clocks := days.clocks if hour is None else _clocks(table, hour):
        wall, length = _wall(table, days.dates, clocks, is_end, options)
        names = zones.names_by_row(table, hour)
        stated = zones.stated_offset([heading, table.headings[table.key]], names)
        offsets = _offsets(table, clocks, stated if zone or target else None)
        if offsets is None:
            zone = zone or _shown_zone(table, wall - length, series)
            times = _started(wall, length, zone, series)
            zones.check_names(table, names, times + length)
        else:
            times = _with_offsets(table, wall, offsets, target or zone) - length
    else:
        times = days.dates - _length(table, days.dates, is_end, has_midnights=False)
    return _converted(table, times, target)


def _has_clocks(cells: list[str]) -> bool:
    return any(map(stamps.clock, cells[:3])) or are_hours_and_minutes(cells)


def _wall(
    table: Table,
    dates: pd.DatetimeIndex,
    clocks: list[stamps.Clock | None],
    is_end: bool,
    options: Options,
) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    """The times as written, and how long before those the rows start."""
    written = np.array([clock.seconds if clock else 0 for clock in clocks], dtype=float)
    # Where only some fall just short of a second, they have drifted in a spreadsheet.
    seconds = np.floor(written) if (written % 1).all() else written.round()
    if written.max() == _SECONDS_A_DAY and options.dated_by != "start":
        table.notes.facts.append("Times run to 24:00, so each was taken as its interval's end.")
        seconds, is_end = seconds - seconds[seconds > 0].min(), False
    wall = dates + seconds.astype("timedelta64[s]")
    first, last = wall.min(), wall.max()
    ends_at_midnight = last == last.normalize()
    is_shifted = ends_at_midnight and first - first.normalize() == usual_spacing(wall) <= _HOUR
    has_offset = clocks[0] is not None and clocks[0].offset is not None
    if is_shifted and not (is_end or options.dated_by or has_offset):
        table.notes.doubts.append(
            f"its rows run from {first:%H:%M} to midnight, and are taken to start then. If they "
            'end then, give dated_by="end"; and if not, dated_by="start".'
        )
    return wall, _length(table, wall, is_end, has_midnights=not seconds.any())


def usual_spacing(wall: pd.DatetimeIndex) -> pd.Timedelta:
    times = wall.unique().sort_values()
    return (times[1:] - times[:-1]).median() if len(times) > 1 else _DAY


def _length(
    table: Table, wall: pd.DatetimeIndex, is_end: bool, has_midnights: bool
) -> pd.Timedelta:
    """From a row's start to the time that dates it. A date without a time is its last day."""
    spacing, length = usual_spacing(wall), _NOTHING
    if is_end and spacing <= _HOUR:
        length = _NOTHING if (wall.second == 59).all() else spacing
    elif is_end and spacing <= 7 * _DAY:
        length = spacing if has_midnights and spacing <= _DAY else spacing - _DAY
    elif is_end and (wall.day == 1).all():  # which is then in the month after the row's
        length = _DAY
    if length > _NOTHING:
        table.notes.facts.append("Took each row's time as its end, and dated the row by its start.")
    return max(length, _NOTHING)


def _offsets(
    table: Table, clocks: list[stamps.Clock | None], stated: int | None
) -> np.ndarray | None:
    offsets = [clock.offset if clock else None for clock in clocks]
    are_ranges = all(clock and clock.may_be_range for clock in clocks) and len(set(clocks)) > 1
    if are_ranges or set(offsets) == {None}:
        if stated is None:
            return None
        table.notes.facts.append(f"Took the times as UTC{stated / 3600:+g}, as the table says.")
        return np.full(len(clocks), stated).astype("timedelta64[s]")
    if None in offsets:
        raise InputError(
            f"line {table.lines[offsets.index(None)]}: this time has no UTC offset, but others "
            "have one. Write all the times alike."
        )
    return np.array(offsets).astype("timedelta64[s]")


def _with_offsets(
    table: Table, wall: pd.DatetimeIndex, ahead: np.ndarray, zone: tzinfo | None
) -> pd.DatetimeIndex:
    if zone is None and not _within_days(wall):
        if not ahead.any() and wall[0].hour >= 21:
            table.notes.facts.append(
                f"Kept the dates of UTC. If {wall[0]:%H:%M} is midnight at the gauge, give "
                "to_timezone=."
            )
        return wall  # days are the ones written, whatever their offset
    instants = (wall - ahead).tz_localize("UTC")
    zone = zone or zones.mentioned_zone(table.preamble, instants, wall)
    return instants.tz_convert(zone or timezone(ahead.min().item()))


def _shown_zone(table: Table, wall: pd.DatetimeIndex, series: list[str] | None) -> tzinfo | None:
    """That of the times' suffix, or one whose clocks the rows follow both forward and back."""
    if zone := zones.zone_of_suffix(table.columns[table.key][0]):
        return zone
    if not _within_days(wall):
        return None
    doubled = wall[pd.DataFrame({"time": wall, "series": series or ""}).duplicated().to_numpy()]
    if (name := zones.zone_that_doubles(doubled)) not in zones.EUROPEAN:
        return None
    if not zones.skipped_by(name, pd.date_range(wall.min(), wall.max(), freq="h")).any():
        return None
    rows = np.flatnonzero(zones.skipped_by(name, wall))
    last = table.columns[-1:] if table.grid else table.columns[table.key + 1 :]
    if any(is_number(cells[row]) and not cells[row].isdecimal() for cells in last for row in rows):
        return None
    table.notes.facts.append(f"Its clocks go forward and back with those of {name}.")
    return zones.find_zone(name)


def _started(
    wall: pd.DatetimeIndex, length: pd.Timedelta, zone: tzinfo | None, series: list[str] | None
) -> pd.DatetimeIndex:
    """An hour's end is written as its start plus one, or as what the clocks then show."""
    times = _localized(wall - length, zone, series)
    if not length or times.tz is None:
        return times
    rivals = times, _localized(wall, zone, series) - length
    return max(rivals, key=lambda own: own.dropna().nunique())


def _converted(table: Table, times: pd.DatetimeIndex, target: tzinfo | None) -> pd.DatetimeIndex:
    is_hourly = _within_days(times.dropna())
    if target is not None and times.tz is None and is_hourly:
        raise InputError("to_timezone= needs the zone that the times are in. Add timezone=.")
    times = times.tz_convert(target) if target and times.tz else times
    if is_hourly and times.tz is not None:
        is_fixed = target is None and times.tz.utcoffset(None) is not None
        advice = ", all year. For local clocks, give to_timezone=" if is_fixed else ""
        table.notes.facts.append(f"Times are those of {times.tz}{advice}.")
    if is_hourly and usual_spacing(times.dropna()) < _HOUR:
        table.notes.facts.append("Averaged the rows within each hour.")
    return times


def _clocks(table: Table, column: int) -> list[stamps.Clock | None]:
    cells = table.columns[column]
    if are_hours_and_minutes(cells):
        cells = [f"{int(cell) // 100}:{int(cell) % 100:02}" for cell in cells]
    clocks = [stamps.clock(cell) for cell in cells]
    if None in clocks:
        row = clocks.index(None)
        raise InputError(
            f'line {table.lines[row]}: "{table.columns[column][row]}" is not a time of day. '
            "Write it like 13:00."
        )
    return clocks


def _within_days(wall: pd.DatetimeIndex) -> bool:
    """Whether the rows are closer together than days."""
    return bool(usual_spacing(wall) < 12 * _HOUR)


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
    dates: pd.DatetimeIndex,
    zone: tzinfo | None,
    series: list[str] | None,
    dated_by: str | None,
    is_end: bool,
) -> pd.DatetimeIndex:
    """Hours, or half or quarter hours, numbered from 0, or from 1 by their end.

    They may be counted through the days of 23 and 25 hours on which the clocks change.
    """
    column = column_of("hour", roles) or 0
    per_hour = periods_an_hour(table.columns[column]) or 1
    numbers = whole_numbers(table, column, "hour", 0, 25 * per_hour)
    is_from_one = numbers.min() > 0 and numbers.max() >= 24
    is_end = is_end or (dated_by is None and is_from_one)
    if is_end:
        unit = "hour" if per_hour == 1 else f"{60 // per_hour} minutes"
        table.notes.facts.append(f'Took 1 in "{table.name(column)}" as the day\'s first {unit}.')
    periods = numbers - 1 if is_end else numbers
    since_midnight = (60 // per_hour * periods).astype("timedelta64[m]")
    if (minute := column_of("minute", roles)) is not None:
        since_midnight += whole_numbers(table, minute, "minute", 0, 59).astype("timedelta64[m]")
    times = _localized(dates + since_midnight, zone, series)
    counted = np.zeros(len(periods), dtype=bool)
    if times.tz is not None:
        midnight, next_midnight = (
            day.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
            for day in (dates, dates + 24 * _HOUR)
        )
        last = pd.Series(periods).groupby(dates).transform("max").to_numpy()
        counted = last + 1 == per_hour * (next_midnight - midnight) / _HOUR
        times = times.where(~counted, midnight + since_midnight)
    if (extra := (periods >= 24 * per_hour) & ~counted).any():
        advice = "If the clocks went back that day, give their zone as timezone=."
        raise InputError(
            f"line {table.lines[extra.argmax()]}: period {numbers[extra.argmax()]} is past the end "
            f"of the day. {'Leave dated_by= out.' if is_from_one and not is_end else advice}"
        )
    return times
