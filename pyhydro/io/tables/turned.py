"""A grid with years across, turned so that each year is a row."""

from itertools import takewhile

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import Row
from pyhydro.io.tables.notes import Notes, some_columns, some_lines
from pyhydro.io.tables.numbers import is_number

_COUNTS = {"month": (12,), "week": (52, 53), "day": (365, 366)}


def turned(rows: list[Row], notes: Notes) -> list[Row] | None:
    """For months, weeks or days of the year down the first column. Otherwise None."""
    rows = [row for row in rows if not row.comment]
    for top, row in enumerate(rows[:50]):
        years = [column for column, cell in enumerate(row.cells) if column and stamps.year(cell)]
        if years and (below := _periods(row.at(0), rows[top + 1 :])):
            if any(len(line.cells) > len(row.cells) for line in below):
                raise InputError(f"line {row.line}: some columns have no year. Head each with one.")
            _account_for(row, years, rows[top + 1 + len(below) :], notes)
            return [
                Row(row.line, [row.at(k) if k else "year", *(line.at(k) for line in below)])
                for k in (0, *years)
            ]
    return None


def _periods(corner: str, rows: list[Row]) -> list[Row]:
    if words.month_number(corner):
        return []
    if {words.month_number(row.at(0)) for row in rows[:12]} == set(range(1, 13)):
        return rows[:12]
    numbered = list(takewhile(lambda row: row.at(0).isdecimal(), rows[:367]))
    numbers = sorted(int(row.at(0)[:9]) for row in numbered)
    is_whole = numbers == list(range(1, len(numbers) + 1))
    counts = _COUNTS.get(words.role(corner) or "", ())
    return numbered if is_whole and len(numbers) in counts else []


def _account_for(heading: Row, years: list[int], after: list[Row], notes: Notes) -> None:
    after = [row for row in after if any(map(is_number, row.cells[1:]))]
    for row in after:
        if not words.is_summary(row.at(0)):
            raise InputError(
                f"line {row.line} has numbers, but is no part of the grid above it. Leave it out "
                f"with last_row={row.line - 1}, or start at it with heading_row={row.line}."
            )
    others = [cell for k, cell in enumerate(heading.cells) if k and k not in years]
    notes.facts.append(f"Took the headings on line {heading.line} as years.")
    notes.left_out(some_columns(others), "not headed by a year")
    notes.left_out(some_lines(row.line for row in after), "labelled as totals or means")
