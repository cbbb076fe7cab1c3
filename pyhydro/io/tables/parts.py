"""Columns that hold a lesser part of the date, such as its hour, whatever their headings."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import KEY_COLUMNS, Row, sample
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.table import Table

DAY_AND_MONTH = "day and month"
PERIODS_AN_HOUR = (1, 2, 4, 12)
STEP_OF_LAST = {12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}
"""What a year's periods are, by the number of its last."""
_COUNTED = STEP_OF_LAST | dict.fromkeys(range(28, 32), "day")


def lesser_part(cells: list[str], heading: str) -> str | None:
    """The part that the cells' form shows, or else their heading, or else how far they count."""
    distinct, role = set(cells), words.role(heading)
    if all(map(stamps.clock, distinct)) or are_hours_and_minutes(distinct):
        return "hour"
    if all(map(words.month_number, distinct)):
        return "month"
    if _are_days_and_months(cells):
        return DAY_AND_MONTH
    if words.is_station(heading) or not all(map(stamps.is_count, distinct)):
        return None
    if role in ("hour", "day", "week", "month"):
        return role
    if periods_an_hour(distinct):
        return "hour"
    numbers = set(map(stamps.whole, distinct))
    is_whole = numbers == set(range(1, len(numbers) + 1))
    return _COUNTED.get(len(numbers)) if is_whole else None


def heading_of(part: str | None, written: str) -> str:
    """One by which the rest of the reader knows a column of that part."""
    if part is None or words.role(written) == part:
        return written
    if part == "hour" and words.role(written) == "period":
        return written
    return "hour ending" if part == "hour" and words.names_an_end(written) else part


def periods_an_hour(cells: Iterable[str]) -> int | None:
    """For numbers that run through all the hours of a day, or through shorter periods."""
    # Other text is an error, later.
    numbers = set(map(stamps.whole, filter(is_number, set(cells))))
    fits = (
        n for n in PERIODS_AN_HOUR if set(range(1, 23 * n)) <= numbers <= set(range(25 * n + 1))
    )
    return next(fits, None)


def are_hours_and_minutes(cells: Iterable[str]) -> bool:
    """Such as 0, 100, ..., 2300."""
    numbers = [int(cell) if cell.isdecimal() and len(cell) <= 4 else -1 for cell in set(cells)]
    are_times = all(number % 100 < 60 and number % 5 == 0 for number in numbers)
    return are_times and 100 <= max(numbers, default=0) <= 2400


def have_dates(rows: list[Row]) -> bool:
    """Whether rows of data hold their own year, and so need none from elsewhere."""
    rows = sample(rows)
    width = min(max(len(row.cells) for row in rows), KEY_COLUMNS)
    for column in range(width):
        cells = [row.at(column) for row in rows if row.at(column)]
        dates = [cell for cell in cells if stamps.stamp(cell) and not stamps.day_and_month(cell)]
        if 2 * len(dates) > len(cells) and not all(map(is_number, dates)):
            return True
        # A measurement can look like a year, or like 202401, but it does not stand still.
        is_steady = column == 0 or (column < width - 1 and 2 * len(set(cells)) <= len(cells))
        if cells and is_steady and all(map(_has_year, cells)):
            return True
    return False


def _has_year(cell: str) -> bool:
    return bool(stamps.year(cell) or (is_number(cell) and stamps.stamp(cell)))


def _are_days_and_months(cells: list[str]) -> bool:
    """They stay in a month for some rows, as months such as Jan-15 and Feb-15 do not."""
    found = {cell: stamps.day_and_month(cell) for cell in set(cells)}
    days = [day for cell in dict.fromkeys(cells) if (day := found[cell])]
    if len(days) < max(len(found), 2):
        return False
    kept = sum(a.month == b.month or (a.swappable and a.day == b.day) for a, b in pairwise(days))
    return 2 * kept >= len(days) - 1


def with_days_and_months(table: Table, options: Options) -> Table:
    """Beside a column of years, one of cells such as "17 May" becomes a month and a day."""
    if table.dated or table.roles:
        return table
    for column in table.describing_columns:
        cells = table.columns[column]
        if is_number(cells[0]) and words.role(table.headings[column]) not in ("date", "day"):
            continue  # 17.05 is likelier a measurement
        if stamps.day_and_month(cells[0]) and _are_days_and_months(cells):
            parts = _taken_apart(table, column, options)
            return replace(
                table,
                headings=[*table.headings[:column], *parts, *table.headings[column + 1 :]],
                columns=[*table.columns[:column], *parts.values(), *table.columns[column + 1 :]],
                key=table.key + (len(parts) - 1) * (table.key > column),
            )
    return table


def _taken_apart(table: Table, column: int, options: Options) -> dict[str, list[str]]:
    cells = table.columns[column]
    found = {cell: day for cell in set(cells) if (day := stamps.day_and_month(cell))}
    either = [day for day in found.values() if day.swappable]
    is_day_first = options.dayfirst
    if is_day_first is None and any(max(day.day, day.month) > 12 for day in either):
        is_day_first = any(day.day > 12 for day in either)
    if is_day_first is None and either:
        raise InputError(
            f'line {table.lines[0]}: "{cells[0]}" may have the day or the month first, and no '
            "other date shows which. Give dayfirst=True for the day, or else dayfirst=False."
        )
    days = [found[cell] for cell in cells]
    pairs = [
        (x.day, x.month) if x.swappable and not is_day_first else (x.month, x.day) for x in days
    ]
    parts = {"month": [str(month) for month, _ in pairs], "day": [str(day) for _, day in pairs]}
    return parts | ({"time": [day.time for day in days]} if any(day.time for day in days) else {})
