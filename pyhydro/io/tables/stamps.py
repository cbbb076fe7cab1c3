"""Take one written date or time apart."""

import re
from typing import NamedTuple

from pyhydro.io.tables.words import fold, month_number
from pyhydro.uncertainty._spacing import FIRST_YEAR, LAST_YEAR

_TIME = (
    r"(?P<h>\d\d?)[:h](?P<min>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
)
_UNTIL = r"(?: - .*:\d\d)?"  # an interval is dated by its start
_CLOCK = re.compile(_TIME + _UNTIL)
_WITH_TIME = re.compile(rf"(?P<date>.+?)(?:t|,? +){_TIME}{_UNTIL}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_NAME, _GAP = r"(?P<name>[a-z]{3,10})\.?", r"(?: de |[-/. ]|, )?"
_YEAR, _YEAR_OR_TWO = r"(?P<y>\d{4})", r"(?P<y>\d{4}|\d\d)"
_DATES = [
    re.compile(form)
    for form in (
        rf"{_YEAR}([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        rf"(?P<either>\d\d?)([-/.])(?P<m>\d\d?)\2{_YEAR_OR_TWO}",
        rf"{_YEAR}(?P<m>0[1-9]|1[0-2])(?P<d>0[1-9]|[12]\d|3[01])?",
        rf"{_YEAR}[-/m](?P<m>0?[1-9]|1[0-2])",
        rf"(?P<m>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}-?w(?P<w>\d\d?)",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?{_GAP}{_NAME}{_GAP}{_YEAR_OR_TWO}",
        rf"{_NAME}{_GAP}{_YEAR_OR_TWO}",
        rf"{_NAME} (?P<d>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}(?P<d>\d\d?))?",
    )
]
_YEAR_LABEL = re.compile(r"(\d{4})(?:[.,]0+|\*|[-/](\d\d|\d{4}))?")


class Clock(NamedTuple):
    seconds: int  # since midnight
    offset: int | None  # seconds ahead of UTC


class Stamp(NamedTuple):
    """A date as written: its parts may still be out of range."""

    year: int  # under 100 if written with two digits
    month: int
    day: int | None
    week: int | None
    swappable: bool  # read day first, but could be month first
    clock: Clock | None


def stamp(text: str) -> Stamp | None:
    """The parts of a date, or None if the text is not shaped like one."""
    if not 5 <= len(text) <= 64:
        return None
    text = _WEEKDAY.sub("", text.lower() if text.isascii() else fold(text))
    timed = _WITH_TIME.fullmatch(text)
    date = timed["date"] if timed else text
    if not (match := next(filter(None, (form.fullmatch(date) for form in _DATES)), None)):
        return None
    parts = match.groupdict()
    month = month_number(parts["name"]) if "name" in parts else int(parts.get("m", 1))
    if month is None or (len(parts["y"]) == 4 and not _in_range(int(parts["y"]))):
        return None
    time = _clock(timed) if timed else None
    if timed and time is None:
        return None
    day, week = parts.get("d") or parts.get("either"), parts.get("w")
    return Stamp(
        year=int(parts["y"]),
        month=month,
        day=int(day) if day else None,
        week=int(week) if week else None,
        swappable="either" in parts,
        clock=time,
    )


def clock(text: str) -> Clock | None:
    """A time of day, or None if the text is not one."""
    match = _CLOCK.fullmatch(text.lower())
    return _clock(match) if match else None


def year(text: str) -> int | None:
    """The year in "1931", or the first one in the water year "1931/32"."""
    match = _YEAR_LABEL.fullmatch(text)
    if not match or not _in_range(first := int(match[1])):
        return None
    return first if not match[2] or int(match[2]) in (first + 1, (first + 1) % 100) else None


def _in_range(year: int) -> bool:
    return FIRST_YEAR <= year <= LAST_YEAR


def _clock(match: re.Match[str]) -> Clock | None:
    hour, minute, second = int(match["h"]), int(match["min"]), int(match["s"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59 or second > 59:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    offset = 0 if match["zone"] else None
    if written := match["offset"]:
        offset = 3600 * int(written[1:3]) + 60 * int(written[3:].lstrip(":") or 0)
        offset *= -1 if written[0] == "-" else 1
        if abs(offset) > 14 * 3600:
            return None
    return Clock(3600 * hour + 60 * minute + second, offset)
