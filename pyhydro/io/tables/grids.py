"""Unfold a grid, such as years × months or days × hours, into one value a row."""

import re
from calendar import monthrange
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.notes import some_columns
from pyhydro.io.tables.numbers import is_missing, is_number
from pyhydro.io.tables.table import Table

_NUMBERED = re.compile(
    r"([a-z_ ]*?)[ _.-]?(\d{1,3})(?::00(?::00)?|h|([^\x00-\x7f]))?(?: ?[(\[].*[)\]])?"
)
_MEASURES = "flow|value|val|valor|vazao|caudal|price|precio|preco|load|demand|demanda|carga|mwh?"
_PREFIXES = {
    "hour": re.compile(
        f"|h|he|hr|hour|hour ending|hora|stunde|time|時|时|sp|tp|period|{_MEASURES}"
    ),
    "day": re.compile(f"|d|day|dia|tag|{_MEASURES}"),
}


class _Grid(NamedTuple):
    role: str
    periods: dict[int, str]
    """By column."""


def unfolded(table: Table, name: str, is_grid: bool | None) -> Table:
    """A grid as rows with a period column and a column `name`; any other table as it is."""
    grid = None if is_grid is False else _find_grid(table, bool(is_grid))
    if grid is None:
        if is_grid:
            raise InputError("its headings do not number hours, days, weeks or months. Drop grid=.")
        return table
    role, periods = grid
    kept = [k for k in range(len(table.columns)) if _describes_row(table, k, periods)]
    places = [
        (row, column)
        for row in range(len(table.lines))
        for column in periods
        if not (is_missing(table.columns[column][row]) and _may_not_exist(table, grid, row, column))
    ]
    first, last = table.name(min(periods)), table.name(max(periods))
    unit = "day" if role == "period" else role
    table.notes.facts.append(f'Took the columns "{first}" to "{last}" as {unit}s.')
    beside = [table.name(k) for k in range(len(table.columns)) if k not in (*kept, *periods)]
    table.notes.left_out(some_columns(beside), "beside the grid, as its totals are")
    roles = {kept.index(column): own for column, own in table.roles.items()}
    if roles:
        roles[len(kept)] = role
    return replace(
        table,
        headings=[*(table.headings[column] for column in kept), role, name],
        columns=[
            *([table.columns[column][row] for row, _ in places] for column in kept),
            [periods[column] for _, column in places],
            [table.columns[column][row] for row, column in places],
        ],
        lines=[table.lines[row] for row, _ in places],
        key=kept.index(table.key),
        roles=roles,
        grid=True,
    )


def _may_not_exist(table: Table, grid: _Grid, row: int, column: int) -> bool:
    """Such as 30 February, or the 53rd week. Those are left empty."""
    period = grid.periods[column]
    if grid.role == "month" and (days := _column_with_role(table, "day")) is not None:
        return table.columns[days][row] in ("29", "30", "31")
    least = {"day": 29, "week": 53, "period": 366}.get(grid.role)
    if grid.role == "hour":  # With room for the 25th, the 24th is missing once a year.
        least = {25: 24, 50: 47, 100: 93}.get(len(grid.periods))
    return least is not None and period.isdecimal() and int(period) >= least


def _column_with_role(table: Table, role: str) -> int | None:
    roles = dict(enumerate(map(words.role, table.headings))) | table.roles
    return next((column for column, own in roles.items() if own == role), None)


def _describes_row(table: Table, column: int, periods: dict[int, str]) -> bool:
    """Whether a column holds a part of the date or a label, rather than values or their total."""
    heading = table.headings[column]
    if column == table.key or column in table.roles:
        return True
    if column in periods or words.is_summary(heading):
        return False
    is_text = not any(map(is_number, table.columns[column]))
    return column < max(table.key, min(periods)) or (is_text and column > max(periods))


