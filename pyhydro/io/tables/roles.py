"""Which columns of a table say when, and what part of the date each holds."""

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.cells import sample
from pyhydro.io.tables.notes import some_columns
from pyhydro.io.tables.numbers import is_missing, is_number
from pyhydro.io.tables.parts import are_hours_and_minutes, periods_an_hour
from pyhydro.io.tables.table import Table
from pyhydro.io.tables.zones import is_zone_name

_LARGEST = {"month": 12, "week": 53, "day": 366, "hour": 25, "minute": 60, "period": np.inf}


def time_columns(table: Table) -> dict[int, str]:
    """Those that the dates are put together from, and the part that each holds."""
    roles = {table.key: "date" if table.dated else "year"}
    if len(table.roles) > 1:
        roles = table.roles | roles
    else:
        headed = _headed_roles(table)
        for role in _needed(table, set(headed.values())):
            roles[next(column for column, own in headed.items() if own == role)] = role
        if not table.dated:
            roles |= _unnamed_parts(table, roles)
        roles |= _times_of_day(table, roles, headed)
    unfolded = len(table.columns) - 2 if table.grid else None
    shown = ["the headings" if k == unfolded else f'"{table.name(k)}"' for k in sorted(roles)]
    table.notes.facts.insert(1, f"Took the dates from {' and '.join(shown)}.")
    return roles


def repeats_of_the_date(table: Table, free: list[int], times: pd.DatetimeIndex) -> list[int]:
    """The columns that are headed like a part of the date, and that go like one too."""
    headed = {k: role for k, role in _headed_roles(table).items() if k in free}
    spare = [k for k, role in headed.items() if _counts_time(table.columns[k], role, times)]
    for column in (k for k in spare if headed[k] == "year" and not table.roles):
        _check_year(table, column, times)
    table.notes.left_out(some_columns([table.name(k) for k in spare]), "parts of the date")
    return spare


def _check_year(table: Table, column: int, times: pd.DatetimeIndex) -> None:
    """A spreadsheet makes a date in this year of a bare "Jan". A water year is one off at most."""
    year_of = {cell: stamps.year(cell) or np.nan for cell in set(table.columns[column])}
    differs = np.abs(np.array([year_of[cell] for cell in table.columns[column]]) - times.year) > 1
    if differs.mean() > 0.5:
        row, name = differs.argmax(), literal(table.name(table.key))
        raise InputError(
            f'line {table.lines[row]}: "{table.name(column)}" says {table.columns[column][row]}, '
            f"but the date in {name} is in {times.year[row]}. Correct one; or, if that is right, "
            f"confirm it with date_column={name}."
        )


def column_of(role: str, roles: dict[int, str]) -> int | None:
    return next((column for column, found in roles.items() if found == role), None)


def _headed_roles(table: Table) -> dict[int, str]:
    """What each column could be, by its heading or its form."""
    roles = {}
    for column in table.describing_columns:
        heading = table.headings[column]
        role = "hour" if is_zone_name(heading) else words.role(heading)
        cells = sample(table.columns[column], 60)
        if column == table.key or all(map(is_missing, cells)):
            continue  # such as a daily table in a format that has room for times
        if 2 * sum(bool(stamps.clock(cell)) for cell in cells) > len(cells):
            roles[column] = "hour"
        elif role and role != "date" and not words.has_unit(heading):
            if not _holds_measurements(table.columns[column], role):
                roles[column] = role
        elif not table.dated and words.month_number(cells[0]):
            roles[column] = "month"
    return roles


def _holds_measurements(cells: list[str], role: str) -> bool:
    """Whether a column headed "stage" or "HR", say, holds numbers that count no periods."""
    numbers = [cell for cell in sample(cells) if is_number(cell)]
    if role == "year":
        return not all(map(stamps.year, numbers))
    if role == "hour" and (_are_clock_times(numbers) or periods_an_hour(cells)):
        return False
    whole = [number for number in map(stamps.whole, numbers) if number is not None]
    largest = _LARGEST["hour"] if role == "hour" else 999  # A wrong month is an error, later.
    return sum(number <= largest for number in whole) < 0.75 * len(numbers)


def _are_clock_times(cells: list[str]) -> bool:
    return are_hours_and_minutes(cells) or set(cells) == {"0000"}


def _needed(table: Table, found: set[str]) -> list[str]:
    """The parts that fix the day."""
    if table.dated:
        date = stamps.stamp(table.columns[table.key][0])
        is_month = date is not None and date.day is None and date.week is None
        is_grid = table.grid and table.headings[-2] == "day"
        return ["day"] if "day" in found and (is_month or is_grid) else []
    choices = (["month", "day"], ["week"], ["month"], ["day"], ["period"])
    return next(filter(found.issuperset, choices), [])


def _times_of_day(table: Table, roles: dict[int, str], headed: dict[int, str]) -> dict[int, str]:
    """A clock is always taken. Numbers are, where a day has several rows that need them."""
    if table.dated:
        dates = filter(None, map(stamps.stamp, sample(table.columns[table.key])))
        # A workbook gives midnight to its true dates, and no time to those typed as text.
        if len({date.clock.seconds if date.clock else 0 for date in dates}) > 1:
            if not table.roles:  # unless the user has named the date's columns
                _refuse_rival_hours(table, headed)
            return {}
    elif "day" not in roles.values():
        return {}
    free = {k: headed.get(k) for k in table.describing_columns if k not in roles}
    days = list(zip(*(table.columns[column] for column in roles), strict=True))
    hours = [k for k, role in free.items() if role == "hour" and _tells_time(table, k, days)]
    if not hours and len(set(days)) < len(days):
        hours = [k for k, role in free.items() if _runs_through_a_day(table, k, role)]
    if not hours:
        return {}
    found = {hours[0]: "hour"}
    for column, role in free.items():
        counts = set(table.columns[column]) if role == "period" else set()
        if role == "minute" and not stamps.clock(table.columns[hours[0]][0]):
            return found | {column: "minute"}
        if len(counts) in (2, 4, 6, 12) and counts == {str(k + 1) for k in range(len(counts))}:
            return found | {column: "part of the hour"}
    return found


