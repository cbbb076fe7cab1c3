"""Tables with several rows for a date: series stacked on each other, or true duplicates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import words, zones
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.cells import check_size
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.parts import periods_an_hour
from pyhydro.io.tables.table import Table, column_called, columns_headed, numbered_column
from pyhydro.uncertainty.histories.spacing import find_step


def series_column(
    table: Table, free: list[int], dates: pd.DatetimeIndex, options: Options
) -> int | None:
    """The one that the user names, or else one that names several stations or rivers."""
    if (name := options.series_column) is not None:
        number, is_heading = numbered_column(name), columns_headed(str(name), table.headings)
        if str(name) == "0" and not is_heading:
            return None
        if number is not None and number < len(table.columns) and not is_heading:
            return number
        return column_called(name, table.headings)
    if options.duplicates:
        return None
    for column in free:
        if _names_series(table, column, dates):
            table.notes.facts.append(
                f'Took one series for each name in "{table.name(column)}". If they are all one, '
                "give series_column=0."
            )
            return column
    return None


def _names_series(table: Table, column: int, dates: pd.DatetimeIndex) -> bool:
    cells, heading = table.columns[column], table.headings[column]
    is_named = words.introduces_names(heading)
    if not (is_named or table.grid) or "" in (names := set(cells)) or len(names) < 2:
        return False
    are_words = not any(map(is_number, names))
    if is_named and are_words:
        return len(names) < len(cells)
    if words.is_station(heading) and not words.may_be_height(heading):
        return 2 * len(names) <= len(cells)
    is_code = words.is_station(heading) or (table.grid and not heading and column < table.key)
    if table.grid:
        return (are_words or is_code) and _share_dates(cells, dates)
    return is_code and dates.normalize().has_duplicates and _take_turns(table, cells)


def _share_dates(names: list[str], dates: pd.DatetimeIndex) -> bool:
    return bool((pd.Series(names).groupby(dates).nunique() > 1).any())


def _take_turns(table: Table, names: list[str]) -> bool:
    """Whether the names are all that tells some rows' dates and times apart."""
    keys = [
        table.columns[k] for k, x in enumerate(table.headings) if words.role(x) or k == table.key
    ]
    rows = pd.DataFrame(dict(enumerate([*keys, names])))
    return bool(rows.iloc[:, :-1].duplicated().mean() > 0.2 and not rows.duplicated().any())


def doubts_of_joined_series(table: Table, free: list[int], values: pd.Series) -> list[str]:
    """Under a heading that is not known, names whose values have nothing in common."""
    for column in free:
        cells = table.columns[column]
        names = set(cells)
        is_quantity = words.mentions(table.headings[column], "param|parameter|variable|sensor")
        if not 1 < len(names) <= len(cells) / 2 or not (
            is_quantity or all(map(_may_be_name, names))
        ):
            continue
        spans = values.groupby(np.array(cells)).agg(["min", "max"]).dropna().sort_values("min")
        is_apart = spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]
        are_codes = all(x.isdecimal() or not is_number(x) for x in names) and len(names) <= 12
        if (
            are_codes
            if is_quantity
            else is_apart.any() and not words.is_annotation(table.headings[column])
        ):
            return [
                f'the rows are read as one series, but have several names in "'
                f'{table.name(column)}". If each name is a series, give series_column='
                f"{literal(table.name(column))}; and if not, series_column=0."
            ]
    return []


def _may_be_name(cell: str) -> bool:
    is_time = words.month_number(cell) or words.is_weekday(cell) or zones.is_zone_name(cell)
    return len(cell) > 2 and cell[0].isalpha() and not is_time


def refuse_mixed_series(
    table: Table, free: list[int], dating: list[int], times: pd.DatetimeIndex
) -> None:
    """Rows of one date, or one hour, that some column keeps telling apart are no duplicates.

    `dating` are the columns of the date, from the year down.
    """
    slots = times.tz_localize(None).floor("h")
    if slots.duplicated().mean() <= 0.2:
        return
    for column in sorted(free, key=lambda k: is_number(table.columns[k][0])):
        cells, name = table.columns[column], table.name(column)
        if not _tells_apart(cells, times, slots, table.headings[column]):
            continue
        if {cell.lower() for cell in cells} == {"am", "pm"}:
            raise InputError(
                f'"{name}" is part of the time. Name all its columns with date_column=, and say '
                "how they are written with date_format=, in which %I:%M %p is 01:30 PM."
            )
        advice = ""
        if len(dating) == (1 if table.dated else 3) and periods_an_hour(cells) is not None:
            columns = literal([*map(table.name, dating), name])
            advice = f"date_column={columns} if it numbers the parts of the day, or "
        raise InputError(
            f'it has several rows for a date or hour, which differ in "{name}". Give {advice}'
            f"series_column={literal(name)} if it names each row's series."
        )


