"""The lines of a text file, taken in order, and the fields in their columns."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.errors import InputError

LINE = "line"
"""The column of every table that has the number of a row's line."""
Row = dict[str, Any]

_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.IGNORECASE)
_LIKE_A_RECORD = re.compile(r"\s*([A-Za-z]+\s+)?\d")


def damaged(name: str, fault: str) -> InputError:
    return InputError(f"{name}: {fault}. Mend it, or take it from the published deck.")


def as_real(word: str) -> float:
    """Fortran may write an exponent with a D."""
    if not _REAL.fullmatch(word):
        raise ValueError(word)
    return float(word.upper().replace("D", "E"))


def as_whole(word: str) -> int:
    if not (number := as_real(word)).is_integer():
        raise ValueError(word)
    return int(number)


def as_month(word: str) -> Any:
    """Fortran makes no difference between zeros and blanks."""
    if not word.strip("0 /"):
        return pd.NaT
    if not (match := re.fullmatch(r"(\d\d?)[ /]+([12]\d{3})", word)):
        raise ValueError(word)
    return datetime(int(match[2]), int(match[1]), 1)


class Field(NamedTuple):
    """Columns count from 0."""

    start: int
    stop: int
    convert: Callable[[str], Any]
    blank: Any = np.nan
    belongs: str = "numbers belong"


Layout = Mapping[str, Field]


def whole(start: int, stop: int) -> Field:
    return Field(start, stop, as_whole)


def real(start: int, stop: int) -> Field:
    return Field(start, stop, as_real)


def text(start: int, stop: int) -> Field:
    return Field(start, stop, str, "")


def keyword(start: int, stop: int) -> Field:
    return Field(start, stop, str.upper, "")


def month(start: int) -> Field:
    return Field(start, start + 7, as_month, pd.NaT, "a month and a year belong")


def reals(start: int, width: int, step: int, count: int = 12) -> list[Field]:
    return [real(start + k * step, start + k * step + width) for k in range(count)]


class Line(NamedTuple):
    file: str
    number: int
    text: str

    def fault(self, what: str) -> InputError:
        return damaged(self.file, f"line {self.number} {what}")

    def value(self, field: Field, so: str = "") -> Any:
        """`so` says what is missing if it cannot be read."""
        word = self.text[field.start : field.stop].strip()
        try:
            return field.convert(word) if word else field.blank
        except ValueError:
            raise self.fault(f'has "{word}" where {field.belongs}{so}') from None

    def read(self, layout: Layout, repeated: Iterable[Field] = ()) -> Row:
        """The caller takes the repeated fields itself. What follows the last field is a comment."""
        self.check_columns([*layout.values(), *repeated])
        return {key: self.value(field) for key, field in layout.items()} | {LINE: self.number}

    def check_columns(self, fields: Iterable[Field]) -> None:
        """Of a number that crosses its field's edge, NEWAVE would read only a part."""
        if "\t" in self.text.rstrip():
            raise self.fault("has a tab, but columns count by spaces")
        end = 0
        for field in sorted(fields, key=lambda field: field.start):
            if stray := re.search(r"[\d.]|-$", self.text[end : field.start]):
                raise self._outside(end + stray.start())
            end = field.stop
        if re.fullmatch(r"[\d.]{2}", self.text[end - 1 : end + 1]):
            raise self._outside(end)

    def _outside(self, place: int) -> InputError:
        return self.fault(f"has a number outside its columns, in column {place + 1}")

    def closes(self, mark: str) -> bool:
        """A line of only nines closes any table. The table's own mark may have words after it."""
        first, second, *_ = *self.text.split(), "", ""
        is_mark = first == mark and not _REAL.fullmatch(second)
        is_mark |= first in ("999", "9999") and not second
        return is_mark and bool(self.text[:5].strip())


class Lines:
    def __init__(self, name: str, content: str) -> None:
        self.name = name
        texts = content.removesuffix("\n").split("\n")
        self._left = deque(Line(name, number, x) for number, x in enumerate(texts, 1))
        self.ignored: dict[int, str] = {}
        """The reason, by line."""

    @property
    def has_more(self) -> bool:
        return any(line.text.strip() for line in self._left)

    def take(self) -> Line:
        if not self._left:
            raise self._cut_short()
        return self._left.popleft()

    def skip_heading(self, count: int) -> None:
        """NEWAVE knows a heading by its place alone."""
        for line in (self.take() for _ in range(count)):
            if _LIKE_A_RECORD.match(line.text):
                self.ignore(line, "a heading belongs there")

    def take_while(self, holds: Callable[[Line], bool]) -> Iterator[Line]:
        """Without the blank lines."""
        while self._left and (not self._left[0].text.strip() or holds(self._left[0])):
            if (line := self.take()).text.strip():
                yield line

    def until(self, mark: str) -> list[Line]:
        """The records of a table that must be closed, as proof that the file is whole."""
        records = list(self.take_while(lambda line: not line.closes(mark)))
        self.take()
        return records

    def until_the_end(self, mark: str = "9999") -> list[Line]:
        """The records of a table that need not be closed."""
        records = list(self.take_while(lambda line: not line.closes(mark)))
        if self._left:
            self.take()
        return records

    def ignore(self, line: Line, why: str) -> None:
        self.ignored[line.number] = why

    def ignore_the_rest(self, why: str) -> None:
        for line in self.take_while(lambda _: True):
            self.ignore(line, why)

    def _cut_short(self) -> InputError:
        return damaged(self.name, "the file is cut short")


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """With the line's number last."""
    frame = pd.DataFrame(list(rows))
    return frame.reindex(columns=[*frame.columns.drop(LINE, errors="ignore"), LINE])


def records(lines: Iterable[Line], layout: Layout) -> pd.DataFrame:
    return table(line.read(layout) for line in lines)
