"""Unfold a grid (years × months or weeks, days × hours) into one value a row."""

import re

from pyhydro.errors import InputError
from pyhydro.io.tables import words
from pyhydro.io.tables.layout import Table
from pyhydro.io.tables.numbers import is_number

_NUMBERED = re.compile(r"([a-z]*)[ _]?(\d\d?)(?::00(?::00)?|h)?")
_HOUR_PREFIXES = ("", "h", "he", "hr", "hour", "hora")


def unfolded(table: Table, name: str) -> Table:
    """A grid as rows with a period column and a column `name`; any other table as it is.

    Numbers beside a grid are its totals or means, and are left out.
    """
    if not (grid := _find_grid(table)):
        return table
    role, periods = grid
    kept = [
        column
        for column, heading in enumerate(table.headings)
        if column not in periods
        and (column <= table.key or not any(map(is_number, table.columns[column])))
        and (column == table.key or not words.is_summary(heading))
    ]
    rows = range(len(table.lines))
    return Table(
        headings=[*(table.headings[column] for column in kept), role, name],
        columns=[
            *([cell for cell in table.columns[column] for _ in periods] for column in kept),
            [str(period) for _ in rows for period in periods.values()],
            [table.columns[column][row] for row in rows for column in periods],
        ],
        lines=[line for line in table.lines for _ in periods],
        key=kept.index(table.key),
        dated=table.dated,
        grid=True,
    )


def _find_grid(table: Table) -> tuple[str, dict[int, int]] | None:
    """The kind of period that runs across the table, and the period of each such column."""
    headings = dict(list(enumerate(table.headings))[table.key + 1 :])
    matches = {c: m for c, text in headings.items() if (m := _NUMBERED.fullmatch(words.fold(text)))}
    numbered = {column: int(match[2]) for column, match in matches.items()}
    numbers = sorted(numbered.values())
    if table.dated:
        hours = numbers in (list(range(24)), list(range(1, 25)))
        if hours and all(match[1] in _HOUR_PREFIXES for match in matches.values()):
            return "hour", numbered
        return None
    if any(words.role(heading) not in (None, "year") for heading in table.headings):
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
