"""Read the cells of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyhydro.archives import ZIP_DAMAGE
from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import cells, layout
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.notes import Notes

MAX_UNPACKED_BYTES = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Neither library has an error of its own for every damaged file. XML errors are SyntaxErrors.
_BAD_CONTENT = (ArithmeticError, AssertionError, LookupError, SyntaxError, TypeError, ValueError)
# A formula's cell and its saved value. One that gives text may well have saved none.
_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>)?'
)

Sheets = dict[str, tuple[cells.Sheet, list[str]]]
"""By title: the sheet, and the cells whose formulas were never worked out."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(
    data: bytes, name: str | None, notes: Notes, shows_percent: bool = False
) -> cells.Sheet:
    """The named sheet, or else the only one that holds dated numbers.

    With `shows_percent`, a cell that is shown as 60% is that text, and not 0.6.
    """
    is_old = data.startswith(_OLD_EXCEL)
    if is_old and shows_percent:
        raise InputError("this is an old (.xls) workbook. Save it as .xlsx or CSV.")
    try:
        sheets = _read_old(data, name) if is_old else _read_new(data, name, shows_percent)
    except InputError:
        raise
    except ZIP_DAMAGE + _BAD_CONTENT as error:
        raise _unreadable() from error
    dated = [title for title, (sheet, _) in sheets.items() if layout.is_dated(sheet)]
    if len(dated) > 1:
        shown = ", ".join(f'"{title}"' for title in dated)
        raise InputError(
            f"the sheets {shown} each hold a table. Choose one, as in sheet={literal(dated[0])}."
        )
    if not sheets:
        return cells.Sheet([])
    title = dated[0] if dated else max(sheets, key=lambda own: len(sheets[own][0].rows))
    sheet, unsaved = sheets[title]
    if len(sheets) > 1:
        notes.facts.append(f'Read the sheet "{title}", of {len(sheets)}.')
    if unsaved:
        notes.doubts.append(
            f"{len(unsaved):,} formulas, the first in {unsaved[0]}, have no saved value, and read "
            "as empty or 0. Open the workbook in a spreadsheet, and save it again."
        )
    return sheet


def _unreadable() -> InputError:
    return InputError(
        "this is a damaged or password-protected workbook, or another kind of archive. "
        "Save it as .xlsx or CSV."
    )


def _wanted(titles: list[str], name: str | None) -> list[str]:
    if name is not None and name not in titles:
        raise InputError(f'sheet "{name}" does not exist. {suggest(str(name), titles)}')
    return titles if name is None else [name]


def _read_new(data: bytes, name: str | None, shows_percent: bool) -> Sheets:
    import openpyxl  # slow to load, and seldom needed

    with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save the one sheet that is needed as CSV."
            )
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        try:
            sheets = {}
            for title in _wanted([sheet.title for sheet in book.worksheets], name):
                book[title].reset_dimensions()  # some writers state a wrong size
                rows = book[title].iter_rows(values_only=not shows_percent)
                sheet = cells.from_values(map(_as_shown, rows) if shows_percent else rows)
                source = archive.read(book[title]._worksheet_path)
                sheets[title] = replace(sheet, day_zero=book.epoch), _unsaved_formulas(source)
            return sheets
        finally:
            book.close()


def _as_shown(row: tuple[Any, ...]) -> Iterator[object]:
    for cell in row:
        is_share = isinstance(cell.value, int | float) and "%" in cell.number_format
        yield f"{100 * cell.value:.12e}%" if is_share else cell.value


def _unsaved_formulas(source: bytes) -> list[str]:
    """Programs that cannot work formulas out save nothing for them, or 0 for them all."""
    formulas = _FORMULA.findall(source)
    are_zeros = len(formulas) > 1 and all(value == b"0" for _, value in formulas)
    return [cell.decode() for cell, value in formulas if are_zeros or not value]


def _read_old(data: bytes, name: str | None) -> Sheets:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise _unreadable() from error
    day_zero = xlrd.xldate.epoch_1904 if book.datemode else xlrd.xldate.epoch_1900_minus_1
    sheets: Sheets = {}
    for title in _wanted(book.sheet_names(), name):
        rows = (_old_values(row, book.datemode) for row in book.sheet_by_name(title).get_rows())
        sheets[title] = replace(cells.from_values(rows), day_zero=day_zero), []
    return sheets


def _old_values(row: list[Any], mode: int) -> Iterator[object]:
    import xlrd

    for cell in row:
        if cell.ctype == xlrd.XL_CELL_DATE:
            instant = xlrd.xldate_as_datetime(cell.value, mode)
            yield instant.time() if cell.value < 1 else instant
        elif cell.ctype == xlrd.XL_CELL_ERROR:  # whose value is a code, and no measurement
            yield xlrd.error_text_from_code.get(cell.value, "#ERROR")
        else:
            yield bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
