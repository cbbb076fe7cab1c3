"""Choose a table's value columns, and gather them into one dated row each."""

import re
from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from pyhydro.errors import InputError, suggest
from pyhydro.io.tables import dates, hours, numbers, words
from pyhydro.io.tables.cells import check_size, sample
from pyhydro.io.tables.layout import Table
from pyhydro.io.tables.options import Options
from pyhydro.uncertainty.history import History


class SeriesTable:
    """A table whose dates and columns are worked out once, for any number of series.

    `name` is for a single series with no heading.
    """

    def __init__(self, table: Table, options: Options, name: str, separator: str | None) -> None:
        self._table, self._options, self._separator = table, options, separator
        self._roles, self._labels = dates.time_columns(table), None
        if options.series_column is not None:
            label_column = _column_called(options.series_column, table.headings)
            self._roles[label_column], self._labels = "series", table.columns[label_column]
        self._found = _value_columns(table, self._roles)
        self._names = [heading or f"column {k + 1}" for k, heading in enumerate(table.headings)]
        if len(self._found) == 1 and not table.headings[self._found[0]]:
            self._names[self._found[0]] = name
        self._frames: dict[tuple[int, ...], pd.DataFrame] = {}

    def read(self, wanted: list[str] | None) -> History:
        """The `wanted` series, or all."""
        names, chosen = self._names, tuple(self._found)
        if wanted and (self._labels is None or set(wanted) <= set(names)):
            choices = [names[column] for column in self._found]
            chosen, wanted = tuple(_column_called(one, names, choices) for one in wanted), None
        if not chosen:
            raise InputError("no column holds values. If one is headed like a flag, give column=.")
        if chosen not in self._frames:
            self._frames[chosen] = self._frame(chosen)
        frame, asked, shown = self._frames[chosen], self._options.step, self._days.step
        if wanted:
            frame = frame.iloc[:, [_column_called(one, list(frame.columns)) for one in wanted]]
        if asked and shown and asked != shown:
            raise InputError(f"it has one row a {shown}, not a {asked}. Leave out step=.")
        return History(frame, asked or shown)

    @cached_property
    def _days(self) -> dates.Days:
        return dates.read_days(self._table, self._roles, self._options)

    @cached_property
    def _times(self) -> pd.DatetimeIndex:
        days, zone = self._days, hours.find_zone(self._options.timezone)
        return hours.read_times(self._table, self._roles, days, zone, self._labels)

    @cached_property
    def _decimals(self) -> dict[int, str]:
        return _usual_decimal(self._table, self._found, self._separator)

    def _frame(self, chosen: tuple[int, ...]) -> pd.DataFrame:
        table, options, names, times = self._table, self._options, self._names, self._times
        usual = self._decimals
        values = [
            numbers.read_numbers(names[c], table.columns[c], table.lines, options, usual.get(c))
            for c in chosen
        ]
        frame = pd.DataFrame(dict(enumerate(values)), index=times)
        frame.columns = [names[column] for column in chosen]
        _refuse_skipped_hours(frame, table, options)
        if self._labels is None:
            return _one_row_a_date(frame, table.lines, options)
        return _side_by_side(frame, table.lines, self._labels, options)


def _column_called(name: str, headings: list[str], choices: list[str] | None = None) -> int:
    """The column with this heading, or else the one that differs only in case or accents."""
    name = str(name)
    matches = [column for column, heading in enumerate(headings) if heading == name] or [
        column for column, heading in enumerate(headings) if words.fold(heading) == words.fold(name)
    ]
    if len(matches) > 1:
        raise InputError(f'{len(matches)} columns are headed "{name}". Give each its own name.')
    if not matches:
        raise InputError(f'column "{name}" does not exist. {suggest(name, choices or headings)}')
    return matches[0]


def _value_columns(table: Table, roles: dict[int, str]) -> list[int]:
    """The columns with numbers, other than dates, flags, station numbers and row numbers."""
    if table.grid:
        return [len(table.columns) - 1]
    numeric = [
        column
        for column, cells in enumerate(table.columns)
        if column not in roles
        and _holds_values(cells)
        and not (column < table.key and _counts_rows(cells, table.headings[column]))
    ]
    return [c for c in numeric if not _is_annotation(table.columns[c], table.headings[c])]