def _find_grid(table: Table, is_certain: bool) -> _Grid | None:
    free = [k for k in range(len(table.columns)) if k != table.key and k not in table.roles]
    headings = {column: table.headings[column] for column in free}
    roles = {words.role(text) for text in table.headings} | set(table.roles.values())
    prefix, numbered = _numbered(headings)
    if table.dated or "day" in roles:
        clocks = {k: text for k, text in headings.items() if stamps.clock(text)}
        if len(clocks) > 25 or (len(clocks) > 22 and len(numbered) < 23):
            return _Grid("hour", clocks)
        if (hours := _hours(numbered)) and _is_meant(table, "hour", prefix, is_certain):
            return _Grid("hour", hours)
    if (table.dated or "month" in roles) and "day" not in roles and _counts(numbered, 31):
        is_certain = is_certain or _has_short_months(table, numbered)
        return _grid("day", numbered) if _is_meant(table, "day", prefix, is_certain) else None
    if table.dated or not roles <= {None, "year", "day"}:
        return None
    return _grid_of_years(table, headings, numbered, has_days="day" in roles)


def _grid(role: str, numbered: dict[int, int]) -> _Grid:
    return _Grid(role, {column: str(number) for column, number in numbered.items()})


def _numbered(headings: dict[int, str]) -> tuple[str, dict[int, int]]:
    """The largest set of headings such as FLOW1, FLOW2. Flags may have a set of their own."""
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    for column, text in headings.items():
        if match := _NUMBERED.fullmatch(words.fold(text)):
            groups[match[1] + (match[3] or "")][column] = int(match[2])
    measured = [prefix for prefix in groups if not words.is_annotation(prefix)]
    best = max(measured, key=lambda prefix: len(groups[prefix]), default="")
    return best, groups[best]


def _counts(numbered: dict[int, int], *lasts: int) -> bool:
    return len(numbered) in lasts and sorted(numbered.values()) == list(range(1, len(numbered) + 1))


def _hours(numbered: dict[int, int]) -> dict[int, str] | None:
    if list(numbered.values()) == [*range(1, 24), 0]:  # named by their ends
        numbered = numbered | {max(numbered): 24}
    is_from_zero = sorted(numbered.values()) == list(range(24))
    is_day = is_from_zero or _counts(numbered, 24, 25, 48, 50, 96, 100)
    return _grid("hour", numbered).periods if is_day else None


def _is_meant(table: Table, role: str, prefix: str, is_certain: bool) -> bool:
    """S1 to S24 may as well be stations."""
    if is_certain or _PREFIXES[role].fullmatch(prefix):
        return True
    table.notes.about_columns.append(
        f'the numbered columns "{prefix}..." are read as series. If they are the {role}s of each '
        "row, give grid=True; and if not, grid=False."
    )
    return False


def _has_short_months(table: Table, numbered: dict[int, int]) -> bool:
    """Whether the 31st column is empty in just those rows whose month lacks that day."""
    last, column = max(numbered, key=lambda k: numbered[k]), _column_with_role(table, "month")
    if column is None:
        months = [getattr(stamps.stamp(cell), "month", 0) for cell in table.columns[table.key]]
    else:
        cells = table.columns[column]
        months = [int(x[:3]) if x.isdecimal() else words.month_number(x) or 0 for x in cells]
    pairs = [(m, is_missing(x)) for m, x in zip(months, table.columns[last], strict=True)]
    short = [is_empty for m, is_empty in pairs if 1 <= m <= 12 and monthrange(2001, m)[1] < 31]
    return bool(short) and all(short) and not all(is_empty for _, is_empty in pairs)


def _grid_of_years(
    table: Table, headings: dict[int, str], numbered: dict[int, int], has_days: bool
) -> _Grid | None:
    months = {c: month for c, text in headings.items() if (month := words.month_heading(text))}
    if len(months) > 2:
        if not _counts(months, 12):
            shown = ", ".join(text for text in headings.values() if text)
            raise InputError(f"the headings {shown} do not name each month once. Correct them.")
        return _grid("month", months)
    if has_days:
        cells = table.columns[_column_with_role(table, "day") or 0]
        is_of_month = {cell.lstrip("0") for cell in cells} == set(map(str, range(1, 32)))
        return _grid("month", numbered) if is_of_month and _counts(numbered, 12) else None
    # A station's number may stand before the year.
    rows = list(zip(*table.columns[: table.key + 1], strict=True))
    if len(set(rows)) < len(rows) / 2:
        return None
    for role, lasts in {"month": (12,), "week": (52, 53), "period": (365, 366)}.items():
        if _counts(numbered, *lasts):
            return _grid(role, numbered)
    after = [column for column in headings if column > table.key] or list(headings)
    if not any(table.headings) and len(after) == 12 and len(set(rows)) == len(rows):
        return _grid("month", {column: month for month, column in enumerate(after, 1)})
    return None