def _tells_apart(
    cells: list[str], times: pd.DatetimeIndex, slots: pd.DatetimeIndex, heading: str
) -> bool:
    if not 1 < len(set(cells)) <= len(cells) / 2 or "" in cells:
        return False
    rows = pd.DataFrame({"time": times, "slot": slots, "cell": cells})
    if times.duplicated().mean() > 0.2:
        is_code = all(cell.isdecimal() or not is_number(cell) for cell in set(cells))
        return is_code and bool(rows.duplicated(["time", "cell"]).mean() < 0.01)
    is_name = not any(map(is_number, set(cells))) and not words.is_only_flag(heading or "?", ())
    return is_name and bool((rows.groupby("slot")["cell"].nunique() > 1).mean() > 0.5)


def one_row_a_date(frame: pd.DataFrame, lines: Sequence[int], options: Options) -> pd.DataFrame:
    dates = frame.index
    if not (repeated := dates.duplicated() & dates.notna()).any():
        return frame[dates.notna()]
    if options.duplicates:
        return frame.groupby(level=0).agg(options.duplicates)
    second = int(repeated.argmax())
    first = int((dates == dates[second]).argmax())
    timed = (dates.hour != dates.hour[0]).any()
    shown = f"{dates[second]:%Y-%m-%d %H:%M}" if timed else f"{dates[second]:%Y-%m-%d}"
    raise InputError(
        f"lines {lines[first]} and {lines[second]} have a duplicate date, {shown}. "
        + _advice(frame, repeated, timed and dates.tz is None)
    )


def _advice(frame: pd.DataFrame, repeated: np.ndarray, is_local: bool) -> str:
    if is_local and (zone := zones.zone_that_doubles(frame.index[repeated])):
        return f'The clocks went back then, as in timezone="{zone}". Give that, or your own zone.'
    if frame.reset_index(allow_duplicates=True).duplicated().sum() == repeated.sum():
        return 'Their values are the same, so give duplicates="first".'
    if repeated.mean() > 0.2:
        return (
            "If a column holds the time, add it with date_column=. If one names the series, give "
            'it as series_column=. If they measure one thing, give duplicates="mean".'
        )
    clocks = " If the clocks went back, give their zone as timezone=." if is_local else ""
    return f'Correct one, or keep one with duplicates="last", "first" or "mean".{clocks}'


def daily_means(frame: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """Of readings a few times a day. Amounts add up, where a day has them all."""
    days = frame.index.tz_localize(None).normalize()
    if options.step == "hour" or not days.has_duplicates or _is_hourly(frame.index):
        return frame
    by_day = frame.groupby(days)
    if not isinstance(options.amounts, str):
        notes.facts.append("Averaged the readings of each day.")
        return by_day.mean()
    notes.facts.append("Added up the amounts of each day.")
    return by_day.sum(min_count=int(by_day.size().mode().max()))


def _is_hourly(times: pd.DatetimeIndex) -> bool:
    try:
        return find_step(times) == "hour"
    except InputError:
        return False


def rows_by_series(table: Table, labels: list[str]) -> dict[str, np.ndarray]:
    if "" in labels:
        raise InputError(f"line {table.lines[labels.index('')]} names no series. Fill in its name.")
    spelt: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (
            other := spelt.setdefault(" ".join(words.fold(label).strip(".").split()), label)
        ) != label:
            table.notes.doubts.append(
                f'"{other}" and "{label}" are read as two series. If one, spell them alike.'
            )
    groups = pd.Series(labels).groupby(labels, sort=False).indices
    return {label: groups[label] for label in dict.fromkeys(labels)}


def side_by_side(parts: list[pd.DataFrame]) -> pd.DataFrame:
    check_size(len(parts) * parts[0].index.append([part.index for part in parts[1:]]).nunique())
    return pd.concat(parts, axis=1, sort=True)