def _refuse_rival_hours(table: Table, headed: dict[int, str]) -> None:
    """Where hours divide dates that have times already, their rows would pass for duplicates."""
    dates = table.columns[table.key]
    for column in (k for k, role in headed.items() if role == "hour"):
        if len(set(zip(dates, table.columns[column], strict=True))) > 2 * len(set(dates)):
            date, hour = table.name(table.key), table.name(column)
            where, columns = ("the headings", date) if table.grid else (f'"{hour}"', [date, hour])
            other = "" if table.grid else f" If not, give date_column={literal(date)}."
            raise InputError(
                f'both "{date}" and {where} give a time of day. If each date is the day of its '
                f"hours, whatever its own time, give date_column={literal(columns)}.{other}"
            )


def _tells_time(table: Table, column: int, days: list[tuple[str, ...]]) -> bool:
    cells = table.columns[column]
    if any(map(stamps.clock, cells[:3])) or are_hours_and_minutes(cells):
        return True
    return len(set(days)) < len(set(zip(days, cells, strict=True)))


def _runs_through_a_day(table: Table, column: int, role: str | None) -> bool:
    """Under another heading, 1 to 24 may as well be stations; but 0, 100, ..., 2300 are not."""
    cells = table.columns[column]
    if role == "period":
        return periods_an_hour(cells) is not None
    if column == len(table.columns) - 1 or not are_hours_and_minutes(cells):
        return False
    return set(range(100, 2400, 100)) <= set(map(int, set(cells)))


def _counts_time(cells: list[str], role: str, times: pd.DatetimeIndex) -> bool:
    """Whether its numbers rise by one step from time to time, and start again from the first."""
    if role == "year" or not any(map(is_number, sample(cells))):
        return True
    if role == "hour" and _are_clock_times(cells):
        return True
    number_of = {cell: stamps.whole(cell) for cell in set(cells)}
    numbers = (
        pd.Series([number_of[cell] for cell in cells], times, float)
        .dropna()
        .sort_index(kind="stable")
    )
    if (numbers == numbers.index.day_of_year).all():
        return True
    if numbers.max() > _LARGEST[role] or (role == "period" and numbers.min() > 1):
        return False
    steps = numbers.diff().dropna()
    if not (moves := steps != 0).any():
        return True
    usual = min(steps[steps > 0].mode(), default=1)
    is_regular = (steps == usual) | ((steps < 0) & (numbers.iloc[1:] <= usual))
    return bool(is_regular[moves].mean() >= 0.8 and np.sign(steps).sum() >= 0)


def _unnamed_parts(table: Table, roles: dict[int, str]) -> dict[int, str]:
    """The parts of a date whose headings are unknown or absent."""
    found, free = set(roles.values()), range(len(table.columns) - 1)
    largest = {k: _largest(table.columns[k]) for k in free if k not in roles}
    if not found & {"month", "week", "day", "period"}:
        return _after_the_year(table, largest)
    day, month = column_of("day", roles), column_of("month", roles)
    if day is not None and month is None and _largest(table.columns[day]) <= 31:
        if words.mentions(table.headings[day], "doy|year|ano"):
            return {}
        near = [k for k, most in largest.items() if 1 <= most <= 12 and k < max(roles)]
        near += [k for k in largest if words.role(table.headings[k]) == "month"]
        return dict.fromkeys(near[-1:], "month")
    if month is not None and day is None and 1 < largest.get(month + 1, 0) <= 31:
        return {month + 1: "day"} if _runs_through_days(table, month + 1) else {}
    return {}


def _largest(cells: list[str]) -> int:
    """0 unless all are small whole numbers."""
    return max(stamps.whole(x) or 0 for x in set(cells)) if all(map(stamps.is_count, cells)) else 0


def _runs_through_days(table: Table, column: int) -> bool:
    """Rather than through a few stations, or a month's weeks."""
    days = np.array([stamps.whole(cell) for cell in table.columns[column]])
    months = set(zip(table.columns[table.key], table.columns[column - 1], strict=True))
    is_daily = 2 * np.count_nonzero(abs(np.diff(days)) == 1) > len(days)
    return bool(is_daily and days.max() >= 28 and len(months) < len(days) / 4)


def _after_the_year(table: Table, largest: dict[int, int]) -> dict[int, str]:
    after, years = table.key + 1, table.columns[table.key]
    if not 1 <= largest.get(after, 0) <= 366 or len(set(years)) == len(years):
        raise InputError(
            f"line {table.lines[0]} has a year but no month, week or day. Name the date's columns "
            'and their order, as in date_column=[2, 3, 4] and date_format="%d %m %Y"; or head '
            'them "month", "week" or "day"; or head twelve columns with the names of the months.'
        )
    is_day = 1 < largest.get(after + 1, 0) <= 31 and _runs_through_days(table, after + 1)
    periods = set(zip(years, table.columns[after], strict=True))
    is_subdivided = largest.get(after + 1) and len(periods) < len(years) / 2
    if is_subdivided and not is_day and not any(table.headings):
        raise InputError(
            f"line {table.lines[0]}: no heading says what the numbers after the year are. Give the "
            "date's columns from the year down, as date_column=, and any of stations as "
            "series_column=."
        )
    if is_day and largest[after] <= 12:
        return {after: "month", after + 1: "day"}
    return {after: "period"}
