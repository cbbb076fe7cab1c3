"""The days, months and years that a line of text mentions, and the rest of its words."""

import re
from functools import lru_cache
from typing import NamedTuple

from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import KEY_COLUMNS, Row
from pyhydro.io.tables.numbers import is_number

MOST_WORDS = 5  # of a date, as in 31 de enero de 2024

Parts = tuple[str, ...]
"""A day's date; or a year and a month, of which the year may be absent; or a year."""


class Mention(NamedTuple):
    level: str  # "day", "month" or "year"
    parts: Parts
    is_a_fact: bool = False  # of the gauge or the file, by the words around it


class Line(NamedTuple):
    mentions: list[Mention]  # without those of its printing and the like
    wording: str  # without what changes from one block to the next


def read_line(row: Row) -> Line:
    return _read((row.text or " ; ".join(row.cells[:KEY_COLUMNS]))[:1000])


@lru_cache(maxsize=4096)
def _read(text: str) -> Line:
    tokens = re.sub(r"(?<=[^\W\d]) ?[:=]", " : ", text).split()
    mentions, kept, place, since = [], [], 0, 0
    while place < len(tokens):
        found, count = _date_at(tokens, place)
        before, after = tokens[since:place], tokens[place + count : place + count + 1]
        if found and not any(map(words.dates_the_file, before)):
            mentions.append(found._replace(is_a_fact=_is_a_fact(found, before, after)))
        if not found and not _changes(tokens[place], before[-1:]):
            kept.append(tokens[place])
        place += count
        since = place if found else since
    return Line(mentions, " ".join(re.findall(r"[^\W_]+", " ".join(kept))))


def _changes(token: str, before: list[str]) -> bool:
    """Such as a weekday, a page's number or a day's peak; but not the 2 of "Unit 2"."""
    is_named = (len(token) > 4 and token.isdecimal()) or any(map(words.numbers_a_plant, before))
    return words.is_weekday(token.strip("(),.")) or (is_number(token) and not is_named)


def _date_at(tokens: list[str], place: int) -> tuple[Mention | None, int]:
    """The longest that starts there, and how many tokens it takes."""
    before = next((x for x in reversed(tokens[:place]) if x not in ";:"), "")
    if tokens[place] in ";:" or words.is_station(before) or words.names_a_number(before):
        return None, 1
    for count in range(min(MOST_WORDS, len(tokens) - place), 0, -1):
        own = [x for x in tokens[place : place + count] if x != ";"]
        text = " ".join(own).strip("()[],;:").removesuffix("T00:00:00")  # as a workbook has a day
        if (
            tokens[place + count - 1] not in ";:"
            and (date := stamps.stamp(text))
            and not date.clock
        ):
            if date.day:
                return Mention("day", (text,)), count
            if date.year > 100 and not date.week:
                return Mention("month", (str(date.year), str(date.month))), count
    if stamps.year(text := tokens[place].strip("()[],;:.")):
        return Mention("year", (text,)), 1
    if (month := words.month_number(text)) and len([x for x in tokens if x not in ";:"]) <= 2:
        return Mention("month", ("", str(month))), 1
    return None, 1


def _is_a_fact(found: Mention, before: list[str], after: list[str]) -> bool:
    """As in "Area: 1950", "1850 m", "NAVD 1988", "opened 1987-05-23" or "Run date 2024-01-31"."""
    *cells, own = " ".join(before).split(";")
    is_keyed = found.level == "year" and not own.strip() and len(cells) == 1
    label = (cells[0] if is_keyed else own).strip()
    if (
        not label
        or words.role(label)
        or words.role(label.rstrip(" :").rpartition(" ")[2]) == "year"
    ):
        return False
    last = label.split()[-1]
    is_other_date = words.mentions(label, "date|fecha|data|datum") and len(label.split()) <= 3
    if is_keyed or last == ":" or is_other_date:
        return True
    has_unit = found.level == "year" and any(re.fullmatch(r"[a-z]\S{0,4}", x) for x in after)
    return has_unit or bool(re.fullmatch(r"[A-Z]{3,5}|\(c\)|[a-z]+ed|since|desde|seit", last))
