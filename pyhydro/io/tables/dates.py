"""Date each row of a table, from a date column or from year and period columns."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Ints
from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.roles import column_of
from pyhydro.io.tables.table import Table
from pyhydro.system.calendar import ISO_WEEKS, WEEKS_FROM_NEW_YEAR, start_of
from pyhydro.uncertainty.histories.spacing import HistoryStep

_STEP_OF_LAST = {12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}


@dataclass(frozen=True)
class Days:
    dates: pd.DatetimeIndex  # midnights
    clocks: list[stamps.Clock | None] | None = None  # times written with the dates
    step: HistoryStep | None = None  # where the layout shows it
    weeks: str | None = None  # how they are numbered: ISO_WEEKS or WEEKS_FROM_NEW_YEAR


def read_days(table: Table, roles: dict[int, str], options: Options) -> Days:
    return _from_dates(table, options) if table.dated else _from_periods(table, roles, options)


def whole_numbers(table: Table, column: int, role: str, low: int, high: int) -> Ints:
    """A column of months, weeks, days, hours or minutes."""
    cells, number_of = table.columns[column], {}
    for cell in dict.fromkeys(cells):
        digits = re.fullmatch(r"[a-zA-Z]{0,6} ?(\d{1,3})([.,]0+)?", cell)
        named = words.month_number(cell) if role == "month" else None
        number = int(digits[1]) if digits else named
        if number is None or not low <= number <= high:
            raise InputError(
                f'line {table.lines[cells.index(cell)]}: the {role} "{cell}" is not one from '
                f"{low} to {high}. Correct it."
            )
        number_of[cell] = number
    return np.array([number_of[cell] for cell in cells], dtype=np.int64)


def _from_dates(table: Table, options: Options) -> Days:
    cells = table.columns[table.key]
    stamp_of = {cell: stamps.stamp(cell) for cell in set(cells)}
    found = [stamp for cell in cells if (stamp := stamp_of[cell])]
    years = _full_years(table, np.array([stamp.year for stamp in found]), options)
    if all(stamp.week is not None for stamp in found):
        return _iso_weeks(table, years, np.array([s.week for s in found]))
    shapes = [(stamp.day is None, stamp.week is None) for stamp in found]
    if odd := next((row for row, shape in enumerate(shapes) if shape != shapes[0]), 0):
        raise InputError(
            f'line {table.lines[odd]}: "{cells[odd]}" is not the same kind of date as '
            f'"{cells[0]}". Write all the dates alike.'
        )
    months = np.array([stamp.month for stamp in found])
    days = np.array([1 if stamp.day is None else stamp.day for stamp in found])
    swappable = np.array([stamp.swappable for stamp in found])
    if swappable.any():
        is_day_first = _is_day_first(table, years, months, days, swappable, options)
        table.notes.facts.append(f"Dates have the {'day' if is_day_first else 'month'} first.")
        if not is_day_first:
            months, days = np.where(swappable, days, months), np.where(swappable, months, days)
    if table.grid and table.headings[-2] == "day":  # the date gives only the row's month
        return Days(_calendar_days(table, years, months, whole_numbers(table, -2, "day", 1, 31)))
    clocks = [stamp.clock for stamp in found]
    return Days(
        _calendar_days(table, years, months, days),
        clocks if any(clocks) else None,
        "month" if found[0].day is None else None,
    )


def _full_years(table: Table, years: Ints, options: Options) -> Ints:
    if not (short := years < 100).any():
        return years
    if options.first_year is None:
        row = int(short.argmax())
        raise InputError(
            f'line {table.lines[row]}: "{table.columns[table.key][row]}" does not show its '
            "century. Give the record's first year, with all four digits, as first_year=."
        )
    return np.where(short, options.first_year + (years - options.first_year) % 100, years)


def _is_day_first(
    table: Table, years: Ints, months: Ints, days: Ints, swappable: Bools, options: Options
) -> bool:
    if options.dayfirst is not None:
        return options.dayfirst
    cells = table.columns[table.key]
    day_first, month_first = swappable & (days > 12), swappable & (months > 12)
    if day_first.any() and month_first.any():
        one, other = int(day_first.argmax()), int(month_first.argmax())
        raise InputError(
            f'line {table.lines[one]} has the day first ("{cells[one]}"), but line '
            f'{table.lines[other]} has the month first ("{cells[other]}"). Write all dates alike.'
        )
    if day_first.any() or month_first.any():
        return bool(day_first.any())
    heading = table.headings[table.key].lower()
    if stated := re.search(r"((?:dd|gg|jj|tt)\Wmm)|mm\Wdd\W[ya]", heading):
        return bool(stated[1])
    if not (differs := swappable & (days != months)).any():
        return True
    # Years of first days of the month are not twelve days of each January.
    for fixed, running, answer in ((days, months, True), (months, days, False)):
        if (fixed == 1).all() and len(set(12 * years + running)) >= 24:
            return answer
    row = int(differs.argmax())
    # The reading that spans less time is the likelier, unless it is that of first days of months.
    spans = [np.ptp(372 * years + 31 * m + d) for m, d in ((months, days), (days, months))]
    likely = bool(spans[0] <= spans[1])
    if len(set(years)) > 1 or len(years) == 12:
        likely = bool((days == 1).all() or (likely and not (months == 1).all()))
    raise InputError(
        f'line {table.lines[row]}: "{cells[row]}" may have the day or the month first, and no '
        f"other date shows which. Give dayfirst={likely}, or else dayfirst={not likely}."
    )


def _calendar_days(table: Table, years: Ints, months: Ints, days: Ints) -> pd.DatetimeIndex:
    dates = start_of(years, months - 1, "month") + (days - 1).astype("timedelta64[D]")
    if (wrong := (dates.month != months) | (dates.day != days)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.lines[row]}: the year {years[row]} has no day {days[row]} of month "
            f"{months[row]}. Correct the date, or dayfirst= if it was given."
        )
    return dates


def _iso_weeks(table: Table, years: Ints, weeks: Ints) -> Days:
    """Each week's Thursday, which lies in the year and in the calendar week of the same number."""
    table.notes.facts.append("Took the weeks as ISO weeks, each dated on its Thursday.")
    thursdays = []
    for line, year, week in zip(table.lines, years, weeks, strict=True):
        try:
            thursdays.append(date.fromisocalendar(year, week, 4))
        except ValueError:
            raise InputError(
                f"line {line}: {year} has no ISO week {week}. Number the weeks from 1 to 52."
            ) from None
    return Days(pd.DatetimeIndex(thursdays), step="week", weeks=ISO_WEEKS)


