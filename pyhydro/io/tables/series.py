"""Gather a table's values into one dated row each."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import dates, hours, numbers, stacks, words
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.columns import empty_rows, value_columns
from pyhydro.io.tables.marks import without_marks
from pyhydro.io.tables.notes import Notes, some_columns
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.roles import repeats_of_the_date, time_columns
from pyhydro.io.tables.table import Table, column_called, columns_headed
from pyhydro.system.amounts import amount_unit, is_hourly, to_rates
from pyhydro.uncertainty.histories.history import History, HistoryStep


class SeriesTable:
    """A table whose dates and columns are worked out once, for any number of series.

    `name` is for a single series with no heading.
    """

    def __init__(self, table: Table, options: Options, name: str, separator: str | None) -> None:
        roles = time_columns(table)
        table = replace(table, empty_rows=empty_rows(table, set(roles), options))
        days = dates.read_days(table, roles, options)
        if days.dates.hasnans:
            table, days = table.only(days.dates.notna()), days.only(days.dates.notna())
        if not table.lines:
            raise InputError(
                "none of its dates exists. Correct them, or dayfirst= if it was given."
            )
        self._table, self._days, self._options, self._separator = table, days, options, separator
        self._free = [column for column in table.describing_columns if column not in roles]
        label = stacks.series_column(table, self._free, days.dates, options)
        labels = None if label is None else table.columns[label]
        self._times = hours.read_times(table, roles, days, options, labels)
        self._stacks = None if labels is None else stacks.rows_by_series(table, labels)
        if labels is None and options.duplicates is None:
            stacks.refuse_mixed_series(table, self._free, list(roles), self._times)
        taken = {*roles, *repeats_of_the_date(table, self._free, self._times)}
        self._found = value_columns(table, taken if label is None else {*taken, label})
        self._names = [table.name(column) for column in range(len(table.columns))]
        if len(self._found) == 1 and not table.headings[self._found[0]]:
            self._names[self._found[0]] = name
        self._columns: dict[int, tuple[pd.Series, Notes]] = {}

    def read(self, wanted: list[str] | None) -> tuple[History, Notes]:
        """The `wanted` series, or all, and an account of how they were read."""
        firsts = {x: own for x in wanted or () if (own := self._first_under(x))}
        columns, labels = self._choose(wanted and [firsts.get(x, x) for x in wanted])
        notes = sum((self._column(column)[1] for column in columns), self._table.notes)
        notes.doubts += [
            f'"{group}" heads several columns, and only the first is read. Give '
            f"column={literal(own)}, or another of them."
            for group, own in firsts.items()
        ]
        frame = pd.concat([self._column(column)[0] for column in columns], axis=1)
        frame = frame.rename(columns={own: group for group, own in firsts.items()})
        frame.index = self._times
        if self._stacks is None:
            if self._options.series_column is None and not self._times.has_duplicates:
                before = [column for column in self._free if column < columns[-1]]
                notes.doubts += stacks.doubts_of_joined_series(
                    self._table, before, frame.iloc[:, 0]
                )
            frame = self._cleaned(frame, np.arange(len(frame)), notes)
        else:
            parts = [(frame.set_axis([label], axis=1), self._stacks[label]) for label in labels]
            frame = stacks.side_by_side([self._cleaned(*part, notes) for part in parts])
        frame = stacks.daily_means(frame.sort_index(), self._options, notes)
        asked, shown = self._options.step, self._days.step
        if asked and shown and asked != shown:
            raise InputError(f"it has one row a {shown}, not a {asked}. Leave out step=.")
        if not wanted:
            notes.doubts += notes.about_columns
        if self._days.weeks:
            frame.attrs["weeks"] = self._days.weeks
        if not wanted:
            frame.attrs["empty"] = self._empty_columns()
        tops = (x for k in columns for x in self._table.tops.get(self._names[k], ()))
        headed = amount_unit(frame, filter(words.is_unit, tops))
        return _as_rates(frame, asked or shown, headed, self._options.amounts), notes

    def _first_under(self, name: str) -> str | None:
        """Stored cases call a column by the merged heading that stands in it."""
        tops = self._table.tops.items()
        own = [
            heading for heading, cells in tops if name in cells and heading.startswith(f"{name} ")
        ]
        return own[0] if len(own) == 1 and not columns_headed(str(name), self._names) else None

    def _empty_columns(self) -> list[str]:
        pairs = zip(self._table.headings, self._table.columns, strict=True)
        return [name for name, cells in pairs if name and all(map(numbers.is_missing, cells))]

    def _choose(self, wanted: list[str] | None) -> tuple[list[int], list[str]]:
        """The columns, and in a table of stacks their names."""
        names, columns, labels = self._names, self._found, list(self._stacks or ())
        is_heading = {x: bool(columns_headed(str(x), names)) for x in wanted or ()}
        if stacked := [x for x in wanted or () if labels and not is_heading[x]]:
            labels = [labels[column_called(x, labels)] for x in stacked]
        if headed := [x for x in wanted or () if x not in stacked]:
            choices = [names[column] for column in columns]
            columns = [column_called(x, names, choices) for x in headed]
        if not columns:
            raise InputError("no column holds values. If one is headed like a flag, give column=.")
        if labels and len(columns) > 1:
            varied = sorted(columns, key=lambda k: -len(set(self._table.columns[k])))
            own = [names[column] for column in varied]
            raise InputError(
                f"it stacks several series, each with {some_columns(own)}. Choose one of those, "
                f"as in column={literal(own[0])}."
            )
        return columns, labels

    @cached_property
    def _decimals(self) -> dict[int, str]:
        return _usual_decimal(self._table, self._found, self._separator)

    def _column(self, column: int) -> tuple[pd.Series, Notes]:
        if column not in self._columns:
            table, name, notes = self._table, self._names[column], Notes()
            cells, usual = table.columns[column], self._decimals.get(column)
            values = numbers.read_numbers(name, cells, table.lines, self._options, usual, notes)
            self._columns[column] = pd.Series(values, name=name), notes
        return self._columns[column]

    def _cleaned(self, frame: pd.DataFrame, rows: np.ndarray, notes: Notes) -> pd.DataFrame:
        frame, lines = frame.iloc[rows].copy(), [self._table.lines[row] for row in rows]
        if self._options.missing != ():  # missing=[] says that every number is a true value
            for place, name in enumerate(frame.columns):
                values = frame.iloc[:, place].to_numpy()
                frame.isetitem(place, without_marks(name, values, lines, notes))
        _refuse_skipped_hours(frame, lines)
        return stacks.one_row_a_date(frame, lines, self._options)


def _as_rates(
    frame: pd.DataFrame, step: HistoryStep | None, headed: str, unit: str | bool | None
) -> History:
    """Rows within an hour must be converted before they are averaged, and others after."""
    unit = unit.replace("3", "³") if isinstance(unit, str) else unit
    frame.attrs["amount"] = "" if unit is False or unit == headed else headed
    frame.attrs["lacks_scale_only"] = bool(unit) or (headed.endswith("Wh") and is_hourly(frame))
    history = History(frame, step)
    if not isinstance(unit, str):
        return history
    rows = frame if history.step == "hour" else history.table
    return History(to_rates(rows, unit, history.step), history.step)


def _usual_decimal(table: Table, columns: list[int], separator: str | None) -> dict[int, str]:
    """The decimal mark for each column whose own numbers leave it open, where one is shown."""
    # Numbers that differ only in digits other than 0 prove the same, and few forms are left.
    text = "\n".join("\n".join(table.columns[column]) for column in columns)
    marks = numbers.decimal_marks(text.translate(str.maketrans("23456789", "1" * 8)).split("\n"))
    if len(marks) == 1:
        return dict.fromkeys(columns, next(iter(marks)))
    if separator == "," and not marks:  # where commas separate, a point is a decimal point
        return {c: "." for c in columns if not any("," in cell for cell in table.columns[c])}
    return {}


def _refuse_skipped_hours(frame: pd.DataFrame, lines: list[int]) -> None:
    """An hour that the clocks skipped may be listed, but only as a gap."""
    if (wrong := frame.index.isna() & frame.notna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"line {lines[wrong.argmax()]}: the clocks of {frame.index.tz} skip this hour, "
            "so the file is not in that time. Give its fixed offset from UTC as timezone=, in the "
            "form +01:00."
        )
