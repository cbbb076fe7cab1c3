"""Add the time of day to each row's date, through UTC offsets and daylight saving."""

from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words, zones
from pyhydro.io.tables.clock_order import (
    ask_if_ends,
    day_numbers,
    usual_spacing,
    with_midnights_last,
    within_days,
)
from pyhydro.io.tables.dates import Days, whole_numbers
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.parts import are_hours_and_minutes
from pyhydro.io.tables.periods import ask_of_a_lone_day, numbered_times
from pyhydro.io.tables.roles import column_of
from pyhydro.io.tables.table import Table

# In seconds, since nanoseconds overflow over a few centuries.
_NOTHING, _HOUR, _DAY = (pd.Timedelta(hours=x).as_unit("s") for x in (0, 1, 24))
_SECONDS_A_DAY, _JITTER = 86_400, 10


def read_times(
    table: Table, roles: dict[int, str], days: Days, options: Options, series: list[str] | None
) -> pd.DatetimeIndex:
    """When each row starts. NaT marks an hour that does not exist."""
    zone, target = zones.find_zone(options.timezone), zones.find_zone(options.to_timezone)
    hour = column_of("hour", roles)
    heading = table.headings[table.key if hour is None else hour]
    is_end = options.dated_by == "end" if options.dated_by else words.names_an_end(heading) or None
    if is_end is None and (days.clocks or hour is not None) and _title_says_ends(table, heading):
        is_end = True
    clocks = days.clocks if hour is None else _clocks(table, hour, column_of("minute", roles))
    if clocks:
        wall, length = _wall(table, days.dates, clocks, is_end, series)
        names = zones.names_by_row(table, hour)
        stated = zones.stated_offset([heading, table.headings[table.key]], names)
        offsets = _offsets(table, clocks, stated if zone or target else None)
        if offsets is None:
            zone = zone or _shown_zone(table, wall, length, series)
            times = _started(wall, length, zone, series)
            zones.check_names(table, names, times + length)
        else:
            times = _with_offsets(table, wall, offsets, target or zone) - length
    elif hour is not None:
        if options.step is None:
            ask_of_a_lone_day(table, hour, days.dates)
        times = numbered_times(table, roles, days.dates, zone, series, is_end)
    else:
        times = days.dates - _length(table, days.dates, bool(is_end), has_midnights=False)
    return _converted(table, times, target)


def _title_says_ends(table: Table, heading: str) -> bool:
    """Where a column is headed "Hour ending", those words are about that column alone."""
    is_start = words.mentions(heading, "start|starting|begin|beginning|from")
    is_headed = any(map(words.says_times_are_ends, table.headings))
    return words.says_times_are_ends(table.preamble) and not is_headed and not is_start


def _wall(
    table: Table,
    dates: pd.DatetimeIndex,
    clocks: list[stamps.Clock | None],
    is_end: bool | None,
    series: list[str] | None,
) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    """The times as written, and how long before those the rows start."""
    written = np.array([clock.seconds if clock else 0 for clock in clocks], dtype=float)
    seconds, days = _without_drift(written), day_numbers(dates, series)
    has_drifted = (seconds == _SECONDS_A_DAY) & (written < _SECONDS_A_DAY)
    seconds = with_midnights_last(table, seconds, _SECONDS_A_DAY, days)
    is_last_minute, is_divided = seconds >= _SECONDS_A_DAY - 60, days.max() + 1 < len(days)
    if is_divided and not is_last_minute.all() and not (seconds[~is_last_minute] % 300).any():
        seconds[is_last_minute] = _SECONDS_A_DAY  # 23:59 among whole times stands for 24:00
    if (is_24 := (seconds == _SECONDS_A_DAY) & ~has_drifted).any() and is_end is not False:
        table.notes.facts.append("Times run to 24:00, so each was taken as its interval's end.")
        is_end = is_divided and not is_24.all()
        seconds = seconds if is_end else np.where(is_24, 0, seconds)
    wall = dates + seconds.astype("timedelta64[s]")
    opening = clocks[wall.argmin()]
    is_utc_day = opening is not None and opening.offset == opening.seconds
    if is_end is None and not is_utc_day and not (opening and opening.is_start):
        ask_if_ends(table, wall)
    return wall, _length(table, wall, bool(is_end), has_midnights=not seconds.any())


