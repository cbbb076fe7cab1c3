"""Read a history, an hourly table or a price table from a file or from pandas."""

import math
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io import text
from pyhydro.io.tables import cells, excel, grids, layout
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.series import SeriesTable
from pyhydro.system.declaration import located
from pyhydro.uncertainty.history import History, HistoryStep

_UNNAMED = "inflow"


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
    series_column: str | None = None,
    sheet: str | None = None,
    step: HistoryStep | None = None,
    timezone: str | None = None,
    water_year: Literal["start", "end"] | None = None,
) -> History:
    """Read dated numbers from CSV, text, Excel (.xlsx) or a pandas table.

    The layout, separator, encoding, and forms of dates and numbers are found from the content.
    Where it is ambiguous, an `InputError` names the line and the option below that settles it.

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
        series_column: The column that names each row's series, in a table that stacks them.
        sheet: The sheet of a workbook.
        step: The step of the rows, where they do not show it. `History.by_period` averages.
        timezone: The zone of times written without an offset, to which others are converted.
        water_year: Whether a year such as October to September is named by its start or its end.
    """
    return HistoryReader().read(
        source,
        column=column,
        scale=scale,
        name=name,
        dayfirst=dayfirst,
        decimal=decimal,
        duplicates=duplicates,
        encoding=encoding,
        first_year=first_year,
        missing=missing,
        separator=separator,
        series_column=series_column,
        sheet=sheet,
        step=step,
        timezone=timezone,
        water_year=water_year,
    )


class HistoryReader:
    """Takes one pass over a file, however many series are read from it one after another."""

    def __init__(self) -> None:
        self._tables: dict[str, SeriesTable] = {}

    def read(
        self,
        source: object,
        column: object = None,
        scale: float = 1.0,
        name: str | None = None,
        **form: Any,
    ) -> History:
        """Takes the options of `read_history`."""
        where = fspath(source) if isinstance(source, str | PathLike) else "the table"
        with located(where):
            if not isinstance(scale, Real) or not math.isfinite(scale):
                raise InputError(f"scale={scale!r} is not a finite number.")
            if (wanted := _listed(column)) == []:
                raise InputError("column=[] names no series. Name one, or leave the option out.")
            if isinstance(source, History):
                return _finished(source.select(wanted or source.series), scale, name)
        if (key := repr((where, sorted(form.items())))) not in self._tables:
            self._tables[key] = _open(source, where, **form)
        with located(where):
            return _finished(self._tables[key].read(wanted), scale, name)


def _open(
    source: object,
    where: str,
    encoding: str | None = None,
    missing: object = None,
    separator: str | None = None,
    sheet: str | None = None,
    timezone: str | tzinfo | None = None,
    **others: Any,
) -> SeriesTable:
    is_file = isinstance(source, str | PathLike)
    data = text.read_bytes(where) if is_file else b""
    content = None if excel.is_workbook(data) else text.decode(data, where, encoding=encoding)
    with located(where):
        if sheet is not None and content is not None:
            raise InputError("it is not an Excel workbook, so it has no sheets. Leave out sheet=.")
        if content is None:
            rows = excel.read_sheet(data, sheet)
        elif is_file:
            rows = cells.from_text(content, separator)
        else:
            frame = _frame(source)
            rows, timezone = cells.from_pandas(frame), timezone or getattr(frame.index, "tz", None)
        marks = _listed(missing)
        options = Options(
            missing=None if marks is None else tuple(marks), timezone=timezone, **others
        )
        default_name = Path(where).stem if is_file else _UNNAMED
        table = grids.unfolded(layout.find_table(rows), default_name)
        return SeriesTable(table, options, default_name, rows.separator)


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
    if name is not None:
        if len(history.series) > 1:
            shown = ", ".join(f'"{series}"' for series in history.series)
            raise InputError(f'"{name}" needs one series, but it has {shown}. Give column=.')
        table.columns = [name]
    return History(table, history.step)
