"""Unfold a grid, such as years × months or days × hours, into one value a row."""

import re
from calendar import monthrange
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.notes import some_columns
from pyhydro.io.tables.numbers import is_gap, is_number
from pyhydro.io.tables.parts import lesser_part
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
    if table.grid or is_grid is False:
        return table
    headed = _with_implied_headings(table)
    grid = _find_grid(headed, bool(is_grid))
    if grid is None:
        if is_grid:
            raise InputError("its headings do not number hours, days, weeks or months. Drop grid=.")
        return table
    table, (role, periods) = headed, grid
    kept = [k for k in range(len(table.columns)) if _describes_row(table, k, periods)]
    places = [(row, column) for row in range(len(table.lines)) for column in periods]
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


def _with_implied_headings(table: Table) -> Table:
    """A month and a day after the year, and numbers for as many bare values as fill a period."""
    headings, after = table.headings.copy(), max([table.key, *table.roles]) + 1
    while not table.dated and after < min(len(headings), table.key + 3):
        part, written = lesser_part(table.columns[after], headings[after]), headings[after]
        if not any(headings) and len(headings) - after == 32:  # The record may lack some months.
            part = (
                "month"
                if all(0 < (stamps.whole(x) or 0) <= 12 for x in table.columns[after])
                else part
            )
        if (
            part not in ("month", "day")
            or re.search(r"\d", written)
            or words.month_heading(written)
        ):
            break
        headings[after], after = part or "", after + 1
    count, has_parts = len(headings) - after, table.dated or after > table.key + 1
    if has_parts and not any(table.headings) and count in (12, 24, 31, 48, 96):
        headings[after:] = [f"column {k + 1}" for k in range(count)]
    return replace(table, headings=headings)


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
        if (
            hours := _hours(numbered, table.dated and len(set(table.columns[table.key])) == 1)
        ) and _is_meant(table, "hour", prefix, is_certain):
            return _Grid("hour", hours)
    lasts = (31,) if len(table.lines) > 2 else range(28, 32)  # Of three months, one has 31 days.
    if (table.dated or "month" in roles) and "day" not in roles and _counts(numbered, *lasts):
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


def _hours(numbered: dict[int, int], is_one_day: bool) -> dict[int, str] | None:
    if list(numbered.values()) == [*range(1, 24), 0]:  # named by their ends
        numbered = numbered | {max(numbered): 24}
    is_from_zero = sorted(numbered.values()) == list(range(24))
    is_day = is_from_zero or _counts(numbered, 24, 25, 48, 50, 96, 100)
    is_day |= is_one_day and _counts(numbered, 23, 46, 92)
    return _grid("hour", numbered).periods if is_day else None


def _is_meant(table: Table, role: str, prefix: str, is_certain: bool) -> bool:
    """S1 to S24 may as well be stations."""
    if is_certain or _PREFIXES[role].fullmatch(prefix):
        return True
    table.notes.about_columns.append(
        f"its numbered columns are read as series. If they are the {role}s of each row, give "
        "grid=True; and if not, grid=False."
    )
    return False


def _has_short_months(table: Table, numbered: dict[int, int]) -> bool:
    """Whether the 31st column is empty or padded in the rows whose month lacks that day."""
    last, column = max(numbered, key=lambda k: numbered[k]), _column_with_role(table, "month")
    if column is None:
        dates = [date for cell in table.columns[table.key] if (date := stamps.stamp(cell))]
        is_swapped = all(date.swappable and date.month == 1 for date in dates)
        months = [(date.day or 0) if is_swapped else date.month for date in dates]
    else:
        cells = table.columns[column]
        months = [int(x[:3]) if x.isdecimal() else words.month_number(x) or 0 for x in cells]
    has_31 = [monthrange(2001, month)[1] == 31 if 1 <= month <= 12 else True for month in months]
    cells = ["" if is_gap(cell) else cell for cell in table.columns[last]]
    padding = {cell for cell, is_long in zip(cells, has_31, strict=True) if not is_long}
    return len(padding) == 1 and set(cells) != padding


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
