"""Read the cells of an Excel workbook."""

import io
import warnings
import zipfile
import zlib

from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import cells, layout

MAX_UNPACKED_BYTES = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# openpyxl has no error of its own for a damaged file. XML errors are SyntaxErrors.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError)
_BAD_CONTENT = (LookupError, TypeError, ValueError)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, name: str | None) -> cells.Sheet:
    """The named sheet, or else the only one that holds dated numbers."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            "this is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV."
        )
    try:
        sheets = _read_sheets(data, name)
    except InputError:
        raise
    except _DAMAGE + _BAD_CONTENT as error:
        raise InputError(
            "this is a damaged workbook, or another kind of archive. Save it as .xlsx or CSV."
        ) from error
    dated = [title for title, sheet in sheets.items() if layout.is_dated(sheet)]
    if len(dated) > 1:
        shown = ", ".join(f'"{title}"' for title in dated)
        raise InputError(f"the sheets {shown} each hold a table. Choose one with sheet=.")
    return sheets[dated[0]] if dated else next(iter(sheets.values()), cells.Sheet([]))


def _read_sheets(data: bytes, name: str | None) -> dict[str, cells.Sheet]:
    import openpyxl  # slow to load, and seldom needed

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save the one sheet that is needed as CSV."
            )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        try:
            titles = [sheet.title for sheet in book.worksheets]
            if name is not None and name not in titles:
                raise InputError(f'sheet "{name}" does not exist. {suggest(str(name), titles)}')
            sheets = {}
            for title in titles if name is None else [name]:
                book[title].reset_dimensions()  # some writers state a wrong size
                sheets[title] = cells.from_values(book[title].iter_rows(values_only=True))
            return sheets
        finally:
            book.close()
