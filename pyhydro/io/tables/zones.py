"""Time zones: those that a user names, and those that a table shows."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps
from pyhydro.io.tables.clock_order import within_days
from pyhydro.io.tables.table import Table

_BY_NAME = {
    "cet/cest": "Europe/Berlin",
    "eet/eest": "Europe/Athens",
    "wet/west": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
}
_KNOWN_NAMES = {"utc", "gmt", "bst", "wet", "west", "cet", "cest", "eet", "eest"} | {
    f"{place}{season}t" for place in ("a", "e", "c", "m", "p", "ae", "nz") for season in "sd"
}
_STATED = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z])(?: ?([-+−]) ?(\d\d?)(?::?([0-5]\d))?)?")
# Europe changes its clocks at one instant, so there the hour of the change shows the zone.
EUROPEAN = ("Europe/Berlin", "Europe/London", "Europe/Athens")
_ELSEWHERE = (
    "America/New_York",
    "America/Sao_Paulo",
    "America/Santiago",
    "America/Montevideo",
    "Australia/Sydney",
    "Pacific/Auckland",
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


def go_forward_somewhere(day: pd.Timestamp) -> bool:
    start = day.to_pydatetime()
    end = start + timedelta(days=1)
    return any(zone.utcoffset(start) < zone.utcoffset(end) for zone in _every_zone())  # type: ignore[operator]


@cache
def _every_zone() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in available_timezones()]


def ask_of_skipped_ends(ends: pd.DatetimeIndex, length: pd.Timedelta) -> None:
    """Where the clocks went from 02:00 to 03:00, the hour that ends at 03:00 starts at 01:00."""
    times = ends.unique().sort_values()
    lacking = times[:-1][times[1:] - times[:-1] == pd.Timedelta(hours=1) + length] + length
    # Not Athens: most of Europe lacks that hour too, where it writes an end as its start plus one.
    if any(skipped_by(name, lacking).any() for name in (*EUROPEAN[:2], *_ELSEWHERE)):
        raise InputError(
            "an hour is absent on a night when clocks go forward, which leaves open where the next "
            "one starts. Give the name of the zone, in the form Europe/Madrid, as timezone=; or, "
            "if its clocks did not change, its offset from UTC, as +01:00."
        )


def localized(
    wall: pd.DatetimeIndex, zone: tzinfo | None, series: list[str] | None
) -> pd.DatetimeIndex:
    """NaT marks a time that the clocks skipped. Rows of whole days stay as they are."""
    if zone is None or not within_days(wall):
        return wall
    # Of a doubled hour's two rows, the earlier is still on summer time.
    rows = pd.DataFrame({"time": wall, "series": series or ""})
    steps = np.diff(wall.to_numpy()).astype(np.int64)
    is_newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
    summer = ~rows.duplicated(keep="last" if is_newest_first else "first").to_numpy()
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def is_zone_name(heading: str) -> bool:
    return heading.lower() in _KNOWN_NAMES | {
        "lst",
        "jst",
        "kst",
        "ist",
        "mez",
        "mesz",
        "akst",
        "hst",
    }


def names_by_row(table: Table, hour: int | None) -> list[str]:
    """Abbreviations such as "est", after each time or in a column of their own; or none."""
    for column, cells in enumerate(table.columns):
        gap = "" if column in (table.key, hour) else " "
        if stamps.zone_name(gap + cells[0]) and (not gap or cells[0].isupper()):
            names = [stamps.zone_name(gap + cell) or "" for cell in cells]
            if not gap or (all(names) and set(names) & _KNOWN_NAMES):
                return names
    heading = table.headings[table.key if hour is None else hour]
    named = [
        x.lower() for x in re.findall(r"\b[A-Z]{1,2}[SD]T\b", heading) if x.lower() in _KNOWN_NAMES
    ]
    return named * len(table.lines) if len(named) == 1 else []


def stated_offset(headings: list[str], names: list[str]) -> int | None:
    """The seconds ahead of UTC that a heading such as "time (UTC-3)" states."""
    for heading in headings:
        if match := _STATED.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).upper()):
            size = 3600 * int(match[2] or 0) + 60 * int(match[3] or 0)
            return size if match[1] == "+" else -size
    return 0 if set(names) == {"utc"} else None


def check_names(table: Table, names: list[str], times: pd.DatetimeIndex) -> None:
    if not names or "/" in names[0]:
        return
    if times.tz is None:
        table.notes.facts.append(f"Kept the times as written, in {names[0].upper()}.")
        return
    shown = times.strftime("%Z").fillna("").str.lower()
    differs = np.flatnonzero(shown.isin(_KNOWN_NAMES) & (shown != np.array(names)))
    if len(differs) and names[differs[0]] in _KNOWN_NAMES:
        row = differs[0]
        table.notes.doubts.append(
            f"line {table.lines[row]} says {names[row].upper()}, but is read as "
            f"{shown[row].upper()}. If the file keeps one time all year, give its offset from UTC "
            "as timezone=, in the form -05:00."
        )
