"""Date each row of a table, from a date column or from year and period columns."""

import re
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Ints
from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.parts import STEP_OF_LAST
from pyhydro.io.tables.roles import column_of
from pyhydro.io.tables.table import Table
from pyhydro.system.calendar import ISO_WEEKS, PERIODS, WEEKS_FROM_NEW_YEAR, start_of
from pyhydro.uncertainty.histories.spacing import HistoryStep


@dataclass(frozen=True)
class Days:
    dates: pd.DatetimeIndex  # midnights, or NaT for an empty row's day that does not exist
    clocks: list[stamps.Clock | None] | None = None  # times written with the dates
    step: HistoryStep | None = None  # where the layout shows it
    weeks: str | None = None  # how they are numbered: ISO_WEEKS or WEEKS_FROM_NEW_YEAR

    def only(self, kept: Bools) -> "Days":
        clocks = self.clocks and list(compress(self.clocks, kept))
        return Days(self.dates[kept], clocks, self.step, self.weeks)


def read_days(table: Table, roles: dict[int, str], options: Options) -> Days:
    return (_from_dates if table.dated else _from_periods)(table, roles, options)


def whole_numbers(table: Table, column: int, role: str, low: int, high: int) -> Ints:
    """A column of months, weeks, days, hours or minutes."""
    cells, number_of = table.columns[column], {}
    for cell in dict.fromkeys(cells):
        digits = re.fullmatch(r"[a-zA-Z]{0,6} ?(\d{1,3})([.,]0+|[ABXabx*]|[^\x00-\x7f])?", cell)
        named = words.month_number(cell) if role == "month" else None
        number = int(digits[1]) if digits else named
        if number is None or not low <= number <= high:
            raise InputError(
                f'line {table.lines[cells.index(cell)]}: the {role} "{cell}" is not one from '
                f"{low} to {high}. Correct it."
            )
        number_of[cell] = number
    return np.array([number_of[cell] for cell in cells], dtype=np.int64)


