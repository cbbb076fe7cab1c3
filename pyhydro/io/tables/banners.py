"""Rows that take their day, month or year from a line above them, or from the title."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from pyhydro.errors import InputError
from pyhydro.io.tables import parts, stamps, words
from pyhydro.io.tables.cells import Row, sample, without_indent
from pyhydro.io.tables.notes import Notes, some_lines
from pyhydro.io.tables.numbers import is_number

_MOST_WORDS = 5  # of a date, as in 31 de enero de 2024
_MOST_LINES = 60  # how far above its rows a banner is looked for

Parts = tuple[str, ...]
"""A day's date; or a year and a month, of which the year may be absent; or a year."""


class Bannered(NamedTuple):
    above: list[Row]  # without the banners
    body: list[Row]
    parts: list[Parts]  # by row of the body
    headings: Parts  # of those
    first: str | None  # the part of the date in the body's first column


class _Block(NamedTuple):
    above: list[Row]
    body: list[Row]


_HEADINGS = {"day": ("date",), "month": ("year", "month"), "year": ("year",)}


def under_banners(rows: list[Row], notes: Notes) -> Bannered | None:
    """None if the rows have their own dates, or if no line gives what they lack."""
    rows = without_indent(rows)
    numeric = sample(rows, keep=lambda row: not row.comment and any(map(is_number, row.cells)))
    if not numeric or 2 * sum(map(_has_date, numeric)) > len(numeric):
        return None
    blocks, footer = _blocks(rows, _data_test(rows, numeric))
    body = [row for block in blocks for row in block.body]
    if (
        not body
        or parts.have_dates(body)
        or any(_opens_its_own(x) for own in blocks for x in own.above[-1:])
    ):
        return None
    near = [_without_date(row) for row in blocks[0].above[-4:]]
    headings = [row for row in near if len(row.cells) > 1]
    named = next((row.at(0) for row in headings if words.role(row.at(0))), "")
    first = parts.lesser_part([row.at(0) for row in body], named)
    level = _lacking(first, body, headings)
    if level is None or not (dates := _dates(blocks, level, first is not None)):
        return None
    _check_alike(blocks)
    _account_for([row for block in blocks[1:] for row in block.above] + footer, blocks[0], notes)
    source = "title" if len(set(dates)) == 1 else "line above each block"
    notes.facts.append(f"Took the {level} from the {source}, as in {' '.join(dates[0])}.")
    by_row = [date for date, block in zip(dates, blocks, strict=True) for _ in block.body]
    above = [x for x in map(_without_date, blocks[0].above) if x.cells]
    return Bannered(above, body, by_row, _HEADINGS[level], first)


def _has_date(row: Row) -> bool:
    return any(stamps.stamp(x) and not (is_number(x) or stamps.day_and_month(x)) for x in row.cells)


def _opens_its_own(row: Row) -> bool:
    """Whether it is a row of data, in a table that writes each day or year only once."""
    is_dated = stamps.stamp(row.at(0)) or stamps.year(row.at(0))
    return bool(
        is_dated
        and stamps.is_period(row.at(1))
        and is_number(row.at(2))
        and not _numbers_columns(row)
    )


def _form(cell: str) -> str | None:
    if stamps.whole(cell) is not None:
        return "number"
    if words.month_number(cell):
        return "month"
    return "pair" if stamps.clock(cell) or stamps.day_and_month(cell) else None


def _data_test(rows: list[Row], numeric: list[Row]) -> Callable[[Row], bool]:
    """Rows of data start alike, with a part of the date; or else they have many numbers."""
    [(form, _)] = Counter(_form(row.at(0)) for row in numeric).most_common(1)
    [(usual, _)] = Counter(sum(map(is_number, row.cells)) for row in numeric).most_common(1)
    corner = next((row.at(0) for row in rows[:_MOST_LINES] if _numbers_columns(row)), None)

    def is_data(row: Row) -> bool:
        if row.comment or _form(row.at(0)) != form:
            return False
        if _numbers_columns(row) and (row.at(0) == corner or any(_found(Row(0, row.cells[:1])))):
            return False
        if form is None:
            return 2 * sum(map(is_number, row.cells)) > usual and not _is_total(row)
        if form == "month" or is_number(row.at(1)):
            return True
        return not (stamps.year(row.at(0)) or stamps.stamp(" ".join(row.cells[:_MOST_WORDS])))

    return is_data


