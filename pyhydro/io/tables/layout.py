"""Find the table in a sheet: its headings and its data rows, among titles, units and footers."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import KEY_COLUMNS, Row, Sheet, check_size, sample
from pyhydro.io.tables.numbers import is_number

_HEADING_ROWS = 6  # how far above the data the headings are looked for


@dataclass(frozen=True)
class Table:
    headings: list[str]  # "" where a column has none
    columns: list[list[str]]
    lines: list[int]
    key: int  # the column of dates or years
    dated: bool  # whether it holds dates
    grid: bool = False  # unfolded from a grid, so that its last column holds the only values


@dataclass(frozen=True)
class _Key:
    column: int
    read: Callable[[str], object]

    def marks(self, row: Row) -> bool:
        return not row.comment and self.read(row.at(self.column)) is not None

    def others(self, row: Row) -> list[str]:
        return row.cells[: self.column] + row.cells[self.column + 1 :]


def is_dated(sheet: Sheet) -> bool:
    return _find_key(_upright(sheet.rows)) is not None


def find_table(sheet: Sheet) -> Table:
    rows = _upright(sheet.rows)
    if not rows:
        raise InputError("it is empty. A history needs dated rows of numbers.")
    if not (key := _find_key(rows)):
        _refuse_serial_dates(rows)
        raise InputError(
            "no row has both a date and a number. Write dates such as 2024-01-31, or year and "
            "month columns, or a year × month grid; or give separator= if it is an unusual one."
        )
    start = _first_data_row(rows, key)
    body = _data_rows(rows[start:], rows[:start], key)
    width = max(len(row.cells) for row in body)
    check_size(width * len(body))
    spaced = sheet.separator == " "
    headings = _find_headings(rows[:start], body, key, spaced)
    _check_widths(body, headings, key, spaced)
    width = max(width, len(headings))
    return Table(
        headings=headings + [""] * (width - len(headings)),
        columns=[[row.at(column) for row in body] for column in range(width)],
        lines=[row.line for row in body],
        key=key.column,
        dated=key.read is stamps.stamp,
    )


def _refuse_serial_dates(rows: list[Row]) -> None:
    """Their day zero is in 1900 or in 1904, and nothing in the table says which."""
    for above, row in pairwise(rows[:50]):
        for heading, cell in zip(above.cells, row.cells, strict=False):
            if words.role(heading) and re.fullmatch(r"\d{5}([.,]\d+(e0)?)?", cell):
                raise InputError(
                    f'line {row.line}: "{cell}" looks like a spreadsheet\'s serial number for a '
                    f'date. Format the column "{heading}" as dates, and save the file again.'
                )


def _upright(rows: list[Row]) -> list[Row]:
    """A grid with months down and years across, turned; any other rows as they are."""
    for top, row in enumerate(rows[:50]):
        below = rows[top + 1 : top + 13]
        months = [line.at(0) for line in below]
        years = [column for column, cell in enumerate(row.cells) if column and stamps.year(cell)]
        is_heading = years and not words.month_number(row.at(0))
        if is_heading and set(map(words.month_number, months)) == set(range(1, 13)):
            if any(len(line.cells) > len(row.cells) for line in below):
                raise InputError(f"line {row.line}: some columns have no year. Head each with one.")
            turned = [[row.at(column)] + [line.at(column) for line in below] for column in years]
            return [Row(row.line, cells) for cells in (["year", *months], *turned)]
    return rows


def _find_key(rows: list[Row]) -> _Key | None:
    """The column that holds dates, or else years, in the rows that have other numbers."""
    dates, years = defaultdict(list), defaultdict(list)
    for row in sample([row for row in rows if not row.comment]):
        cells = row.cells[:KEY_COLUMNS]
        numbers = {column for column, cell in enumerate(cells) if is_number(cell)}
        for column, cell in enumerate(cells):
            if numbers - {column} and stamps.stamp(cell):
                dates[column].append(cell)
            if numbers - {column} and stamps.year(cell):
                years[column].append(cell)
    # A station's number can look like a date, but it does not change.
    varied = {c: len(set(cells)) for c, cells in dates.items() if not _is_one_number(cells)}
    counts = {column: len(cells) for column, cells in years.items()}
    top = rows[:200]
    headed = [c for c in sorted(years) if any(words.role(row.at(c)) == "year" for row in top)]
    if varied:
        column = _leftmost_of_many(varied)
        is_value = headed and all(cell.isdigit() for cell in dates[column])
        water_years = all(map(stamps.year, dates[column]))  # 2001/02 is shaped like a month
        if not (is_value or water_years) and 2 * len(dates[column]) > max(
            counts.values(), default=0
        ):
            return _Key(column, stamps.stamp)
    return _Key(headed[0] if headed else _leftmost_of_many(counts), stamps.year) if years else None


def _is_one_number(cells: list[str]) -> bool:
    return len(cells) > 1 and len(set(cells)) == 1 and cells[0].isdigit()


def _leftmost_of_many(counts: dict[int, int]) -> int:
    return min(column for column, count in counts.items() if 2 * count >= max(counts.values()))


def _first_data_row(rows: list[Row], key: _Key) -> int:
    start = next(
        index
        for index, row in enumerate(rows)
        if key.marks(row) and any(map(is_number, key.others(row)))
    )
    # The record may open with gaps, or with a date that is mistyped.
    while start and (rows[start - 1].comment or key.marks(rows[start - 1])):
        start -= 1
    while rows[start].comment:
        start += 1
    for row in rows[max(start - 1, 0) : start]:
        if row.at(key.column)[:1].isdigit() and any(map(is_number, key.others(row))):
            raise _undated(row, key)
    return start


def _data_rows(rows: list[Row], above: list[Row], key: _Key) -> list[Row]:
    """The rows with a date. Another is passed over only if it cannot be a lost value."""
    marked = [key.marks(row) for row in rows]
    last = len(rows) - 1 - marked[::-1].index(True)
    body = []
    for index, row in enumerate(rows):
        label = row.at(key.column)
        if marked[index]:
            if key.read is stamps.stamp or not words.is_summary(row.at(key.column + 1)):
                body.append(row)
        elif row.comment or any(map(words.is_summary, row.cells[: key.column + 2])):
            continue
        elif any(row.cells == heading.cells for heading in above[-_HEADING_ROWS:]):
            continue  # repeated on each page
        elif not any(map(is_number, key.others(row))):
            if index < last and _heads_another_table(row, key):
                raise InputError(
                    f"line {row.line}: a second table with other headings starts here. "
                    "Put each table in its own file."
                )
            if label[:1].isdigit() and (index < last or re.search(r"\d\W\d+\W+\d", label)):
                raise _undated(row, key)
        elif not label and body and key.read is stamps.year and _is_period(row.at(key.column + 1)):
            # A year is often written once, beside its first period.
            cells = row.cells.copy()
            cells[key.column] = body[-1].at(key.column)
            body.append(Row(row.line, cells))
        elif index < last or not label or re.search(r"\d", label):
            raise _undated(row, key)
    if not body:
        raise InputError("it has totals but no dated values. Give the values themselves.")
    return body


def _heads_another_table(row: Row, key: _Key) -> bool:
    return len(row.cells) > 1 and words.role(row.at(key.column)) is not None


def _is_period(cell: str) -> bool:
    return bool(words.month_number(cell)) or (cell.isdecimal() and len(cell) <= 3)


def _undated(row: Row, key: _Key) -> InputError:
    wanted = "a date, such as 2024-01-31" if key.read is stamps.stamp else "a year"
    return InputError(
        f'line {row.line}: "{row.at(key.column)[:60]}" is not {wanted}. '
        "Correct it, or start the line with # if it is a remark."
    )


def _find_headings(above: list[Row], body: list[Row], key: _Key, spaced: bool) -> list[str]:
    """The nearest row above the data that names its columns, or nothing."""
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    plain = [row for row in above if not row.comment][-_HEADING_ROWS:]
    candidates = []
    for row in sorted(plain + above[-2:], reverse=True):
        cells = _rejoined(row, body[0], key, width) if spaced else row.cells
        timed = any(map(words.role, cells[: key.column + 1]))
        fits = len(cells) == width if spaced or row.comment else len(cells) >= width
        names = [cell for cell in key.others(Row(0, cells)) if cell]
        if names and ((fits and timed) if row.comment else (fits or timed)):
            units = 2 * sum(map(words.is_unit, names)) > len(names) and not any(
                map(words.role, names)
            )
            candidates.append(((row.comment, units, not timed), cells))
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else []


def _rejoined(row: Row, first: Row, key: _Key, width: int) -> list[str]:
    """Headings that were split at spaces, matched to the columns where that is plain."""
    cells, apart = row.cells, re.split(r"\s{2,}|\t", row.text.strip())
    if len(cells) > len(apart) == width:
        return apart
    joined: list[str] = []
    for cell in cells:
        if joined and len(cells) > width and cell.startswith(("(", "[")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    if len(joined) == width - 1 and stamps.clock(first.at(key.column + 1)):
        joined.insert(key.column + 1, "time")
    if width == 2 and key.column == 0 and len(joined) > 2 and words.role(joined[0]):
        return [joined[0], " ".join(joined[1:])]
    return joined


def _check_widths(body: list[Row], headings: list[str], key: _Key, spaced: bool) -> None:
    """Refuse a row whose values may have slipped into the wrong columns."""
    width = len(headings) or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    is_grid = key.read is stamps.year and width >= 13
    latest = max(row.at(key.column) for row in body)
    for row in body:
        if any(map(is_number, row.cells[width:])) and (headings or spaced):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. "
                "Give each column a heading, and quote numbers that hold the separator."
            )
        short = key.column + 1 < len(row.cells) < width
        unfinished = is_grid and row.at(key.column) == latest and len(headings) <= 13
        if spaced and short and not unfinished and not _lacks_only_flags(row, headings):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns, "
                "and spaces do not show which are empty. Write NA in the gaps."
            )


def _lacks_only_flags(row: Row, headings: list[str]) -> bool:
    absent = headings[len(row.cells) :]
    return bool(absent) and all(map(words.is_annotation, absent))
