"""Find the table in a sheet: the column that dates it, its headings and its data rows."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pyhydro.errors import InputError
from pyhydro.io.tables import date_formats, fixed_widths, stamps, words
from pyhydro.io.tables.across import dates_across
from pyhydro.io.tables.banners import Bannered, under_banners
from pyhydro.io.tables.body import data_rows, first_data_row
from pyhydro.io.tables.cells import KEY_COLUMNS, Row, Sheet, check_size, sample
from pyhydro.io.tables.headings import check_widths, find_headings
from pyhydro.io.tables.margins import without_margin
from pyhydro.io.tables.notes import Notes, some_lines
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.parts import heading_of
from pyhydro.io.tables.table import Key, Table


def is_dated(sheet: Sheet) -> bool:
    """Whether it seems to hold a table."""
    try:
        return bool(
            date_formats.with_plain_dates(sheet, [], Options(), Notes())
            or _find_key(sheet.rows)
            or dates_across(sheet.rows, "", Notes())
            or under_banners(sheet.rows, Notes())
        )
    except InputError:
        return True


def find_table(sheet: Sheet, options: Options, name: str, notes: Notes) -> Table:
    """With every part of its dates in a column. `name` heads values that have no heading."""
    above, rows = _in_range(sheet.rows, options)
    above, rows = _in_range(without_margin(above + rows, notes), options)
    heading = [row for row in above if row.line == options.heading_row]
    given = date_formats.named_columns(sheet.rows, options)
    # Without a format, serial dates are known by their heading.
    near = (heading or above[-1:]) if options.date_format is None else []
    plain = date_formats.with_plain_dates(replace(sheet, rows=near + rows), given, options, notes)
    if plain:
        rewritten, given = plain
        rows = rewritten[len(near) :]
    if not given:
        across = options.grid is not False and dates_across(heading + rows, name, notes)
        if across:
            return across
        if bannered := under_banners(above + rows, notes, str(options.series_column) == "0"):
            return _with_banners(bannered, rows[0].line, sheet, options, notes)
    key = _given_key(rows, given) if given else _find_key(rows)
    if key is None:
        raise InputError(
            "no row has both a date and a number. Say where and how dates are written, as in "
            'date_column=1 and date_format="%d.%m.%Y %H:%M"; or give separator= if it is unusual.'
        )
    start = first_data_row(rows, key, options.first_row is not None)
    above += rows[:start]
    body = data_rows(rows[start:], above, key, notes)
    table = _table(above, body, key, sheet, options.heading_row, notes)
    roles = dict.fromkeys(given, "part") if plain else _given_roles(table, given)
    return replace(table, roles=roles)


def _with_banners(
    found: Bannered, first_line: int, sheet: Sheet, options: Options, notes: Notes
) -> Table:
    table = _table(found.above, found.body, Key(0, str), sheet, options.heading_row, notes)
    table = replace(
        table,
        headings=[*found.headings, heading_of(found.first, table.headings[0]), *table.headings[1:]],
        columns=[*map(list, zip(*found.parts, strict=True)), *table.columns],
        dated=found.headings == ("date",),
    )
    return table.only(np.array(table.lines) >= first_line)


def _in_range(rows: list[Row], options: Options) -> tuple[list[Row], list[Row]]:
    """Those that the user has put above the data, and those that may be data."""
    if not rows:
        raise InputError("it is empty. A history needs dated rows of numbers.")
    first = options.first_row or (options.heading_row or 0) + 1
    inside = [row for row in rows if first <= row.line <= (options.last_row or row.line)]
    if not inside:
        raise InputError(
            f"no row is left, since its lines run from {rows[0].line} to {rows[-1].line}. Correct "
            "heading_row=, first_row= or last_row=."
        )
    return [row for row in rows if row.line < first], inside


def _table(
    above: list[Row], body: list[Row], key: Key, sheet: Sheet, line: int | None, notes: Notes
) -> Table:
    if sheet.separator == " ":
        above, body = fixed_widths.lined_up(above, body)
    width = max(len(row.cells) for row in body)
    check_size(width * len(body))
    headings, lines = find_headings(above, body, key, line)
    if sheet.separator == "\t":
        headings = fixed_widths.over_their_values(headings, body)
    check_widths(body, headings, key, sheet.separator == " ")
    span = some_lines(range(body[0].line, body[-1].line + 1))
    notes.facts.insert(0, f"Took data from {span}, with headings on {some_lines(lines) or 'none'}.")
    facts = [row for row in above if not row.comment and row.line not in lines]
    numeric = [row.line for row in facts if any(map(is_number, row.cells)) and not row.text]
    notes.left_out(some_lines(numeric), "above the table")
    width = max(width, len(headings))
    near = [row for row in above if not row.comment and row.line >= min(lines, default=0)][-4:]
    return Table(
        headings=headings + [""] * (width - len(headings)),
        columns=[[row.at(column) for row in body] for column in range(width)],
        lines=[row.line for row in body],
        key=key.column,
        dated=key.read is stamps.stamp,
        notes=notes,
        preamble="\n".join(" ".join(row.cells) for row in above[-100:]),
        tops={name: [row.at(k) for row in near] for k, name in enumerate(headings) if name},
    )


def _given_key(rows: list[Row], columns: list[int]) -> Key:
    cells = [row.at(columns[0]) for row in sample(rows) if not row.comment]
    dates, years = (sum(bool(read(cell)) for cell in cells) for read in (stamps.stamp, stamps.year))
    return Key(columns[0], stamps.year if years and years >= dates else stamps.stamp)


def _given_roles(table: Table, columns: list[int]) -> dict[int, str]:
    """Without a format, they run from the largest unit down."""
    if len(columns) < 2:
        return dict.fromkeys(columns, "part") if table.dated else {}
    if max(columns) >= len(table.columns) or len(columns) > (3 if table.dated else 5):
        raise InputError("date_column= names more columns than a date has, or than the table has.")
    if table.dated:
        return dict(zip(columns, ("date", "hour", "minute"), strict=False))
    order = ("month", "day", "hour", "minute") if len(columns) > 2 else ("period",)
    headed = [words.role(table.headings[column]) for column in columns[1:]]
    roles = [own or usual for own, usual in zip(headed, order, strict=False)]
    roles = ["hour" if role == "period" and "day" in roles else role for role in roles]
    return dict(zip(columns, ["year", *roles], strict=True))


def _find_key(rows: list[Row]) -> Key | None:
    """The column that holds dates, or else years, in the rows that have other numbers."""
    dates, years = defaultdict(list), defaultdict(list)
    sampled = sample(rows, keep=_has_values)
    for row in sampled:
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
        # A day may be written once, beside its first hour, and then it dates the others too.
        undated = [row for row in sampled if not row.at(column)]
        carried = 0 if headed else sum(stamps.is_period(row.at(column + 1)) for row in undated)
        is_common = 2 * (len(dates[column]) + carried) > max(counts.values(), default=0)
        if is_common and not (is_value or water_years):
            return Key(column, stamps.stamp)
    if not years:
        return None
    return Key(headed[0] if headed else _leftmost_of_many(counts), stamps.year)


def _has_values(row: Row) -> bool:
    return not row.comment and len(row.cells) > 1 and any(map(is_number, row.cells))


def _is_one_number(cells: list[str]) -> bool:
    return len(cells) > 1 and len(set(cells)) == 1 and cells[0].isdigit()


def _leftmost_of_many(counts: dict[int, int]) -> int:
    return min(column for column, count in counts.items() if 2 * count >= max(counts.values()))
