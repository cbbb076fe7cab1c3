"""What the order of a day's times shows: which midnight is meant, and whether times are ends."""

import numpy as np
import pandas as pd

from pyhydro.arrays import Ints
from pyhydro.errors import InputError
from pyhydro.io.tables.table import Table

_HOUR = pd.Timedelta(hours=1).as_unit("s")  # In nanoseconds, a few centuries would overflow.


def usual_spacing(wall: pd.DatetimeIndex) -> pd.Timedelta:
    times = wall.unique().sort_values()
    return (times[1:] - times[:-1]).median() if len(times) > 1 else 24 * _HOUR


def within_days(wall: pd.DatetimeIndex) -> bool:
    """Whether the rows are closer together than half days."""
    return bool(usual_spacing(wall) < 12 * _HOUR)


def day_numbers(dates: pd.DatetimeIndex, series: list[str] | None) -> Ints:
    """By row, a number that it shares with the others of its date and series."""
    rows = pd.DataFrame({"date": dates, "series": series or ""})
    return rows.groupby(["date", "series"], sort=False).ngroup().to_numpy()


def with_midnights_last(table: Table, times: np.ndarray, day: int, days: Ints) -> np.ndarray:
    """A time of 0 that follows the last of its own date ends it, and becomes `day`."""
    steps = pd.Series(times).groupby(days).diff().to_numpy()
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if falls > rises:  # newest first
        steps = pd.Series(times).groupby(days).diff(-1).to_numpy()
    turns = steps < -day / 2
    # In rows of no order, or with a few that were added late, a turn shows nothing.
    is_regular = (
        np.count_nonzero(turns) >= max(len(set(days)) - 2, 1) and len(set(times[turns])) == 1
    )
    if not is_regular or 3 * min(rises, falls) > max(rises, falls):
        return times
    if not (times[turns] == 0).all() or ((steps > 0) & (times == steps) & (times > 0)).any():
        raise InputError(
            f"line {table.lines[turns.argmax()]}: the times pass midnight under one date, so it "
            "is not plain to which day each belongs. Write each time with its own date."
        )
    return np.where(turns, day, times)


def ask_if_ends(table: Table, wall: pd.DatetimeIndex) -> None:
    """A record that opens one step after midnight is probably dated by its intervals' ends."""
    if len(wall) < 2:
        return
    times = wall.unique().sort_values()
    opening = times[0] - times[0].normalize()
    if opening <= 6 * _HOUR and opening in map(usual_spacing, (times[:3], times[:100])):
        raise InputError(
            f"its first time is {times[0]:%H:%M}, one step after midnight, so each time may be the "
            'end of its interval or the start. Give dated_by="end" or dated_by="start".'
        )