def _from_dates(table: Table, roles: dict[int, str], options: Options) -> Days:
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
    if (day := column_of("day", roles)) is not None:  # the date gives only the row's month
        days = whole_numbers(table, day, "day", 1, 31)
    clocks = [stamp.clock for stamp in found]
    return Days(
        _calendar_days(table, years, months, days),
        clocks if any(clocks) else None,
        "month" if found[0].day is None and day is None else None,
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
        gives_months = table.grid and table.headings[-2] == "day"
        if (fixed == 1).all() and (gives_months or len(set(12 * years + running)) >= 24):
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
    exists = (dates.month == months) & (dates.day == days)
    if (row := _lost_value(table, exists)) is not None:
        raise InputError(
            f"line {table.lines[row]}: the year {years[row]} has no day {days[row]} of month "
            f"{months[row]}. Correct the date, or dayfirst= if it was given."
        )
    return dates.where(exists)


def _lost_value(table: Table, exists: Bools) -> int | None:
    """The first row with a value but no such date. A grid may be padded with one number."""
    rows = np.flatnonzero(~exists & table.filled)
    padding = {table.columns[-1][row] for row in np.flatnonzero(~exists)}
    if table.grid and len(rows) > 1 and len(padding) == 1:
        table.notes.left_out(f"{len(rows):,} cells of {padding.pop()}", "their days do not exist")
        return None
    return int(rows[0]) if len(rows) else None


def _iso_weeks(table: Table, years: Ints, weeks: Ints) -> Days:
    """Each week's Thursday, which lies in the year and in the calendar week of the same number."""
    table.notes.facts.append("Took the weeks as ISO weeks, each dated on its Thursday.")
    new_year = start_of(years, 0 * years, "day")
    thursdays = new_year + np.asarray((3 - new_year.day_of_week) % 7 + 7 * (weeks - 1), "m8[D]")
    if (row := _lost_value(table, exists := thursdays.year == years)) is not None:
        raise InputError(
            f"line {table.lines[row]}: {years[row]} has no ISO week {weeks[row]}. Number the weeks "
            "from 1 to 52."
        )
    return Days(thursdays.where(exists), step="week", weeks=ISO_WEEKS)


def _from_periods(table: Table, roles: dict[int, str], options: Options) -> Days:
    years = np.array([stamps.year(cell) for cell in table.columns[table.key]])
    month, week, day, period = (column_of(r, roles) for r in ("month", "week", "day", "period"))
    if month is not None and (day is not None or week is None):
        months = whole_numbers(table, month, "month", 1, 12)
        years = _calendar_years(table, years, months, "month", options)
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
    last = numbers[table.filled | (not table.grid)].max(initial=0)  # A grid has room for more.
    if step == "week":
        years = _calendar_years(table, years, numbers, "week", options)
        if last == 53:
            return _iso_weeks(table, years, numbers)
        starts = start_of(years, np.minimum(numbers, 52) - 1, "week").where(numbers < 53)
        return Days(starts, step="week", weeks=WEEKS_FROM_NEW_YEAR)
    if roles[column] == "period" and last < 366:  # the calendar's 365, as by_period has
        return Days(start_of(years, np.minimum(numbers, 365) - 1, "day").where(numbers < 366))
    dates = start_of(years, 0 * years, "day") + (numbers - 1).astype("timedelta64[D]")
    if (row := _lost_value(table, exists := dates.year == years)) is not None:
        raise InputError(f"line {table.lines[row]}: {years[row]} has no day 366. Remove the row.")
    return Days(dates.where(exists))


def _step_of(table: Table, column: int, options: Options) -> str:
    last = int(whole_numbers(table, column, "period", 1, 366).max())
    step = options.step or STEP_OF_LAST.get(last)
    if step is None or step == "hour":
        likely = "month" if last <= 12 else "week" if last <= 53 else "day"
        raise InputError(
            f"the periods end at {last}, so they are not plainly months, weeks or days. "
            f'Give step="{likely}" if they are {likely}s.'
        )
    return step


def _doubt_calendar_years(table: Table, years: Ints, periods: Ints) -> None:
    if np.count_nonzero(periods == 1) and len(set(periods[years == years[0]])) >= 12:
        table.notes.doubts.append(
            f'"{table.name(table.key)}" is read as the calendar year, since its rows start in '
            "January. If it starts in another month, list each year's rows from that one."
        )


def _calendar_years(table: Table, years: Ints, periods: Ints, step: str, options: Options) -> Ints:
    """Those of months or weeks, where the table counts water years such as October to September."""
    same_year = years[1:] == years[:-1]
    # In a water year, January comes straight after December; newest first, the other way round.
    forward = same_year & (periods[:-1] >= PERIODS[step]) & (periods[1:] == 1)
    backward = same_year & (periods[:-1] == 1) & (periods[1:] >= PERIODS[step])
    changes = np.diff(periods)
    rising = np.count_nonzero(changes == 1) >= np.count_nonzero(changes == -1)
    turns = forward if rising else backward
    if not turns.any():
        if words.mentions(table.headings[table.key], "water|hydrolog.*|hidrolog.*|wy"):
            _doubt_calendar_years(table, years, periods)
        return years
    row = int(turns.argmax())
    in_that_year = periods[years == years[row]]
    opening = periods[1:][~same_year] if rising else periods[:-1][~same_year]
    first = int(opening[0] if opening.size else in_that_year[0 if rising else -1])
    # One year is listed twice, or for several stations; or an ISO week spans the new year.
    if first == 1 or (step == "week" and not 2 < first < 52):
        return years
    label = table.columns[table.key][row]
    named_by = "start" if re.search("[-/]", label) else options.water_year
    if named_by is None:
        raise InputError(
            f"line {table.lines[row]}: the year {label} starts in {step} {first}, so it spans two "
            'calendar years. Give water_year="start" or "end" for the one that names it.'
        )
    start_years = years - 1 if named_by == "end" else years
    return np.where(periods < first, start_years + 1, start_years)
