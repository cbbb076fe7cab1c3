"""A table as it was found in a sheet: columns of text, one of which dates the rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pyhydro.arrays import Bools
from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import words
from pyhydro.io.tables.cells import Row
from pyhydro.io.tables.notes import Notes


@dataclass(frozen=True)
class Table:
    headings: list[str]  # "" where a column has none
    columns: list[list[str]]
    lines: list[int]
    key: int  # the column of dates or years
    dated: bool  # whether it holds dates
    notes: Notes
    roles: dict[int, str] = field(default_factory=dict)  # of the date's columns, where settled
    preamble: str = ""  # the text above it
    tops: dict[str, list[str]] = field(default_factory=dict)  # by heading, the cells above its data
    grid: bool = False  # unfolded from a grid, so that its last column holds the only values
    empty_rows: frozenset[int] = frozenset()  # those without a value, whose dates need not exist

    @cached_property
    def filled(self) -> Bools:
        return ~np.isin(np.arange(len(self.lines)), list(self.empty_rows))

    def only(self, kept: Bools) -> "Table":
        """Without the other rows."""
        return replace(
            self,
            columns=[list(compress(cells, kept)) for cells in self.columns],
            lines=list(compress(self.lines, kept)),
            empty_rows=frozenset(np.flatnonzero(~self.filled[kept]).tolist()),
        )

    @property
    def describing_columns(self) -> range:
        """Those that may hold a date's part or a series' name: all but a grid's values."""
        return range(len(self.columns) - 1 if self.grid else len(self.columns))

    def name(self, column: int) -> str:
        return self.headings[column] or f"column {column + 1}"


@dataclass(frozen=True)
class Key:
    """The column that dates the rows, and how one of its cells is read."""

    column: int
    read: Callable[[str], object]

    def dates(self, row: Row) -> bool:
        return not row.comment and self.read(row.at(self.column)) is not None

    def others(self, row: Row) -> list[str]:
        return row.cells[: self.column] + row.cells[self.column + 1 :]


def columns_headed(name: str, headings: list[str]) -> list[int]:
    """Those with this heading, or else those that differ only in case, accents or spaces."""
    loose = words.fold(name).split()
    exact = [column for column, heading in enumerate(headings) if heading == name]
    return exact or [k for k, text in enumerate(headings) if words.fold(text).split() == loose]


def numbered_column(name: object) -> int | None:
    """The place, from 0, that 3, "3" or "column 3" stands for."""
    number = str(name).removeprefix("column ")
    return int(number) - 1 if number.isdecimal() and 0 < int(number[:9]) < 10**6 else None


def column_called(name: object, headings: list[str], choices: list[str] | None = None) -> int:
    if len(matches := columns_headed(str(name), headings)) > 1:
        raise InputError(f'{len(matches)} columns are headed "{name}". Give each its own name.')
    if not matches:
        advice = suggest(str(name), filter(None, choices or headings))
        raise InputError(f'column "{name}" does not exist. {advice}')
    return matches[0]
