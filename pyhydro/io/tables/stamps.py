"""Take one written date or time apart."""

import re
from typing import NamedTuple

from pyhydro.io.tables.words import fold, month_number
from pyhydro.uncertainty.histories.spacing import FIRST_YEAR, LAST_YEAR

_TIME = (
    r"(?P<h>\d\d?)[:h](?P<min>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)?(?: ?(?=[+-]\d\d:?\d\d$))?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
)
_UNTIL = r"(?P<until> [-–] .*:\d\d)?"  # an interval is dated by its start
_CLOCK = re.compile(_TIME + _UNTIL)
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-–] ?(\d\d?)")
_WITH_TIME = re.compile(rf"(?P<date>.+?)(?:t|,? +){_TIME}{_UNTIL}")
_COMPACT = re.compile(
    r"((?:18[5-9]|19\d|2[01]\d)\d[01]\d[0-3]\d)[/_t -]?([012]\d)([0-5]\d)?([0-5]\d)?(z|[+-]\d{4})?"
)
_ZONE_NAME = re.compile(r" \(?(utc|gmt|[aecmp][sd]|[a-z]{2,3}t(?:/[a-z]{2,3}t)?)\)?(?= [-–] |$)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_NAME, _GAP = r"(?P<name>[a-z]{3,10})\.?", r"(?: de |[-/. ]|, )?"
_YEAR, _YEAR_OR_TWO = r"(?P<y>\d{4})", r"(?P<y>\d{4}|\d\d)"
_SIGN = r"[^\x00-\x7f]{1,3}"  # for "year", "month" or "day", in Chinese, Japanese or Korean
_DATES = [
    re.compile(form)
    for form in (
        rf"{_YEAR}([-/.]|\. )(?P<m>\d\d?)\2(?P<d>\d\d?)\.?",
        rf"{_YEAR} ?{_SIGN} ?(?P<m>\d\d?) ?{_SIGN}(?: ?(?P<d>\d\d?) ?{_SIGN})?",
        rf"(?P<either>\d\d?)([-/.]|\. )(?P<m>\d\d?)\2{_YEAR_OR_TWO}",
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
_DAYS_AND_MONTHS = [
    re.compile(rf"{form}(?: +(?P<time>\d\d?:\d\d(?::\d\d)?))?")
    for form in (
        r"(?P<either>\d\d?)[-/.](?P<m>\d\d?)\.?",
        rf"(?P<d>\d\d?)\.?{_GAP}{_NAME}",
        rf"{_NAME}{_GAP}(?P<d>\d\d?)",
    )
]
_TWO_NAMES = re.compile(r"[a-z]{3,10}\.? ?/ ?[a-z]{3,10}\.?")
_BARE_HOUR = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ t]([012]\d)h?")
_WHOLE = re.compile(r"([0-9]{1,4})([.,]00?)?")
_RANGES = (900, 1800, 3600)  # in seconds
_YEAR_LABEL = re.compile(r"(\d{4})(?:[.,]0+|[*年]|[-/](\d\d|\d{4}))?")


class Clock(NamedTuple):
    seconds: float  # since midnight
    offset: int | None  # seconds ahead of UTC
    may_be_range: bool = False  # as 02:00-03:00, whose end looks like an offset
    is_start: bool = False  # of an interval that is written with its end


class Stamp(NamedTuple):
    """A date as written: its parts may still be out of range."""

    year: int  # under 100 if written with two digits
    month: int
    day: int | None
    week: int | None
    swappable: bool  # read day first, but could be month first
    clock: Clock | None


class DayAndMonth(NamedTuple):
    month: int
    day: int
    swappable: bool
    time: str


def stamp(text: str) -> Stamp | None:
    """The parts of a date, or None if the text is not shaped like one."""
    if not 5 <= len(text) <= 80:
        return None
    text = _WEEKDAY.sub("", _plain(text))
    if (names := _TWO_NAMES.search(text)) and month_number(names[0]):
        text = text.replace(names[0], names[0].partition("/")[0].strip())
    if bare := _BARE_HOUR.fullmatch(text):
        text = f"{bare[1]} {bare[2]}:00"
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, offset = compact.groups("")
        text = f"{day} {hour}:{minute or '00'}:{second or '00'}{offset}"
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
    day_of_month, week = parts.get("d") or parts.get("either"), parts.get("w")
    return Stamp(
        year=int(parts["y"]),
        month=month,
        day=int(day_of_month) if day_of_month else None,
        week=int(week) if week else None,
        swappable="either" in parts,
        clock=time,
    )


def day_and_month(text: str) -> DayAndMonth | None:
    """Such as "17 May" or "17/05", which lack a year."""
    matches = (form.fullmatch(fold(text)) for form in _DAYS_AND_MONTHS if len(text) <= 30)
    if not (match := next(filter(None, matches), None)):
        return None
    parts = match.groupdict()
    month = month_number(parts["name"]) if "name" in parts else int(parts["m"])
    day = int(parts.get("d") or parts["either"])
    if not month or not 0 < min(day, month) <= 12 or max(day, month) > 31:
        return None
    return DayAndMonth(month, day, "either" in parts, parts["time"] or "")


def clock(text: str) -> Clock | None:
    """A time of day, or None if the text is not one."""
    text = _plain(text)
    if hours := _HOUR_RANGE.fullmatch(text):
        start, end = map(int, hours.groups())
        return (
            Clock(3600 * start, None, is_start=True)
            if start < 24 and (end - start) % 24 == 1
            else None
        )
    match = _CLOCK.fullmatch(re.sub(r"^(\d\d?)(?= ?[ap]\.? ?m)", r"\1:00", text))
    return _clock(match) if match else None


def whole(text: str) -> int | None:
    """The number in "7", "0700" or "7.0", as a spreadsheet may write it."""
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match else None


def is_count(text: str) -> bool:
    """Whether it could number a month, a week, a day or an hour."""
    return (match := _WHOLE.fullmatch(text)) is not None and len(match[1]) <= 3


def is_period(text: str) -> bool:
    return bool(is_count(text.rstrip("時时")) or month_number(text) or clock(text))


def zone_name(text: str) -> str | None:
    """The abbreviation after a time, such as "cet/cest"."""
    match = _ZONE_NAME.search(fold(text))
    return match[1] if match else None


def _plain(text: str) -> str:
    """In lower case, and without the names of zones other than UTC, which are often ambiguous."""
    text = text.lower() if text.isascii() else fold(text)
    if ":" not in text or not (name := _ZONE_NAME.search(text)):
        return text
    start = _ZONE_NAME.sub("", text).partition(" - ")[0]
    return start + "z" if name[1] in ("utc", "gmt") else start


def year(text: str) -> int | None:
    """The year in "1931", or the first one in the water year "1931/32"."""
    match = _YEAR_LABEL.fullmatch(text)
    if not match or not _in_range(first := int(match[1])):
        return None
    return first if not match[2] or int(match[2]) in (first + 1, (first + 1) % 100) else None


def _in_range(year: int) -> bool:
    return FIRST_YEAR <= year <= LAST_YEAR


def _clock(match: re.Match[str]) -> Clock | None:
    hour, minute = int(match["h"]), int(match["min"])
    second = float((match["s"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 60:
        return None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if not (written := match["offset"]):
        return Clock(seconds, 0 if match["zone"] else None, is_start=bool(match["until"]))
    size = 3600 * int(written[1:3]) + 60 * int(written[3:].lstrip(":") or 0)
    is_range = written[0] == "-" and not match["s"] and (size - seconds) % 86_400 in _RANGES
    if size > 14 * 3600:
        return Clock(seconds, None, True, True) if is_range else None
    return Clock(
        seconds, -size if written[0] == "-" else size, is_range, is_range or bool(match["until"])
    )
