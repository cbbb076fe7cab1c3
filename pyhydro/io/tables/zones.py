"""Time zones: those that a user names, and those that a table shows."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps

_BY_NAME = {
    "cet/cest": "Europe/Berlin",
    "eet/eest": "Europe/Athens",
    "wet/west": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
}
# Europe changes its clocks at one instant, so there the hour of the change shows the zone.
EUROPEAN = ("Europe/Berlin", "Europe/London", "Europe/Athens")
_ELSEWHERE = (
    *("America/New_York", "America/Sao_Paulo", "America/Santiago", "America/Montevideo"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def find_zone(name: str | tzinfo | None) -> tzinfo | None:
    if name is None or isinstance(name, tzinfo):
        return name
    if (fixed := stamps.clock(f"00:00:00{name}")) and fixed.offset is not None:
        return timezone(timedelta(seconds=fixed.offset))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f'timezone "{name}" is unknown. Use a name such as "Europe/Oslo", or "-03:00".'
        ) from None


def zone_of_suffix(cell: str) -> tzinfo | None:
    """Only a pair such as (CET/CEST) is plain. A lone CET is often written all year."""
    return find_zone(_BY_NAME.get(stamps.zone_name(cell) or ""))


def mentioned_zone(text: str, instants: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> tzinfo | None:
    """One that the text names, and whose clocks show `wall` at those instants."""
    for name in list(dict.fromkeys(re.findall(r"\b[A-Z][a-z]+/[A-Z]\w+", text)))[:10]:
        try:
            zone = find_zone(name)
        except InputError:
            continue
        if (instants.tz_convert(zone).tz_localize(None) == wall).all():
            return zone
    return None


def zone_that_doubles(times: pd.DatetimeIndex) -> str | None:
    """A zone whose clocks go back through every one of these."""
    for name in (*EUROPEAN, *_ELSEWHERE):
        if len(times) and times.tz_localize(name, "NaT", "shift_forward").isna().all():
            return name
    return None


def skipped_by(name: str, times: pd.DatetimeIndex) -> np.ndarray:
    return times.tz_localize(name, np.ones(len(times), dtype=bool), "NaT").isna()
