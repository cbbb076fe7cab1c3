"""Which columns of a table say when, and what part of the date each holds."""

import re

import numpy as np

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import sample
from pyhydro.io.tables.notes import some_columns
from pyhydro.io.tables.numbers import is_missing, is_number
from pyhydro.io.tables.table import Table

_WHOLE = re.compile(r"(\d{1,4})([.,]0+)?")
_LARGEST = {"month": 12, "week": 53, "day": 31, "hour": 25, "minute": 59}


def time_columns(table: Table) -> dict[int, str]:
    """By column. A "repeat" is one that only says again what others have said."""
    roles = {table.key: "date" if table.dated else "year"}
    headed = {k: role for k, role in _headed_roles(table).items() if k not in table.roles}
    if len(table.roles) > 1:
        roles = table.roles | roles
    else:
        for role in _needed(table, set(headed.values())):
            roles[next(column for column, own in headed.items() if own == role)] = role
        if not table.dated:
            roles |= _unnamed_parts(table, roles)
    shown = [f'"{table.name(column)}"' for column in sorted(roles)[: -1 if table.grid else None]]
    table.notes.facts.insert(1, f"Took the dates from {', '.join(shown)}.")
    spare = [k for k, role in headed.items() if k not in roles and _counts_time(table, k, role)]
    table.notes.left_out(some_columns([table.name(k) for k in spare]), "parts of the date")
    return roles | dict.fromkeys(spare, "repeat")


def column_of(role: str, roles: dict[int, str]) -> int | None:
    return next((column for column, found in roles.items() if found == role), None)


def _headed_roles(table: Table) -> dict[int, str]:
    """What each column could be, by its heading or its form."""
    roles = {}
    for column in table.describing_columns:
        role, cells = words.role(table.headings[column]), sample(table.columns[column], 60)
        if column == table.key or all(map(is_missing, cells)):
            continue  # such as a daily table in a format that has room for times
        are_clocks = 2 * sum(bool(stamps.clock(cell)) for cell in cells) > len(cells)
        if are_clocks or (role == "period" and _numbers_parts_of_days(table, column)):
            roles[column] = "hour"
        elif role and role != "date" and not _holds_measurements(cells, role):
            roles[column] = role
        elif not table.dated and words.month_number(cells[0]):
            roles[column] = "month"
    return roles


def periods_an_hour(cells: list[str]) -> int | None:
    """For numbers that run through all the hours, half hours or quarter hours of a day."""
    numbers = {int(cell) if cell.isdecimal() and len(cell) < 4 else -1 for cell in set(cells)}
    fits = (n for n in (1, 2, 4) if set(range(1, 23 * n)) <= numbers <= set(range(25 * n + 1)))
    return next(fits, None)


def _numbers_parts_of_days(table: Table, column: int) -> bool:
    is_repeated = 4 * len(set(table.columns[table.key])) < len(table.lines)
    return table.dated and is_repeated and periods_an_hour(table.columns[column]) is not None


def _holds_measurements(cells: list[str], role: str) -> bool:
    """Whether a column headed "stage" or "data", say, holds numbers that count no periods."""
    numbers = [cell for cell in cells if is_number(cell)]
    if role == "year":
        return not all(map(stamps.year, numbers))
    if role == "hour" and are_hours_and_minutes(numbers):
        return False
    return sum(not re.fullmatch(r"\d{1,3}([.,]0+)?", cell) for cell in numbers) > len(numbers) / 4


def are_hours_and_minutes(cells: list[str]) -> bool:
    """Such as 0, 100, ..., 2300."""
    if not cells or not all(cell.isdecimal() and len(cell) <= 4 for cell in cells):
        return False
    numbers = np.array(cells, dtype=int)
    return bool(
        100 <= numbers.max() <= 2400 and (numbers % 100 < 60).all() and not (numbers % 5).any()
    )


def _needed(table: Table, found: set[str]) -> list[str]:
    times = ["hour", "minute"] if "hour" in found else []
    if table.dated:
        dates = filter(None, map(stamps.stamp, sample(table.columns[table.key])))
        has_times = len({date.clock and date.clock.seconds for date in dates}) > 1
        days = ["day"] if table.grid and table.headings[-2] == "day" else []
        return [role for role in days + ([] if has_times else times) if role in found]
    for parts in (["month", "day"], ["week"], ["month"], ["day"], ["period"]):
        if found.issuperset(parts):
            return parts + [role for role in times if role in found and parts[-1] == "day"]
    return []


def _as_integers(cells: list[str]) -> np.ndarray | None:
    matches = [_WHOLE.fullmatch(cell) for cell in cells]
    return np.array([int(match[1]) for match in matches if match]) if all(matches) else None


def _counts_time(table: Table, column: int, role: str) -> bool:
    """Whether a column that is not needed for the date still goes like a part of one."""
    if role == "year":
        return True
    if (numbers := _as_integers(table.columns[column][:400])) is None:
        return not any(map(is_number, sample(table.columns[column])))
    if numbers.max() <= _LARGEST.get(role, 0) or len(numbers) < 2:
        return True
    return bool(2 * np.unique(np.diff(numbers), return_counts=True)[1].max() >= len(numbers) - 1)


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
        return dict.fromkeys(near[-1:], "month")
    if month is not None and day is None and 1 < largest.get(month + 1, 0) <= 31:
        return {month + 1: "day"} if _runs_through_days(table, month + 1) else {}
    return {}


def _largest(cells: list[str]) -> int:
    """0 unless all are small whole numbers."""
    return max(map(int, cells)) if all(c.isdecimal() and len(c) < 4 for c in cells) else 0


def _runs_through_days(table: Table, column: int) -> bool:
    """Rather than through a few stations, or a month's weeks."""
    days = np.array(table.columns[column], dtype=int)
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
