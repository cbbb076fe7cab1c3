"""Choose among several columns of dates: two clocks, or an interval's start and end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import dates, stamps, words
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.cells import sample
from pyhydro.io.tables.clock_order import usual_spacing
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.table import Table

_DAY, _MINUTE = pd.Timedelta(days=1), pd.Timedelta(minutes=1)

Walls = dict[int, pd.DatetimeIndex]
"""By column, its times as written."""


def with_best_dates(table: Table, options: Options) -> Table:
    if table.roles or table.grid or not table.dated:
        return table
    columns = [k for k in range(len(table.columns)) if k != table.key and _has_dates(table, k)]
    if not columns:
        return table
    walls = _walls(table, [table.key, *columns], options)
    own = walls.get(table.key)
    if len(walls) < 2 or own is None or own.nunique() < 2:
        return table
    spacing = usual_spacing(own)
    is_within_days = spacing < _DAY / 2
    chosen = _local_clock(table, walls) if is_within_days else _plain_day(table, walls, spacing)
    if chosen := chosen or _start(table, walls, spacing):
        return chosen
    unit = "min" if is_within_days else "D"
    for column, other in walls.items():
        if (other.floor(unit) != own.floor(unit)).any() and 2 * other.nunique() > own.nunique():
            names = [literal(table.name(k)) for k in (table.key, column)]
            table.notes.doubts.append(
                f"the dates in {names[1]} differ from those in {names[0]}, which are taken for all "
                "series. If each series has its own, read it with its column= and date_column=. "
                "Otherwise confirm the right one with date_column=."
            )
    return table


def _has_dates(table: Table, column: int) -> bool:
    cells, is_headed = sample(table.columns[column], 20), words.role(table.headings[column])
    return all(stamps.stamp(cell) and (is_headed or not is_number(cell)) for cell in cells)


def _walls(table: Table, columns: list[int], options: Options) -> Walls:
    walls = {}
    for column in columns:
        try:
            days = dates.read_days(replace(table, key=column, notes=Notes()), {}, options)
        except InputError:
            continue
        seconds = [round(clock.seconds) if clock else 0 for clock in days.clocks or [None]]
        if len(days.dates) == len(table.lines):
            walls[column] = days.dates + np.resize(seconds, len(days.dates)).astype("m8[s]")
    return walls


def _offset(table: Table, column: int) -> int | None:
    date = stamps.stamp(table.columns[column][0])
    return date.clock.offset if date and date.clock else None


def _local_clock(table: Table, walls: Walls) -> Table | None:
    """Beside UTC, local times get their offsets, which carry them through daylight saving."""
    local = [k for k in walls if words.mentions(table.headings[k], "local|lokal")]
    utc = [k for k in walls if words.mentions(table.headings[k], "utc|gmt")]
    utc = utc or [k for k in walls if k not in local and (local or _offset(table, k) == 0)]
    local = local or [k for k in walls if k not in utc]
    if not local or not utc or local[0] == utc[0]:
        return None
    wall, minutes = walls[local[0]], (walls[local[0]] - walls[utc[0]]) // _MINUTE
    local_ends, utc_ends = (words.names_an_end(table.headings[k]) for k in (local[0], utc[0]))
    if local_ends != utc_ends or (abs(minutes) > 14 * 60).any() or (minutes % 15).any():
        return None
    if local[0] == table.key and wall.is_unique:
        return table
    offsets = [f"{'-' if x < 0 else '+'}{abs(x) // 60:02}:{abs(x) % 60:02}" for x in minutes]
    cells = list(wall.strftime("%Y-%m-%dT%H:%M:%S") + offsets)
    return _dated_by(table, local[0], cells, f'the local times, with "{table.name(utc[0])}" as UTC')


def _plain_day(table: Table, walls: Walls, spacing: pd.Timedelta) -> Table | None:
    """A column that names the day itself is better than a time near its start or end."""
    own = walls[table.key]
    for column, wall in walls.items():
        is_near = (abs(wall - own) <= spacing).all() and (own != own.normalize()).any()
        if is_near and (wall == wall.normalize()).all() and wall.nunique() == own.nunique():
            return _dated_by(table, column, table.columns[column], "the one without times")
    return None


def _start(table: Table, walls: Walls, spacing: pd.Timedelta) -> Table | None:
    slack = _MINUTE if spacing <= _DAY else _DAY + spacing / 10
    for column, wall in walls.items():
        length = (wall - walls[table.key]).median()
        is_pair = abs(column - table.key) == 1 or words.names_an_end(table.headings[column])
        if column != table.key and is_pair and abs(abs(length) - spacing) <= slack:
            first = table.key if length > pd.Timedelta(0) else column
            if spacing < _DAY / 2:
                return _dated_by(table, first, table.columns[first], "the intervals' starts")
            days = list((walls[first] + _DAY / 2 - _MINUTE).strftime("%Y-%m-%d"))
            return _dated_by(table, first, days, "the days on which the intervals mostly start")
    return None


def _dated_by(table: Table, column: int, cells: list[str], what: str) -> Table:
    table.notes.facts.append(f"Of several columns of dates, took {what}.")
    columns = [cells if k == column else own for k, own in enumerate(table.columns)]
    return replace(table, columns=columns, key=column)
