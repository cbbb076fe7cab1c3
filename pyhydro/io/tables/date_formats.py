"""Dates that need more than their own cell to be read: in a given format, or as serial numbers.

They are rewritten as 2024-01-31T13:00:00, which the rest of the reader knows.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache, partial

import numpy as np

from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.cells import KEY_COLUMNS, Row, Sheet, sample
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.table import columns_headed, numbered_column

SERIAL, UNIX = "serial", "unix"
_SERIAL = re.compile(r"\d{1,6}(?:[.,](\d+)(?:e0)?)?")
_UNIX = re.compile(r"-?\d{1,13}(\.0*)?")
_LIKELY_SERIALS = 2_300, 80_000  # 1906 to 2119. Smaller ones could be years.

Rewrite = Callable[[str], str | None]


def named_columns(rows: list[Row], options: Options) -> list[int]:
    """The places of the date's columns, as the user has named or numbered them."""
    top = [row for row in rows[:500] if options.heading_row in (None, row.line)]
    columns = []
    for name in options.date_column or ():
        column = numbered_column(name)
        if column is None and isinstance(name, str):
            column = next((k for row in top for k in columns_headed(name, row.cells)), None)
        if column is None:
            texts = [cell for row in top[:50] for cell in row.cells if cell[:1].isalpha()]
            advice = suggest(str(name), dict.fromkeys(texts)) if texts else "Give its number."
            raise InputError(f'the date column "{name}" does not exist. {advice}')
        columns.append(column)
    return columns


def with_plain_dates(
    sheet: Sheet, columns: list[int], options: Options, notes: Notes
) -> tuple[list[Row], list[int]] | None:
    """The rows, with each date in the first of the columns that held it; and those columns."""
    rows, form = sheet.rows, options.date_format
    if form is None:
        if (column := _serial_column(rows, columns)) is None:
            return None
        columns, form = [column], SERIAL
        notes.facts.append(
            f"Took column {column + 1} as a spreadsheet's serial dates, in days since "
            f"{sheet.day_zero:%Y-%m-%d}."
        )
    rewrite = cache(_rewriter(form, sheet, columns, options))
    columns = columns or _fitting_columns(rows, rewrite, len(form.split()))
    dates = [None if row.comment else rewrite(_joined(row, columns)) for row in rows]
    for row, date in zip(rows, dates, strict=True):
        is_dated = row.at(columns[0])[:1].isdigit() or stamps.stamp(row.at(columns[0]))
        if date is None and is_dated and not row.comment and any(map(is_number, row.cells)):
            raise InputError(
                f'line {row.line}: "{_joined(row, columns)[:60]}" does not fit '
                f"date_format={literal(form)}. Correct one of them, or leave the line out with "
                "first_row= or last_row=."
            )
    return [_with_date(row, columns, x) for row, x in zip(rows, dates, strict=True)], columns


def _joined(row: Row, columns: list[int]) -> str:
    return " ".join(map(row.at, columns))


def _with_date(row: Row, columns: list[int], date: str | None) -> Row:
    if date is None:
        return row
    cells = row.cells + [""] * (columns[0] + 1 - len(row.cells))
    cells[columns[0]] = date
    return row._replace(cells=cells)


def _fitting_columns(rows: list[Row], rewrite: Rewrite, most: int) -> list[int]:
    """The first run of columns in which most rows have a date."""
    rows = sample([row for row in rows if not row.comment], 40)
    for first in range(min(max((len(row.cells) for row in rows), default=0), KEY_COLUMNS)):
        for columns in (list(range(first, first + count + 1)) for count in range(most)):
            if 2 * sum(bool(rewrite(_joined(row, columns))) for row in rows) >= len(rows):
                return columns
    return [0]


def _rewriter(form: str, sheet: Sheet, columns: list[int], options: Options) -> Rewrite:
    cells = [row.at(columns[0] if columns else 0) for row in sheet.rows]
    if form == UNIX:
        has_milliseconds = any(_UNIX.fullmatch(x) and abs(float(x)) >= 1e10 for x in cells)
        return partial(_from_unix, 1000 if has_milliseconds else 1)
    if form == SERIAL:
        return partial(_from_serial, sheet.day_zero, _rounding(cells))
    codes = set(re.findall("%(.)", form))
    if "y" in codes and options.first_year is None:
        raise InputError(
            "%y does not show the century. Add the record's first year, as first_year=."
        )
    has_week = codes & set("UVW")
    if not codes & set("YyG") or not (codes & set("awuA") if has_week else codes & set("mbBj")):
        raise InputError(
            f"date_format={literal(form)} does not fix a date. Give a year and a month, as in "
            f'"%d.%m.%Y %H:%M"; or "{SERIAL}" or "{UNIX}". Weeks need no format.'
        )
    return partial(_from_format, form, codes, options.first_year)


def _from_format(form: str, codes: set[str], first_year: int | None, text: str) -> str | None:
    try:
        instant = datetime.strptime(text, form)
        if "y" in codes and first_year:
            instant = instant.replace(year=first_year + (instant.year - first_year) % 100)
    except (ValueError, re.error):
        return None
    if codes & set("HI"):
        return instant.isoformat()
    return f"{instant:%Y-%m-%d}" if codes & set("djUVW") else f"{instant:%Y-%m}"


def _from_unix(units_a_second: int, text: str) -> str | None:
    if not _UNIX.fullmatch(text) or abs(seconds := float(text) / units_a_second) >= 1e10:
        return None
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).isoformat()


def _from_serial(day_zero: datetime, unit: int, text: str) -> str | None:
    if not _SERIAL.fullmatch(text):
        return None
    instant = day_zero + timedelta(seconds=unit * round(_days(text) * 86_400 / unit))
    return f"{instant:%Y-%m-%d}" if unit == 86_400 else instant.isoformat()


def _days(text: str) -> float:
    return float(text.replace(",", "."))


def _rounding(cells: list[str]) -> int:
    """The seconds to which these were meant: 44197.08 is two o'clock."""
    matches = list(filter(None, map(_SERIAL.fullmatch, cells)))
    seconds = 86_400 * np.array([_days(match[0]) for match in matches])
    decimals = max((len(match[1] or "") for match in matches), default=0)
    slack = max(0.51 * 86_400 / 10 ** max(decimals, 2), 0.5)
    for unit in (86_400, 3600, 900, 60):
        if (abs((seconds + unit / 2) % unit - unit / 2) <= slack).all():
            return unit
    return 1


def _serial_column(rows: list[Row], given: list[int]) -> int | None:
    """One that is headed like dates and steps like them, where nothing else dates the rows."""
    for place, above in enumerate(rows[:50]):
        below, roles = rows[place + 1 : place + 21], list(map(words.role, above.cells))
        if not given and ("year" in roles or any(map(_has_date, below))):
            continue
        headed = [k for k, role in enumerate(roles) if role in ("date", "day", "hour")]
        below += rows[max(place + 21, 3 * len(rows) // 4) :][:1]  # The first may share one day.
        for column in given[:1] or headed:
            if _are_serials([row.at(column) for row in below]):
                return column
    return None


def _has_date(row: Row) -> bool:
    return any(stamps.stamp(cell) for cell in row.cells[:KEY_COLUMNS] if not is_number(cell))


def _are_serials(cells: list[str]) -> bool:
    days = np.array([_days(cell) for cell in cells if _SERIAL.fullmatch(cell)])
    if len(days) < max(2, len(cells) - 2):
        return False
    least, most = _LIKELY_SERIALS
    steps = np.diff(days)
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    return bool(
        least < days.min() < days.max() < most and is_ordered and np.median(abs(steps)) < 32
    )
