"""The periods of a year: 365 days, 52 weeks or 12 months, the same in every year."""

from typing import Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Ints

Step = Literal["day", "week", "month"]
PERIODS: dict[str, int] = {"day": 365, "week": 52, "month": 12}
LEAST_COVERAGE = 2 / 3
"""The share of a period that must be known for it to have a mean."""
ISO_WEEKS, WEEKS_FROM_NEW_YEAR = "iso", "from 1 January"
"""How a file numbered its weeks. The reader leaves that in the table's attrs["weeks"]."""

_FEBRUARY_28 = 58  # as a day of the year, from 0


def period_of(dates: pd.DatetimeIndex, step: Step) -> Ints:
    """Each date's period of the year, from 0.

    Weeks start on 1 January, and the last takes the one or two days that are left over.
    29 February shares the day period of the 28th.
    """
    if step == "month":
        return np.asarray(dates.month, dtype=np.int64) - 1
    day = np.asarray(dates.day_of_year, dtype=np.int64) - 1
    if step == "week":
        return np.minimum(day // 7, PERIODS["week"] - 1)
    return day - (np.asarray(dates.is_leap_year) & (day > _FEBRUARY_28))


def start_of(years: Ints, periods: Ints, step: Step) -> pd.DatetimeIndex:
    """The first day of each period (from 0) of each year."""
    periods = np.asarray(periods, dtype=np.int64)
    january = (np.asarray(years, dtype=np.int64) - 1970).astype("datetime64[Y]")
    if step == "month":
        return pd.DatetimeIndex((january.astype("datetime64[M]") + periods).astype("M8[us]"))
    new_year = pd.DatetimeIndex(january.astype("M8[us]"))
    leap_day = np.asarray(new_year.is_leap_year) & (periods > _FEBRUARY_28)
    days = 7 * periods if step == "week" else periods + leap_day
    return new_year + days.astype("timedelta64[D]")
