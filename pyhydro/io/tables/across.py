"""A table whose headings are dates or years, unfolded into one value a row."""

from itertools import pairwise

from pyhydro.errors import InputError
from pyhydro.io.tables import parts, stamps, words
from pyhydro.io.tables.cells import Row, check_size, without_indent
from pyhydro.io.tables.notes import Notes, some_columns, some_lines
from pyhydro.io.tables.numbers import is_missing, is_number
from pyhydro.io.tables.table import Table

_TOP = 50  # how far down the headings are looked for


def dates_across(rows: list[Row], name: str, notes: Notes) -> Table | None:
    """Its rows are hours, days, weeks or months, or else series. `name` heads the values."""
    rows = without_indent([row for row in rows if not row.comment])
    for top, heading in enumerate(rows[:_TOP]):
        if (columns := _dated_columns(heading)) and _heads(heading, columns, rows[top + 1 :]):
            table = _unfolded(heading, columns[0], rows[top + 1 :], name, notes)
            what = "dates" if table.dated else "years"
            notes.facts.insert(0, f"Took the headings on line {heading.line} as {what}.")
            return table
    return None


def _dated_columns(row: Row) -> list[int]:
    """Those of a row that could head the table: after its labels, none is a plain number."""
    if any(
        test(row.at(0))
        for test in (stamps.stamp, stamps.day_and_month, stamps.is_period, is_number)
    ):
        return []
    for read in (stamps.year, stamps.stamp):
        columns = [k for k, cell in enumerate(row.cells) if k and read(cell)]
        others = [cell for k, cell in enumerate(row.cells) if k not in columns]
        if columns and not any(is_number(cell) or stamps.stamp(cell) for cell in others):
            return columns
    return []


def _heads(heading: Row, columns: list[int], rows: list[Row]) -> bool:
    """Whether the rows below have numbers in those columns, and no dates of their own."""
    first, dates = columns[0], [heading.at(column) for column in columns]
    if not rows or not any(is_number(x) or is_missing(x) for x in rows[0].cells[first:]):
        return False
    block = _data(rows[:400], first)
    if not block or parts.have_dates(
        [row._replace(cells=[*row.cells[:first], "0"]) for row in block]
    ):
        return False
    if not all(is_number(x) or is_missing(x) for x in map(rows[0].at, columns)):
        return False
    has_part = any(_labels(heading, block, first).values())
    if not stamps.year(dates[0]):
        return has_part or len(set(dates)) > 2
    years = [stamps.year(cell) or 0 for cell in dates]
    is_headed = words.role(heading.at(0)) or (len(block) >= 12 and stamps.is_period(rows[0].at(0)))
    is_alone = len(years) == 1 and not is_headed
    is_in_order = all(a < b for a, b in pairwise(years)) or all(a > b for a, b in pairwise(years))
    return has_part and not is_alone and (is_in_order or len(block) >= 12)


def _data(rows: list[Row], first: int) -> list[Row]:
    return [
        row
        for row in rows
        if (any(map(is_number, row.cells[first:])) or stamps.is_period(row.at(0)))
        and not _is_total(row, first)
        and not _dated_columns(row)
    ]


def _is_total(row: Row, first: int) -> bool:
    return any(map(words.is_only_summary, row.cells[:first]))


def _labels(heading: Row, data: list[Row], first: int) -> dict[int, str | None]:
    """The part of the date in each column before the values. A mean's row may be among them."""
    rows = [row for row in data if not words.is_summary(row.at(0))] or data
    return {k: parts.lesser_part([row.at(k) for row in rows], heading.at(k)) for k in range(first)}


def _unfolded(heading: Row, first: int, rows: list[Row], name: str, notes: Notes) -> Table:
    roles = _labels(heading, _data(rows[:400], first), first)
    blocks = _blocks(heading, first, rows, bool(roles[0]), notes)
    places = [(top, k, row) for top, block in blocks for k in _dated_columns(top) for row in block]
    dated = not stamps.year(heading.at(first))
    labels = [parts.heading_of(role, heading.at(k)) for k, role in roles.items()]
    return Table(
        headings=["date" if dated else "year", *labels, name],
        columns=[
            [top.at(column) for top, column, _ in places],
            *([row.at(k) for *_, row in places] for k in range(first)),
            [row.at(column) for _, column, row in places],
        ],
        lines=[row.line for *_, row in places],
        key=0,
        dated=dated,
        notes=notes,
        grid=True,
    )


def _blocks(
    heading: Row, first: int, rows: list[Row], has_periods: bool, notes: Notes
) -> list[tuple[Row, list[Row]]]:
    """Each row of dates, with the rows of values below it."""
    blocks: list[tuple[Row, list[Row]]] = [(heading, [])]
    totals, cells = [], 0
    for row in rows:
        top, block = blocks[-1]
        if row.at(0) == heading.at(0) and _dated_columns(row)[:1] == [first]:
            blocks.append((row, []))
        elif _is_total(row, first) or (has_periods and words.is_summary(row.at(0))):
            totals.append(row.line)
        elif any(map(is_number, row.cells[first:])) or stamps.is_period(row.at(0)):
            if any(is_number(x) and not top.at(k) for k, x in enumerate(row.cells) if k >= first):
                raise InputError(f"line {top.line}: some columns have no date. Head each with one.")
            block.append(row)
            check_size(cells := cells + (first + 2) * len(top.cells))
    columns = _dated_columns(heading)
    others = [x for k, x in enumerate(heading.cells) if k > first and k not in columns and x]
    notes.left_out(some_columns(others), "not headed by a date")
    notes.left_out(some_lines(totals), "labelled as totals or means")
    return blocks