def _is_annotation(cells: list[str], heading: str) -> bool:
    """A heading such as "Rio do Estado" sounds like a flag's, but flags have few values."""
    measured = {cell for cell in sample(cells) if numbers.is_number(cell) and not cell.isdecimal()}
    return words.is_annotation(heading) and len(measured) <= 5


def _holds_values(cells: list[str]) -> bool:
    """Whether any cell is a number, or most start like one: those must not vanish unreported."""
    if any(map(numbers.is_number, cells)):
        return True
    return all(cell.upper() in ("NA", "NAN") for cell in cells) or (
        sum(_is_number_with_text(cell) for cell in cells) > len(cells) / 2
    )


def _is_number_with_text(cell: str) -> bool:
    """Such as "12.5 m3/s" or "12.5E"."""
    return bool(re.fullmatch(r"[<>~-]?[\d.,]+ ?[^\W\d][\w/]{0,4}", cell))


def _counts_rows(cells: list[str], heading: str) -> bool:
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    unnamed = heading in ("", "#") or heading.startswith("Unnamed")
    return unnamed or list(map(int, cells)) == list(range(1, len(cells) + 1))


def _usual_decimal(table: Table, columns: list[int], separator: str | None) -> dict[int, str]:
    """The decimal mark for each column whose own numbers leave it open, where one is shown."""
    marks = numbers.decimal_marks(cell for c in columns for cell in sample(table.columns[c]))
    if len(marks) == 1:
        return dict.fromkeys(columns, next(iter(marks)))
    if separator == "," and not marks:  # where commas separate, a point is a decimal point
        return {c: "." for c in columns if not any("," in cell for cell in table.columns[c])}
    return {}


def _refuse_skipped_hours(frame: pd.DataFrame, table: Table, options: Options) -> None:
    """An hour that the clocks skipped may be listed, but only as a gap."""
    if (wrong := frame.index.isna() & frame.notna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"line {table.lines[wrong.argmax()]}: the clocks of {options.timezone} skip this hour, "
            'so the file is not in that time. Give a fixed offset, such as timezone="+01:00".'
        )


def _one_row_a_date(frame: pd.DataFrame, lines: Sequence[int], options: Options) -> pd.DataFrame:
    dates = frame.index
    if not (repeated := dates.duplicated() & dates.notna()).any():
        return frame[dates.notna()]
    if options.duplicates:
        return frame.groupby(level=0).agg(options.duplicates)
    second = int(repeated.argmax())
    first = int((dates == dates[second]).argmax())
    timed = (dates.hour != dates.hour[0]).any()
    advice = ['give duplicates="first", "last" or "mean"']
    if timed and dates.tz is None:
        advice.insert(0, 'if the clocks went back, give their zone, as in timezone="Europe/Oslo"')
    if repeated.mean() > 0.25 and options.series_column is None:
        advice.insert(0, "if a column names the series of each row, give it as series_column=")
    shown = f"{dates[second]:%Y-%m-%d %H:%M}" if timed else f"{dates[second]:%Y-%m-%d}"
    raise InputError(
        f"lines {lines[first]} and {lines[second]} have a duplicate date, {shown}. "
        f"Remove one; or {'; or '.join(advice)}."
    )


def _side_by_side(
    frame: pd.DataFrame, lines: list[int], labels: list[str], options: Options
) -> pd.DataFrame:
    """One series for each label of a table that stacks them."""
    if frame.shape[1] > 1:
        shown = ", ".join(f'"{name}"' for name in frame.columns)
        raise InputError(f"series_column= needs one column of values. Give column= one of {shown}.")
    if "" in labels:
        raise InputError(f"line {lines[labels.index('')]} names no series. Fill in its name.")
    parts = {
        label: _one_row_a_date(frame.iloc[rows], [lines[row] for row in rows], options).iloc[:, 0]
        for label, rows in pd.Series(labels).groupby(labels, sort=False).indices.items()
    }
    check_size(len(parts) * frame.index.nunique())
    return pd.concat(parts, axis=1, sort=True)