def _numbers_columns(row: Row) -> bool:
    """Whether it heads the months, days or hours: 1, 2, 3 and so on, with no label of a period."""
    is_labelled = _form(row.at(0)) and not stamps.year(row.at(0))
    numbers = [int(cell) for cell in row.cells[1:] if cell.isdecimal() and len(cell) < 4]
    return not is_labelled and numbers[:12] in (list(range(12)), list(range(1, 13)))


def _is_total(row: Row) -> bool:
    return words.is_only_summary(row.at(0))


def _blocks(rows: list[Row], is_data: Callable[[Row], bool]) -> tuple[list[_Block], list[Row]]:
    """And the rows below the last."""
    runs = [list(run) for _, run in groupby(rows, is_data)]
    runs = [[], *runs] if is_data(rows[0]) else runs
    blocks = list(map(_Block, runs[::2], runs[1::2]))
    return blocks, runs[-1] if len(runs) % 2 else []


def _lacking(first: str | None, body: list[Row], headings: list[Row]) -> str | None:
    """The least part that the rows and their headings do not give."""
    cells = [cell for row in headings for cell in row.cells[bool(first) :]]
    roles = {first, *map(words.role, cells)}
    across = [cell for cell in cells if stamps.clock(cell) or re.fullmatch(r"\D{0,5}\d+\D?", cell)]
    if "year" in roles or "date" in roles:
        return None
    has_months = sum(bool(words.month_heading(cell)) for cell in cells) > 2
    if has_months or roles & {"month", "week", parts.DAY_AND_MONTH}:
        return "year"
    if first == "day" and (
        len(across) == 12 or max(stamps.whole(row.at(0)) or 0 for row in body) > 31
    ):
        return "year"
    if "day" in roles or (not first and 28 <= len(across) <= 31):
        return "month"
    return "day" if roles & {"hour", "period"} or len(across) >= 23 else None


def _found(row: Row) -> Iterator[tuple[str, Parts]]:
    """Each day, month or year in a line, but for those of its printing and the like."""
    text = row.text or " ; ".join(row.cells[:_MOST_LINES])
    tokens = re.sub(r"(?<=[^\W\d]) ?[:=]", " ", text[:1000]).split()
    place, is_other = 0, False
    while place < len(tokens):
        found, count = _date_at(tokens, place)
        if found and not is_other:
            yield found
        is_other = not found and (is_other or words.dates_the_file(tokens[place]))
        place += count


def _date_at(tokens: list[str], place: int) -> tuple[tuple[str, Parts] | None, int]:
    """The longest that starts there, and how many tokens it takes."""
    before = next((x for x in reversed(tokens[:place]) if x != ";"), "")
    if words.is_station(before) or words.names_a_number(before):
        return None, 1
    for count in range(min(_MOST_WORDS, len(tokens) - place), 0, -1):
        text = " ".join(x for x in tokens[place : place + count] if x != ";").strip("()[],;:")
        if (date := stamps.stamp(text)) and not date.clock and not date.week:
            if date.day:
                return ("day", (text,)), count
            if date.year > 100:
                return ("month", (str(date.year), str(date.month))), count
    text, after = tokens[place].strip("()[],;:."), "".join(tokens[place + 1 : place + 2])
    if stamps.year(text) and (not words.is_unit(after) or after[0] in "([-=_"):
        return ("year", (text,)), 1
    if (month := words.month_number(text)) and len(tokens) <= 3:
        return ("month", ("", str(month))), 1
    return None, 1


