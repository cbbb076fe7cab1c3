"""Unfold a grid (years × months or weeks, months × days, days × hours) into one value a row."""

import re

from pyhydro.errors import InputError
from pyhydro.io.tables import words
from pyhydro.io.tables.layout import Table
from pyhydro.io.tables.numbers import is_missing, is_number

_NUMBERED = re.compile(r"([a-z]*)[ _]?(\d\d?)(?::00(?::00)?|h)?")
_HOUR_PREFIXES = {"", "h", "he", "hr", "hour", "hora"}
_DAY_PREFIXES = {"", "d", "day", "dia", "vazao"}


def unfolded(table: Table, name: str) -> Table:
    """A grid as rows with a period column and a column `name`; any other table as it is.

    Numbers beside a grid are its totals or means, and are left out.
    """
    if not (grid := _find_grid(table)):
        return table
    role, periods = grid
    kept = [
        column for column in range(len(table.columns)) if _describes_row(table, column, periods)
    ]
    places = [
        (row, column)
        for row in range(len(table.lines))
        for column, period in periods.items()
        # Short months leave their last days empty.
        if not (role == "day" and period > 28 and is_missing(table.columns[column][row]))
    ]
    return Table(
        headings=[*(table.headings[column] for column in kept), role, name],
        columns=[
            *([table.columns[column][row] for row, _ in places] for column in kept),
            [str(periods[column]) for _, column in places],
            [table.columns[column][row] for row, column in places],
        ],
        lines=[table.lines[row] for row, _ in places],
        key=kept.index(table.key),
        dated=table.dated,
        grid=True,
    )


def _describes_row(table: Table, column: int, periods: dict[int, int]) -> bool:
    """Whether a column holds a part of the date or a label, rather than values or their total."""
    heading = table.headings[column]
    if column == table.key:
        return True
    if column in periods or words.is_summary(heading):
        return False
    return column < max(table.key, min(periods)) or not any(map(is_number, table.columns[column]))


def _find_grid(table: Table) -> tuple[str, dict[int, int]] | None:
    """The kind of period that runs across the table, and the period of each such column."""
    headings = {column: text for column, text in enumerate(table.headings) if column != table.key}
    matches = {c: m for c, text in headings.items() if (m := _NUMBERED.fullmatch(words.fold(text)))}
    numbered = {column: int(match[2]) for column, match in matches.items()}
    numbers = sorted(numbered.values())
    prefixes = {match[1] for match in matches.values()}
    roles = set(map(words.role, table.headings))
    is_day = numbers in (list(range(24)), list(range(1, 25))) and prefixes <= _HOUR_PREFIXES
    if is_day and (table.dated or "day" in roles):
        return "hour", numbered
    is_month = numbers == list(range(1, 32)) and prefixes <= _DAY_PREFIXES
    if is_month and (table.dated or "month" in roles) and "day" not in roles:
        return "day", numbered
    if table.dated or roles - {None, "year"}:
        return None
    months = {c: month for c, text in headings.items() if (month := words.month_heading(text))}
    if len(months) > 2:
        if sorted(months.values()) != list(range(1, 13)):
            shown = ", ".join(text for text in headings.values() if text)
            raise InputError(f"the headings {shown} do not name each month once. Correct them.")
        return "month", months
    years = table.columns[table.key]
    if len(set(years)) < len(years) / 2:
        return None
    if numbers in (list(range(1, 13)), list(range(1, 53))):
        return "month" if len(numbers) == 12 else "week", numbered
    if not any(table.headings) and len(headings) == 12 and len(set(years)) == len(years):
        return "month", {column: month for month, column in enumerate(headings, 1)}
    return None