def _without_drift(written: Floats) -> Floats:
    """Where only some times fall just short, a spreadsheet or a logger's clock has strayed."""
    seconds = np.floor(written) if (written % 1).all() else written.round()
    minutes = 60 * (seconds / 60).round()
    is_near = (seconds != minutes) & (abs(seconds - minutes) <= _JITTER)
    has_strayed = is_near.mean() <= 0.5 and (is_near & (minutes < _SECONDS_A_DAY)).any()
    # Readings some seconds apart fall all over the minute, and are meant as written.
    keeps_minutes = (abs(seconds - minutes) <= _JITTER).mean() > 0.5
    return np.where(is_near, minutes, seconds) if has_strayed and keeps_minutes else seconds


def _length(
    table: Table, wall: pd.DatetimeIndex, is_end: bool, has_midnights: bool
) -> pd.Timedelta:
    """From a row's start to the time that dates it. A date without a time is its last day."""
    spacing, length = usual_spacing(wall), _NOTHING
    if is_end and spacing < _DAY - _HOUR:
        # The least step keeps each row in its hour where a file goes over to shorter ones.
        times = wall.unique().sort_values()
        is_inside = ((wall.second == 59) | (wall.minute % 5 == 4)).all()
        length = _NOTHING if is_inside else (times[1:] - times[:-1]).min()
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
    if zone is None and not within_days(wall):
        if not ahead.any() and wall[0].hour >= 21:
            table.notes.facts.append(
                f"Kept the dates of UTC. If {wall[0]:%H:%M} is midnight at the gauge, give "
                "to_timezone=."
            )
        return wall  # days are the ones written, whatever their offset
    instants = (wall - ahead).tz_localize("UTC")
    zone = zone or zones.mentioned_zone(table.preamble, instants, wall)
    return instants.tz_convert(zone or timezone(ahead.min().item()))


def _shown_zone(
    table: Table, ends: pd.DatetimeIndex, length: pd.Timedelta, series: list[str] | None
) -> tzinfo | None:
    """That of the times' suffix, or one whose clocks the rows follow both forward and back."""
    if zone := zones.zone_of_suffix(table.columns[table.key][0]):
        return zone
    if not within_days(wall := ends - length):
        return None
    doubled = wall[pd.DataFrame({"time": wall, "series": series or ""}).duplicated().to_numpy()]
    name = zones.zone_that_doubles(doubled)
    # London's hours, by their starts, change as Berlin's do by what the clocks show at their ends.
    if name in zones.EUROPEAN and not (length and name == "Europe/London"):
        hours = pd.date_range(wall.min(), wall.max(), freq="h")
        is_skipped = zones.skipped_by(name, wall)
        values = [cells[row] for cells in table.columns for row in np.flatnonzero(is_skipped)]
        if zones.skipped_by(name, hours).any() and all(
            x.isdecimal() or not is_number(x) for x in values
        ):
            table.notes.facts.append(f"Its clocks go forward and back with those of {name}.")
            return zones.find_zone(name)
    if length and usual_spacing(ends) <= _HOUR and not len(doubled):
        zones.ask_of_skipped_ends(ends[table.filled], length)
    return None


def _started(
    wall: pd.DatetimeIndex, length: pd.Timedelta, zone: tzinfo | None, series: list[str] | None
) -> pd.DatetimeIndex:
    """An hour's end is written as its start plus one, or as what the clocks then show."""
    times = zones.localized(wall - length, zone, series)
    if not length or times.tz is None:
        return times
    rivals = times, zones.localized(wall, zone, series) - length
    return max(rivals, key=lambda own: own.dropna().nunique())


def _converted(table: Table, times: pd.DatetimeIndex, target: tzinfo | None) -> pd.DatetimeIndex:
    is_hourly = within_days(times.dropna())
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


def _clocks(table: Table, column: int, minute: int | None) -> list[stamps.Clock | None] | None:
    """None where the column numbers the hours or periods, and does not tell the time."""
    cells = table.columns[column]
    if are_hours_and_minutes(cells):
        cells = [f"{int(cell) // 100}:{int(cell) % 100:02}" for cell in cells]
    elif not any(map(stamps.clock, cells[:3])):
        if minute is None:
            return None
        minutes = 60 * whole_numbers(table, column, "hour", 0, 25)
        minutes += whole_numbers(table, minute, "minute", 0, 59)
        if minutes.max() >= 24 * 60 and not 0 < minutes.min() < 60:  # They count, from 0 or 1.
            return None
        return [stamps.Clock(60.0 * own, None) for own in minutes]
    clock_of = {cell: stamps.clock(cell) for cell in set(cells)}
    clocks = [clock_of[cell] for cell in cells]
    if None in clocks:
        row = clocks.index(None)
        raise InputError(
            f'line {table.lines[row]}: "{table.columns[column][row]}" is not a time of day. '
            "Write it like 13:00."
        )
    return clocks
