"""Reads a small table of today's storages, inflows and prices."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import cells, excel
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.numbers import decimal_marks, read_numbers
from pyhydro.io.tables.options import Options
from pyhydro.system.declaration import located
from pyhydro.text import decode, read_bytes

COLUMNS = "storage", "inflow", "price"
MAX_BYTES = 2_000_000


def read_readings(path: Path) -> dict[str, dict[str, float | str]]:
    """By column, and then by the name in the first column. A blank cell gives nothing.

    A storage may be a text such as "60.0%".
    """
    sheet = read_rows(path, ("name",), MAX_BYTES)
    with located(str(path)):
        heading, rows = _parts([row for row in sheet.rows if not row.comment])
        usual = usual_mark(sheet, [cell.rstrip("% ") for row in rows for cell in row.cells[1:]])
        return {key: _column(key, k, rows, usual) for k, key in enumerate(heading, 1)}


def read_rows(path: Path, first_headings: Sequence[str], max_bytes: int) -> cells.Sheet:
    """Of a text file or a workbook, whose headings start with one of those."""
    data = read_bytes(path, max_bytes=max_bytes)
    if not excel.is_workbook(data):
        return _split(decode(data, str(path)), first_headings)
    with located(str(path)):
        return _workbook(data)


def usual_mark(sheet: cells.Sheet, numbers: list[str]) -> str | None:
    marks = decimal_marks(numbers)
    return "." if sheet.separator == "," and not marks else next(iter(marks), None)


def read_column(key: str, place: int, rows: list[cells.Row], usual: str | None) -> Floats:
    return _numbers(key, [row.at(place) for row in rows], rows, usual)


def _numbers(key: str, written: list[str], rows: list[cells.Row], usual: str | None) -> Floats:
    lines = [row.line for row in rows]
    try:
        return read_numbers(key, written, lines, Options(missing=()), usual, Notes())
    except InputError as error:
        fault = str(error).partition(". ")[0]  # Its advice names options that this table lacks.
        raise InputError(f"{fault}. Write plain numbers, like 1234.5.") from None


def _workbook(data: bytes) -> cells.Sheet:
    notes = Notes()
    sheet = excel.read_sheet(data, None, notes, shows_percent=True)
    if notes.doubts:  # A storage that reads as empty would be taken as the initial one.
        raise InputError(notes.doubts[0])
    return sheet


def _split(text: str, first_headings: Sequence[str]) -> cells.Sheet:
    heading = next((x for x in text.lower().split("\n") if _first_word(x) in first_headings), "")
    return cells.from_text(text, next((x for x in cells.SEPARATORS if x in heading.strip()), ","))


def _first_word(line: str) -> str:
    words = line.replace('"', " ").translate(dict.fromkeys(map(ord, cells.SEPARATORS), " ")).split()
    return words[0] if words else ""


def _parts(rows: list[cells.Row]) -> tuple[list[str], list[cells.Row]]:
    place = next((k for k, row in enumerate(rows) if row.at(0).lower() == "name"), None)
    if place is None:
        raise InputError(f"the headings are missing. Start with name, then {' or '.join(COLUMNS)}.")
    heading, rows = [cell.lower() for cell in rows[place].cells[1:]], rows[place + 1 :]
    for key in heading:
        if key not in COLUMNS or heading.count(key) > 1:
            raise InputError(
                f'the column "{key}" is unknown, or twice there. {suggest(key, COLUMNS)}'
            )
    names = [row.at(0) for row in rows]
    for row in rows:
        if names.count(row.at(0)) > 1:
            raise InputError(f'line {row.line}: "{row.at(0)}" has several rows. Give it one.')
        if len(row.cells) > 1 + len(heading):
            raise InputError(f"line {row.line} has more cells than headings. Check its commas.")
    return heading, rows


def _column(
    key: str, place: int, rows: list[cells.Row], usual: str | None
) -> dict[str, float | str]:
    shares = [key == "storage" and row.at(place).endswith("%") for row in rows]
    written = [
        row.at(place).rstrip("% ") if is_share else row.at(place)
        for row, is_share in zip(rows, shares, strict=True)
    ]
    values = _numbers(key, written, rows, usual)
    return {
        row.at(0): f"{value}%" if is_share else value
        for row, value, is_share in zip(rows, values.tolist(), shares, strict=True)
        if not np.isnan(value)
    }
