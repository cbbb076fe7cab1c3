"""Tables whose rows are amounts, such as MWh in a quarter hour, where a rate is wanted."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.system.calendar import PERIODS, period_of
from pyhydro.system.horizon import HM3_PER_FLOW_HOUR

AMOUNTS = {"MW": "MWh", "m³/s": "hm³", "mm/day": "mm"}
"""By the unit of a rate."""
_IN_AN_HOUR = {"MWh": 1.0, "hm³": HM3_PER_FLOW_HOUR, "mm": 1 / 24}
"""The amount that a unit of its rate gives."""
_HEADINGS = {
    **{f"{prefix}Wh": f"{prefix}Wh" for prefix in "kMGT"},
    "hm³": r"(hm|Mm|mill\.? ?m|Mio\.? ?m)\^?[3³]|MCM",
    "mm": r"mm(?!/)",
}
_HOUR = pd.Timedelta(hours=1)


def amount_unit(table: pd.Series | pd.DataFrame, units: Iterable[str] = ()) -> str:
    """That of an amount which a heading or those units name, unless the rows are rates anyway."""
    if "amount" in table.attrs:  # The reader has seen the rows and headings as they were.
        return str(table.attrs["amount"])
    headings = " ".join(map(str, [*(table.columns if table.ndim == 2 else [table.name]), *units]))
    for unit, pattern in _HEADINGS.items():
        # Not the MWh of EUR/MWh, nor the hm³ of hm³/s.
        if re.search(rf"(?<![a-z/])(?<!/ )(?<!per.)({pattern})(?![a-z]|/[sh]\b)", headings, re.I):
            return "" if unit == "MWh" and is_hourly(table) else unit
    return ""


def is_hourly(table: pd.Series | pd.DataFrame) -> bool:
    return bool(table.index.to_series().diff().min() == _HOUR)


def as_rate(amount: str, rate: str) -> str | None:
    """The doubt about a table that is headed as that amount, and read as that rate."""
    if not amount or rate not in ("MW", "m³/s"):
        return None
    wanted = AMOUNTS[rate]
    scale = f", and the scale that makes {wanted} of {amount}" * (amount != wanted)
    return (
        f"the table is headed like an amount in {amount}, but its rows are read as {rate}. If each "
        f'is the amount of its own interval, add amounts = true (amounts="{wanted}" in '
        f"read_history){scale}. If not, add amounts = false."
    )


def to_rates(table: pd.DataFrame, unit: str, step: str) -> pd.DataFrame:
    """For sorted rows, each of which is an amount over the time that it stands for."""
    return table.div(_row_hours(table.index, step) * _IN_AN_HOUR[unit], axis=0)


def _row_hours(dates: pd.DatetimeIndex, step: str) -> Floats:
    if step == "month":
        return 24.0 * dates.days_in_month.to_numpy()
    if step == "week":  # Week 52 of those that count from 1 January takes the days left over.
        is_last = (period_of(dates, "week") == PERIODS["week"] - 1) & (dates.day_of_year == 358)
        is_by_year = (dates.day_of_year % 7 == 1).all()
        return 24.0 * (7 + is_by_year * is_last * (1 + dates.is_leap_year))
    if step == "day":
        return np.full(len(dates), 24.0)
    # A file may change from hours to quarters. Beside a gap, the other neighbour shows the length.
    apart = np.r_[np.inf, (dates[1:] - dates[:-1]).round("s") / _HOUR, np.inf]
    before, after = apart[:-1], apart[1:]
    is_lone = after > np.maximum(before, np.r_[after[1:], 0.0])
    return np.minimum(np.where(is_lone, before, after), 1.0)
