"""From a dated table of any step to a value for every hour on the clock."""

import numpy as np
import pandas as pd

from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.calendar import ISO_WEEKS, WEEKS_FROM_NEW_YEAR

MAX_DAYS = 200_000
_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def by_hour(table: pd.Series | pd.DataFrame) -> tuple[pd.Series, str]:
    """Whole days, with NaN in gaps; and the name of their clock, if the table has one."""
    series = _from_week_starts(_single_series(table), table.attrs.get("weeks"))
    zone, series = series.index.tz, series.tz_localize(None).sort_index(kind="stable")
    series = series.set_axis(series.index.round("s"))  # A spreadsheet's hours drift.
    if (series.index[-1] - series.index[0]).days > MAX_DAYS:
        raise InputError(f"spans more than {MAX_DAYS:,} days. Check its dates.")
    is_hourly = series.index.to_series().diff().median() < _DAY - _HOUR
    hourly = _from_hours(series, zone is not None) if is_hourly else _from_days(series)
    if hourly.isna().all():
        raise InputError("has no values. Check the column.")
    return hourly, str(zone) if zone and is_hourly else ""


def _single_series(table: pd.Series | pd.DataFrame) -> pd.Series:
    if isinstance(table, pd.DataFrame):
        if table.shape[1] != 1:
            names = ", ".join(map(str, table.columns[:8]))
            raise InputError(f"has {table.shape[1]} columns ({names}). Choose one with column.")
        table = table.iloc[:, 0]
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans or len(table) < 2:
        raise InputError("needs a date for each of its rows. For one entry a stage, give a list.")
    if table.index.has_duplicates or table.dtype.kind not in "fiu":
        raise InputError("has repeated dates, or values that are not numbers. Use read_history.")
    return table.astype(float)


def _from_week_starts(series: pd.Series, weeks: str | None) -> pd.Series:
    """A value holds from its date on, but the reader dates an ISO week on its Thursday."""
    dates = series.index
    if weeks == ISO_WEEKS and (dates.day_of_week == 3).all():
        return series.set_axis(dates - 3 * _DAY)
    if weeks == WEEKS_FROM_NEW_YEAR and len(odd := dates[dates.day_of_week != 0]):
        warn(
            "a dated table's weeks are counted from 1 January, so one starts on "
            f"{odd[0]:%A %Y-%m-%d}. For ISO weeks, which start on Mondays, write them like "
            "2027-W01. Or give each week's first day.",
            InputWarning,
        )
    return series


def _from_hours(series: pd.Series, has_zone: bool) -> pd.Series:
    """Averages the hour that the clock repeats in autumn, and fills the one it skips in spring."""
    spacing = max(round(series.index.to_series().diff().median() / _HOUR), 1)
    hourly = series.groupby(series.index.floor("h")).mean().reindex(_all_hours(series.index))
    if spacing > 1:
        return hourly.ffill(limit=spacing - 1)
    around = (hourly.shift(1) + hourly.shift(-1)) / 2
    filled = hourly.index[hourly.isna() & around.notna()]
    unexplained = filled.intersection(series.index) if has_zone else filled
    if len(unexplained):
        warn(
            f"a dated table lacks {len(unexplained)} single hours, the first at {unexplained[0]}. "
            "Each takes the mean of its neighbours. If the clock skipped it, give a timezone.",
            InputWarning,
        )
    return hourly.fillna(around)


def _from_days(series: pd.Series) -> pd.Series:
    """A value holds until the next date, within one step of the table."""
    dates = series.index.normalize()
    spacing = dates.to_series().diff().median()
    is_four_weekly = len(dates) > 2 and (dates.day_of_week == dates.day_of_week[0]).all()
    if 28 <= spacing.days <= 31 and not (is_four_weekly and dates.day.nunique() > 1):
        dates = dates.to_period("M").to_timestamp()
        ends = dates + pd.offsets.MonthBegin()
    else:
        # Week 52 of a year lasts 8 or 9 days.
        is_last_week = (spacing.days == 7) & (dates.day_of_year == 358)
        days_left_over = np.where(is_last_week, 1 + dates.is_leap_year, 0)
        ends = dates + spacing + days_left_over.astype("timedelta64[D]")
    hours = _all_hours(pd.DatetimeIndex([dates[0], ends[-1] - _DAY]))
    row = dates.searchsorted(hours, side="right") - 1
    return pd.Series(np.where(hours < ends[row], series.to_numpy()[row], np.nan), hours)


def _all_hours(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.date_range(dates[0].normalize(), dates[-1].normalize() + _DAY - _HOUR, freq="h")