def _without_date(row: Row) -> Row:
    """Nothing of a banner; but a date in the corner of the headings leaves those."""
    if not any(_found(row)):
        return row
    rest = row._replace(cells=["", *row.cells[1:]], text="")
    is_corner = any(_found(Row(0, row.cells[:1]))) and not any(_found(rest))
    return rest if is_corner and len(row.cells) > 1 else row._replace(cells=[])


def _dates(blocks: list[_Block], level: str, has_periods: bool) -> list[Parts] | None:
    """By block. One without a banner goes on from the last, as on a new page."""
    shapes = Counter(_shape(row) for block in blocks[1:] for row in block.above[-_MOST_LINES:])
    dates: list[Parts] = []
    year, seen = "", set[str]()
    for block in blocks:
        date = _only(block, level, shapes)
        if level == "month" and not (date and date[0]):
            year = (_only(block, "year", shapes) or (year,))[0]
            date = (year, date[1]) if date and year else None
        if not date and not dates:
            return None
        if not date and has_periods and block.body[0].at(0) in seen:
            raise InputError(
                f"line {block.body[0].line}: the rows start again here, but no line above them "
                f"names their {level}. Correct that line, or add one."
            )
        seen = (set() if date else seen) | {row.at(0) for row in block.body}
        dates.append(date or dates[-1])
    return dates


def _only(block: _Block, level: str, shapes: Counter[str]) -> Parts | None:
    """The one date above a block. Where a title has another, banners are the lines that recur."""
    found = {
        date: shapes[_shape(row)]
        for row in block.above[-_MOST_LINES:]
        if not _is_total(row)
        for own, date in _found(row)
        if own == level
    }
    best = [date for date, count in found.items() if count == max(found.values())]
    if len(best) > 1:
        shown = " and ".join(f'"{" ".join(date).strip()}"' for date in best[:2])
        raise InputError(
            f"line {block.body[0].line}: these rows do not name their {level}, and the lines above "
            f"them name both {shown}. Keep only the one that dates the rows."
        )
    return best[0] if best else None


def _shape(row: Row) -> str:
    tokens = re.findall(r"[^\W\d_]+|\d+", " ".join(row.cells[:_MOST_LINES]))
    return " ".join("0" if x.isdecimal() or words.month_number(x) else x for x in tokens)


def _check_alike(blocks: list[_Block]) -> None:
    """The blocks must be of one station, under the same headings."""
    top = [_without_date(row) for row in blocks[0].above[-_MOST_LINES:]]
    stations = {words.station_in(row.cells) for row in blocks[0].above}
    corners = {row.at(0) for row in top[-2:] if len(row.cells) > 1 and not row.comment}
    for block in blocks[1:]:
        for row in block.above[-_MOST_LINES:]:
            cells = _without_date(row).cells
            is_heading = len(cells) > 1 and cells[0] in corners and row in block.above[-2:]
            is_known = any(own.cells[: len(cells)] == cells for own in top)
            station = words.station_in(row.cells)
            if (is_heading and not is_known) or (station and station not in stations):
                raise InputError(
                    f"line {row.line}: a table of another station, or with other headings, starts "
                    f"here. Read the first with last_row={row.line - 1}, and save the others as "
                    "files of their own."
                )


def _account_for(rows: list[Row], first: _Block, notes: Notes) -> None:
    """Numbers outside the blocks are passed over only under a label in words."""
    known = {tuple(row.cells) for row in first.above}
    passed = []
    for row in rows:
        if row.comment or tuple(row.cells) in known or _numbers_columns(row):
            continue
        if any(map(is_number, row.cells[1:])) and (_is_total(row) or not any(_found(row))):
            if not row.at(0)[:1].isalpha():
                raise InputError(
                    f'line {row.line}: "{row.at(0)[:60]}" is unlike the first cell of the other '
                    "rows. Correct it, or start the line with # if it is no part of the table."
                )
            passed.append(row.line)
    notes.left_out(some_lines(passed), "outside the blocks, and without a date")
