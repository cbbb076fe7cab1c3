"""Turn text or a pandas table into rows of text cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from numbers import Integral, Real
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps
from pyhydro.io.tables.numbers import is_number

MAX_CELLS = 10_000_000
KEY_COLUMNS = 60  # how far to the right the dates are looked for
SEPARATORS = ("\t", ";", "|", ",", " ")  # a file that has an early one seldom means a later one
_COMMENT = re.compile(r"""["\s]*(#(?!N/[AD])|//|%|!)+""")
_Item = TypeVar("_Item")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty cells at the end
    comment: bool = False
    text: str = ""  # the whole line, where spaces separate and so may split a heading

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # none is empty
    separator: str | None = None
    day_zero: datetime = datetime(1899, 12, 30)  # of serial dates


def sample(
    items: list[_Item], size: int = 400, keep: Callable[[_Item], bool] = lambda _: True
) -> list[_Item]:
    """Some of those to `keep`, in their order. An even stride could fall in step with the rows."""
    places = np.random.default_rng(0).permutation(len(items))
    kept = islice((place for place in places if keep(items[place])), size)
    return [items[place] for place in sorted(kept)]


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the table has more than the limit of {MAX_CELLS:,} cells. "
            "Remove the rows or columns that are not needed."
        )


def from_text(text: str, separator: str | None = None) -> Sheet:
    """Split text at `separator`, or at the one that best sets its dates apart."""
    if separator is not None and (len(separator) != 1 or separator in '"\n\r'):
        raise InputError(f'separator={separator!r} must be one character, such as ";".')
    check_size(text.count("\n") + max(map(text.count, SEPARATORS[:-1])))
    lines = text.split("\n")
    separator = separator or _find_separator(lines)
    rows, count, number = [], 0, 0
    while number < len(lines):
        line, first = lines[number], number + 1
        marker = _COMMENT.match(line)
        number += 1 if marker else _lines_in_record(lines, number, separator)
        record = line[marker.end() :] if marker else " ".join(lines[first - 1 : number])
        if cells := _trimmed(_split(record, separator)):
            rows.append(Row(first, cells, bool(marker), record if separator == " " else ""))
        count += len(cells)
        check_size(count)
    return Sheet(rows, separator)


def from_values(records: Iterable[Iterable[object]]) -> Sheet:
    """Rows of typed values, as a workbook or a pandas table holds them."""
    rows, count = [], 0
    for line, record in enumerate(records, 1):
        written = [_written(value) for value in record]
        count += len(written) + 1
        check_size(count)
        if cells := _trimmed(written):
            rows.append(Row(line, cells, comment=bool(_COMMENT.match(cells[0]))))
    return Sheet(rows)


def from_pandas(table: pd.DataFrame) -> Sheet:
    """A table's headings and rows, with its index as the first columns."""
    check_size(table.size)
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    unnamed = isinstance(table.columns, pd.RangeIndex) and table.columns.start == 0
    headings = [*table.index.names, *(None if unnamed else name for name in table.columns)]
    if isinstance(table.index, pd.DatetimeIndex):
        headings[0] = "date"
    records = table.reset_index(allow_duplicates=True).itertuples(index=False, name=None)
    return from_values([headings, *records])


def without_indent(rows: list[Row]) -> list[Row]:
    """Without the empty columns to the left of most rows."""
    indents = Counter(_indent(row) for row in sample(rows))
    if not (usual := max(indents, key=indents.__getitem__, default=0)):
        return rows
    return [row._replace(cells=row.cells[min(usual, _indent(row)) :]) for row in rows]


def _indent(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if cell)


def _written(value: object) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, time):
        return _to_the_second(datetime.combine(date(2000, 1, 1), value)).timetz().isoformat()
    if isinstance(value, timedelta):  # as a spreadsheet keeps 24:00
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, datetime):
        return _to_the_second(value).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, Real):
        return " ".join(str(value).split())
    if isinstance(value, Integral) or float(value).is_integer():
        return str(int(float(value)))
    # An exponent shows that the point is a decimal point, whatever the text cells use.
    text = repr(float(value))
    return text if "e" in text or "n" in text else text + "e0"


def _to_the_second(instant: datetime) -> datetime:
    """A spreadsheet that adds 1/24 to each row drifts to 00:59:59.999."""
    if not instant.microsecond:
        return instant
    whole = instant - timedelta(microseconds=instant.microsecond)
    return whole + timedelta(seconds=1) if instant.microsecond >= 500_000 else whole


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return re.split("[ \t]+", line.strip()) if separator == " " else line.split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _lines_in_record(lines: list[str], start: int, separator: str) -> int:
    """More than one where a quoted cell holds line breaks. A stray quote swallows no rows."""
    if lines[start].count('"') % 2 == 0:
        return 1
    for count, line in enumerate(lines[start + 1 : start + 10], 2):
        if _is_dated(line, separator):
            break
        if line.count('"') % 2:
            return count
    return 1


def _is_dated(line: str, separator: str) -> bool:
    first = line.partition(separator)[0].strip(' "')
    return bool(stamps.stamp(first) or stamps.year(first))


def _find_separator(lines: list[str]) -> str:
    lines = sample([line for line in lines if line.strip() and not _COMMENT.match(line)])
    splits = [
        [[x.strip() for x in _split(line[:2000], own)] for line in lines] for own in SEPARATORS
    ]
    scores = [sum(map(_has_date, rows)) for rows in splits]
    if 2 * max(scores) < len(lines):  # The dates may stand above the rows.
        scores = [sum(_has_date(row) or _has_values(row) for row in rows) for rows in splits]
    if not any(scores):  # the table will be refused, but its cells can show why
        return next((s for s in SEPARATORS if lines and s in lines[-1]), ",")
    # Titles hold years between spaces, so spaces must win by a margin.
    return next(s for s, n in zip(SEPARATORS, scores, strict=True) if n >= max(scores) / 2)


def _has_date(cells: list[str]) -> bool:
    return len(cells) > 1 and any(stamps.stamp(x) or stamps.year(x) for x in cells[:KEY_COLUMNS])


def _has_values(cells: list[str]) -> bool:
    """After a part of the date, or after a name."""
    first, *others = [cell for cell in cells if cell] or [""]
    if (
        stamps.is_period(first)
        or stamps.day_and_month(first)
        or (first.isdecimal() and len(first) == 4)
    ):
        return any(map(is_number, others))
    return len(others) > 1 and all(map(is_number, others))
