"""Find the step of dated rows, and put them on that step's regular dates."""

from typing import Literal

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.system.calendar import LEAST_COVERAGE, PERIODS, period_of, start_of

HistoryStep = Literal["hour", "day", "week", "month"]
STEPS: tuple[HistoryStep, ...] = ("hour", "day", "week", "month")  # finest first

FIRST_YEAR, LAST_YEAR = 1700, 2250
MAX_VALUES = 20_000_000

_HOURS = {"hour": 1, "day": 24, "week": 7 * 24, "month": 28 * 24}
_HOUR = pd.Timedelta(hours=1).as_unit("s")  # In nanoseconds, a span of 300 years would overflow.
_WEEK = pd.Timedelta(days=7)


def check_step(step: str) -> None:
    if step not in STEPS:
        raise InputError(f'step "{step}" is unknown. Choose from {", ".join(STEPS)}.')


def check_years(first: int, last: int) -> None:
    if first < FIRST_YEAR or last > LAST_YEAR:
        raise InputError(
            f"the years run from {first} to {last}, but must lie between {FIRST_YEAR} and "
            f"{LAST_YEAR}. Check the dates."
        )


def find_step(dates: pd.DatetimeIndex) -> HistoryStep:
    """The step of sorted, distinct dates, from their commonest spacing."""
    if len(dates) < 2:
        raise InputError("one row does not show the time step. Give more rows, or step=.")
    hours = pd.Series((dates[1:] - dates[:-1]).round("s") / _HOUR)
    usual = hours.mode().iloc[0]
    # In a short record gaps may outnumber steps, but a gap is two steps or more.
    for spacing in (usual, hours.min() if hours.min() < 0.55 * usual else usual):
        if spacing <= 1:
            return "hour"
        if 23 <= spacing <= 25:
            return "day"
        if 6 <= spacing / 24 <= 9:
            return "week"
        if 27.9 <= spacing / 24 <= 31.1:
            return "month"
    apart = f"{usual:g} hours" if usual < 48 else f"{usual / 24:g} days"
    raise InputError(
        f"the rows are mostly {apart} apart, which is not an hour, a day, a week or a month. "
        "Check the dates, or average the rows to one of those steps."
    )


def regular(table: pd.DataFrame, step: HistoryStep) -> pd.DataFrame:
    """A sorted table with one row for every step from its first to its last."""
    dates = table.index
    check_years(dates[0].year, dates[-1].year)
    if (dates[-1] - dates[0]) / _HOUR / _HOURS[step] * table.shape[1] > MAX_VALUES:
        raise InputError(
            f"{table.shape[1]} series by the {step} from {dates[0]} to {dates[-1]} pass the limit "
            f"of {MAX_VALUES:,} values. Check the dates, or use fewer series."
        )
    if step == "hour":
        return _hourly(table)
    days = dates.tz_localize(None).normalize()
    if step == "week":
        starts, every = _weeks(days)
    else:
        starts = days if step == "day" else days.to_period("M").to_timestamp()
        every = pd.date_range(starts[0], starts[-1], freq="D" if step == "day" else "MS")
    if starts.has_duplicates:
        second = int(starts.duplicated().argmax())
        raise InputError(
            f"{dates[second - 1]} and {dates[second]} fall in the same {step}, but the rows are "
            f"taken to be one a {step}. Correct the dates, or remove one of the rows."
        )
    return table.set_axis(starts).reindex(every)


def are_calendar_weeks(days: pd.DatetimeIndex) -> bool:
    return bool((days == _week_starts(days)).all())


def covered_mean(table: pd.DataFrame, keys: list) -> pd.DataFrame:
    """Means by group, left missing where too little of a group is known."""
    coverage = table.notna().groupby(keys).mean()
    return table.groupby(keys).mean().where(coverage >= LEAST_COVERAGE - 1e-9)


def _hourly(table: pd.DataFrame) -> pd.DataFrame:
    dates = table.index
    wall = dates.tz_localize(None)
    # Flooring a zoned time fails in the hour that the clock repeats.
    hours = dates - (wall - wall.round("s").floor("h"))
    every = pd.date_range(hours[0], hours[-1], freq="h")
    if not hours.isin(every).all():
        raise InputError("the UTC offsets differ by part of an hour. Give the times in UTC.")
    return table.groupby(hours).mean().reindex(every)


def _week_starts(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return start_of(days.year, period_of(days, "week"), "week")


def _weeks(days: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Each row's week, and all the weeks: seven days apart, or else 52 to the year."""
    weekdays = np.asarray(days.day_of_week)
    usual = np.bincount(weekdays).argmax()
    if not are_calendar_weeks(days) and np.mean(weekdays == usual) >= 0.75:
        # A holiday moves the odd row by a day or two.
        starts = days + ((usual - weekdays + 3) % 7 - 3).astype("timedelta64[D]")
        return starts, pd.date_range(starts[0], starts[-1], freq=_WEEK)
    count = np.asarray(days.year, dtype=np.int64) * PERIODS["week"] + period_of(days, "week")
    years, weeks = np.divmod(np.arange(count[0], count[-1] + 1), PERIODS["week"])
    return _week_starts(days), start_of(years, weeks, "week")