def _from_periods(table: Table, roles: dict[int, str], options: Options) -> Days:
    years = np.array([stamps.year(cell) for cell in table.columns[table.key]])
    month, week, day, period = (column_of(r, roles) for r in ("month", "week", "day", "period"))
    if month is not None and (day is not None or week is None):
        months = whole_numbers(table, month, "month", 1, 12)
        years = _calendar_years(table, years, months, options)
        if day is None:
            return Days(start_of(years, months - 1, "month"), step="month")
        return Days(_calendar_days(table, years, months, whole_numbers(table, day, "day", 1, 31)))

    column = next(column for column in (week, day, period) if column is not None)
    step = roles[column] if roles[column] != "period" else _step_of(table, column, options)
    if roles[column] != "week":
        table.notes.facts.append(f'Took "{table.name(column)}" as the {step} of the year.')
    if step == "month":
        return _from_periods(table, {column: "month"}, options)
    numbers = whole_numbers(table, column, step, 1, 53 if step == "week" else 366)
    if step == "week" and numbers.max() == 53:
        return _iso_weeks(table, years, numbers)
    if step == "week":
        return Days(start_of(years, numbers - 1, "week"), step="week", weeks=WEEKS_FROM_NEW_YEAR)
    if roles[column] == "period" and numbers.max() < 366:  # the calendar's 365, as by_period has
        return Days(start_of(years, numbers - 1, "day"))
    dates = start_of(years, 0 * years, "day") + (numbers - 1).astype("timedelta64[D]")
    if (wrong := dates.year != years).any():
        row = int(wrong.argmax())
        raise InputError(f"line {table.lines[row]}: {years[row]} has no day 366. Remove the row.")
    return Days(dates)


def _step_of(table: Table, column: int, options: Options) -> str:
    last = int(whole_numbers(table, column, "period", 1, 366).max())
    step = options.step or _STEP_OF_LAST.get(last)
    if step is None or step == "hour":
        likely = "month" if last <= 12 else "week" if last <= 53 else "day"
        raise InputError(
            f"the periods end at {last}, so they are not plainly months, weeks or days. "
            f'Give step="{likely}" if they are {likely}s.'
        )
    return step


def _calendar_years(table: Table, years: Ints, months: Ints, options: Options) -> Ints:
    """The years of the months, where the table counts water years such as October to September."""
    same_year = years[1:] == years[:-1]
    # In a water year, January comes straight after December; newest first, the other way round.
    forward = same_year & (months[:-1] == 12) & (months[1:] == 1)
    backward = same_year & (months[:-1] == 1) & (months[1:] == 12)
    changes = np.diff(months)
    rising = np.count_nonzero(changes == 1) >= np.count_nonzero(changes == -1)
    turns = forward if rising else backward
    if not turns.any():
        return years
    row = int(turns.argmax())
    in_that_year = months[years == years[row]]
    opening = months[1:][~same_year] if rising else months[:-1][~same_year]
    first = int(opening[0] if opening.size else in_that_year[0 if rising else -1])
    if first == 1:  # one year listed twice, or for several stations
        return years
    label = table.columns[table.key][row]
    named_by = "start" if re.search("[-/]", label) else options.water_year
    if named_by is None:
        raise InputError(
            f"line {table.lines[row]}: the year {label} starts in month {first}, so it spans two "
            'calendar years. Give water_year="start" or "end" for the one that names it.'
        )
    start_years = years - 1 if named_by == "end" else years
    return np.where(months < first, start_years + 1, start_years)
