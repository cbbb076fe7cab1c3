"""Read a history, an hourly table or a price table from a file or from pandas."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pyhydro import text
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.io.tables import advice, cells, excel, grids, layout, web_page
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.parts import with_days_and_months
from pyhydro.io.tables.rivals import with_best_dates
from pyhydro.io.tables.series import SeriesTable
from pyhydro.uncertainty.histories.history import History, HistoryStep

MOST_DOUBTS = 3
_UNNAMED = "inflow"
_LISTING: ContextVar[dict[str, list[str]] | None] = ContextVar("listing", default=None)


def read_history(
    source: str | PathLike[str] | pd.DataFrame | pd.Series | History,
    *,
    column: str | Sequence[str] | None = None,
    scale: float = 1.0,
    name: str | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    encoding: str | None = None,
    first_year: int | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    separator: str | None = None,
    series_column: str | int | None = None,
    sheet: str | None = None,
    step: HistoryStep | None = None,
    timezone: str | None = None,
    water_year: Literal["start", "end"] | None = None,
    heading_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    date_column: str | int | Sequence[str | int] | None = None,
    date_format: str | None = None,
    dated_by: Literal["start", "end"] | None = None,
    to_timezone: str | None = None,
    grid: bool | None = None,
    amounts: Literal["MWh", "hm³", "hm3", "mm", False] | None = None,
) -> History:
    """Read dated numbers from CSV, text, Excel or a pandas table.

    The layout, separator, encoding, and forms of dates and numbers are found from the content.
    Where it is ambiguous, an `InputError` names the line and the option below that settles it.
    The result's `notes` say what was taken and what was left out.

    Args:
        source: A file's path, a pandas table or a `History`.
        column: The series to keep. By default, all that are not flags or station numbers.
        scale: A factor on every value, to change its unit.
        name: A new name for a single series.
        dayfirst: Whether 01/02/2024 is in February.
        decimal: The decimal mark, which settles 1.234 and 1,234.
        duplicates: What to keep of rows with the same date.
        encoding: The code page of a text file that has no byte-order mark.
        first_year: The record's first year, which places two-digit years.
        missing: More marks for a gap. An empty list says that numbers like -9999 are true values.
        separator: The character between cells; " " stands for any run of spaces.
        series_column: The column that names each row's series, in a table that stacks them; 0
            for none.
        sheet: The sheet of a workbook.
        step: The step of the rows, where they do not show it. `History.by_period` averages.
        timezone: The zone of times written without an offset, to which others are converted.
        water_year: Whether a year such as October to September is named by its start or its end.
        heading_row: The line of the headings, counted from 1 as in an editor; 0 for none.
        first_row: The first line of data.
        last_row: The last line of data.
        date_column: The heading or number, from 1, of the date's column, or of each of its parts.
        date_format: Codes of `strptime`, as in "%d.%m.%Y", with a space between columns; or
            "serial" for a spreadsheet's day numbers; or "unix" for seconds since 1970.
        dated_by: Whether a row's time is the start or the end of its hour, day or week.
        to_timezone: The zone to which times are converted.
        grid: Whether numbered columns are the hours or days of each row, and not series.
        amounts: The unit in which each row is an amount over its own interval. MWh then become MW,
            hm³ become m³/s, and mm become mm a day. False says that the rows are rates, whatever
            their heading.

    Returns:
        The series, on regular dates, with NaN in gaps.

    Examples:
        >>> days = pd.DataFrame({"day": ["13.01.2021", "14.01.2021"], "flow": [2.5, 3.0]})
        >>> read_history(days)
        <History of flow: 2 days, 2021-01-13 to 2021-01-14; no gaps>
    """
    options = dict(locals())
    return HistoryReader().read(**options)


@contextmanager
def listing_tables() -> Iterator[dict[str, list[str]]]:
    """Yields the notes of every file that is read meanwhile, by its name."""
    listing: dict[str, list[str]] = {}
    token = _LISTING.set(listing)
    try:
        yield listing
    finally:
        _LISTING.reset(token)


class HistoryReader:
    """Takes one pass over a file, however many series are read from it one after another.

    `spelling` puts the options that its messages name in the terms of the interface in use.
    """

    def __init__(self, spelling: advice.Spelling = advice.as_keywords) -> None:
        self._tables: dict[str, SeriesTable] = {}
        self._spelling = spelling
        self._warned: set[str] = set()

    def read(
        self,
        source: object,
        column: object = None,
        scale: float = 1.0,
        name: str | None = None,
        **form: Any,
    ) -> History:
        """Takes the options of `read_history`."""
        is_file = isinstance(source, str | PathLike)
        where = fspath(source) if isinstance(source, str | PathLike) else "the table"
        key, notes = repr((where, sorted(form.items()))), Notes()
        data = text.read_bytes(where) if is_file and key not in self._tables else b""
        try:
            if not isinstance(scale, Real) or not math.isfinite(scale):
                raise InputError(f"scale={scale!r} is not a finite number.")
            if (wanted := _listed(column)) == []:
                raise InputError("column=[] names no series. Name one, or leave the option out.")
            if isinstance(source, History) and form.get("amounts"):
                raise InputError(
                    "amounts= applies to the rows of a file. Give it when reading that."
                )
            if isinstance(source, History):
                return _finished(source.select(wanted or source.series), scale, name)
            if key not in self._tables:
                self._tables[key] = _open(source, where, data, notes, **form)
            history, notes = self._tables[key].read(wanted)
            history = _finished(history, scale, name)
        except InputError as error:
            message = str(error).removeprefix(f"{where}: ")
            raise InputError(f"{where}: {self._spelling(message)}") from None
        finally:
            self._warn(where, notes.doubts)
        history.notes = tuple(dict.fromkeys(map(self._spelling, notes.facts)))
        if (listing := _LISTING.get()) is not None:
            listing[where] = list(dict.fromkeys([*listing.get(where, ()), *history.notes]))
        return history

    def _warn(self, where: str, doubts: list[str]) -> None:
        for count, doubt in enumerate(doubts[:MOST_DOUBTS], 1):
            others = len(doubts) - count if count == MOST_DOUBTS else 0
            more = f" There are {others:,} more such doubts." if others else ""
            if (message := f"{where}: {self._spelling(doubt)}{more}") not in self._warned:
                self._warned.add(message)
                warn(message, InputWarning)


def _open(
    source: object,
    where: str,
    data: bytes,
    notes: Notes,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    **keys: Any,
) -> SeriesTable:
    is_file = isinstance(source, str | PathLike)
    if excel.is_workbook(data):
        rows = excel.read_sheet(data, sheet, notes)
    elif sheet is not None:
        raise InputError("it is not an Excel workbook, so it has no sheets. Leave out sheet=.")
    elif is_file:
        content = text.decode(data, where, encoding=encoding or web_page.stated_encoding(data))
        is_page = web_page.is_web_page(content)
        rows = web_page.read_page(content) if is_page else cells.from_text(content, separator)
    else:
        frame = _frame(source)
        rows = cells.from_pandas(frame)
        keys["timezone"] = keys.get("timezone") or getattr(frame.index, "tz", None)
        if isinstance(frame.index, pd.DatetimeIndex) and not keys.get("dated_by"):
            # An index holds starts, unless it runs to midnight as a file of ends does.
            last = frame.index.max()
            keys["dated_by"] = None if pd.isna(last) or last == last.normalize() else "start"
    for key in ("missing", "date_column"):
        given = _listed(keys.get(key))
        keys[key] = None if given is None else tuple(given)
    options, default_name = Options(**keys), Path(where).stem if is_file else _UNNAMED
    table = with_days_and_months(layout.find_table(rows, options, default_name, notes), options)
    table = grids.unfolded(table, default_name, options.grid)
    return SeriesTable(with_best_dates(table, options), options, default_name, rows.separator)


def _listed(given: object) -> list | None:
    if given is None:
        return None
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _frame(source: object) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        return source.to_frame(_UNNAMED if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"give a file's path or a pandas table, not {type(source).__name__}.")
    return source


def _finished(history: History, scale: float, name: str | None) -> History:
    table = history.table * scale
    if table.isna().all(axis=None):
        raise InputError("every value is missing. Check column= and missing=.")
    # A power of ten changes an amount's unit. Any other scale may well make a rate of it.
    is_decimal = scale > 0 and math.log10(scale).is_integer()
    if scale != 1 and (not is_decimal or table.attrs.get("lacks_scale_only")):
        table.attrs["amount"] = ""
    if name is not None:
        if len(history.series) > 1:
            shown = ", ".join(f'"{series}"' for series in history.series)
            raise InputError(f'"{name}" needs one series, but it has {shown}. Give column=.')
        table.columns = [name]
    return History(table, history.step)
