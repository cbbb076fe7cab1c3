"""Rows that take their day, month or year from a line above them, or from the title."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pyhydro.errors import InputError
from pyhydro.io.tables import parts, stamps, words
from pyhydro.io.tables.cells import Row, sample, without_indent
from pyhydro.io.tables.mentions import MOST_WORDS, Mention, Parts, read_line
from pyhydro.io.tables.notes import Notes, some_lines
from pyhydro.io.tables.numbers import is_number

_MOST_LINES = 60  # how far above its rows a banner is looked for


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


def under_banners(rows: list[Row], notes: Notes, are_one: bool = False) -> Bannered | None:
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
    _check_order(blocks, footer, level, first == "day")
    _check_alike(blocks, are_one)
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
        return not (stamps.year(row.at(0)) or stamps.stamp(" ".join(row.cells[:MOST_WORDS])))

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


def _found(row: Row) -> list[Mention]:
    return read_line(row).mentions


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
    found: dict[Parts, int] = {}
    for row in block.above[-_MOST_LINES:]:
        for date in _of_level(row, level, recurs=shapes[_shape(row)] > 0):
            found[date] = max(found.get(date, 0), shapes[_shape(row)])
    best = [date for date, count in found.items() if count == max(found.values())]
    if len(set(map(_meaning, best))) > 1:
        shown = " and ".join(f'"{" ".join(date).strip()}"' for date in best[:2])
        raise InputError(
            f"line {block.body[0].line}: these rows do not name their {level}, and the lines above "
            f"them name both {shown}. Keep only the one that dates the rows."
        )
    return min(best, key=lambda date: getattr(stamps.stamp(date[0]), "swappable", 0), default=None)


def _of_level(row: Row, level: str, recurs: bool) -> list[Parts]:
    meant = [x for x in _found(row) if (recurs or not x.is_a_fact) and not _is_total(row)]
    if level == "year" and [x.level for x in meant] == ["month", "month"]:
        first, last = (int(x.parts[0] or 0) for x in meant)  # October 2021 to September 2022
        return [(f"{first}/{last}" if last > first else str(first),)] * (0 <= last - first <= 1)
    # A fact such as "opened 1987" is on every page too.
    plain = [x.parts for x in meant if x.level == level and not x.is_a_fact]
    return plain or [x.parts for x in meant if x.level == level]


def _meaning(date: Parts) -> object:
    """The same for 12/24/2017 and 2017-12-24."""
    day = stamps.stamp(date[0]) if len(date) == 1 else None
    return (day.year, frozenset([day.month, day.day])) if day and day.day else date


def _shape(row: Row) -> str:
    tokens = re.findall(r"[^\W\d_]+|\d+", " ".join(row.cells[:_MOST_LINES]))
    return " ".join("0" if x.isdecimal() or words.month_number(x) else x for x in tokens)


def _check_alike(blocks: list[_Block], are_one: bool) -> None:
    """The blocks must be under the same headings, and, unless they `are_one`, the same titles."""
    top = [_without_date(row) for row in blocks[0].above[-_MOST_LINES:]]
    corners = {row.at(0) for row in top[-2:] if len(row.cells) > 1 and not row.comment}
    for block in blocks[1:]:
        for row in block.above[-2:]:
            cells = _without_date(row).cells
            if (
                len(cells) > 1
                and cells[0] in corners
                and all(x.cells[: len(cells)] != cells for x in top)
            ):
                raise InputError(
                    f"line {row.line}: a table with other headings starts here. Read the first "
                    f"with last_row={row.line - 1}, and save the others as files of their own."
                )
        if not are_one and (other := _other_title(blocks[0].above, block.above)):
            raise InputError(
                f"line {other.line}: this title differs from the first block's, so another station "
                f"or quantity may start. Read the first with last_row={block.above[0].line - 1}, "
                "or give series_column=0 if all blocks are one series."
            )


def _other_title(first: list[Row], later: list[Row]) -> Row | None:
    """Lines are paired upwards from the rows. Above the last pair that agrees, a footer may end."""
    pairs = list(zip(first[::-1], later[::-1][:_MOST_LINES], strict=False))
    differ = [read_line(one).wording != read_line(other).wording for one, other in pairs]
    for place, (one, other) in enumerate(pairs):
        is_dated = bool(_found(one) and _found(other))
        is_inside = not all(differ[place + 1 :]) or words.station_in(other.cells)
        if differ[place] and (is_dated or is_inside) and not _numbers_columns(other):
            return other
    return None


def _check_order(blocks: list[_Block], footer: list[Row], level: str, has_days: bool) -> None:
    """Refuses days that run on into another month, and dates that stand below their rows."""
    for block in blocks if has_days and level == "month" else ():
        steps = np.diff([stamps.whole(row.at(0)) or 0 for row in block.body])
        if (turns := abs(steps) > 20).any() and np.median(steps) * steps[turns][0] < 0:
            raise InputError(
                f"line {block.body[turns.argmax() + 1].line}: the days pass the end of a month "
                "here, but only one month is named. Name each on a line above its days."
            )
    shapes = {
        _shape(row) for block in blocks[1:] for row in block.above if _of_level(row, level, True)
    }
    if footer and _shape(footer[0]) in shapes and len(footer) == 1:
        raise InputError(
            f"line {footer[0].line}: a date ends the table, so each may belong to the rows above "
            f"it. Move each above its rows; or, if none follow, give last_row={footer[0].line - 1}."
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
