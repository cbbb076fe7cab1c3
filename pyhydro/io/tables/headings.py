"""Find the names of a table's columns, among the titles, units and attributes above it."""

import re
from collections import Counter
from itertools import accumulate, pairwise, zip_longest
from typing import NamedTuple

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import Row
from pyhydro.io.tables.numbers import is_number
from pyhydro.io.tables.table import Key

HEADING_ROWS = 6  # how far above the data they are looked for


class _Candidate(NamedTuple):
    """The least is the likeliest."""

    is_comment: bool
    has_units: bool
    is_untimed: bool
    is_unlabelled: bool
    distance: int
    row: Row


def usual_width(body: list[Row]) -> int:
    return Counter(len(row.cells) for row in body).most_common(1)[0][0]


def find_headings(
    above: list[Row], body: list[Row], key: Key, line: int | None
) -> tuple[list[str], list[int]]:
    """The headings, if there are any, and their lines. `line` is the one that the user gave."""
    width = usual_width(body)
    if line is not None:
        rows = [row for row in above if row.line == line]
        if line and not rows:
            raise InputError(f"line {line} is empty. Correct heading_row=, which counts from 1.")
        return (_cells(rows[0], body[0], key, width), [line]) if rows else ([], [])
    if not (candidates := sorted(_candidates(above, body, key, width))):
        return [], []
    best, named = candidates[0].row, _names_row(candidates, width)
    values = [cell for cell in best.cells if cell and not words.role(cell)]
    lacks_names = not values or len(set(values)) < len(values)
    if named is None or not lacks_names:
        return _told_apart(best, above)
    # The date's headings are on one line, and the stations' names on another.
    pairs = zip_longest(best.cells, named.cells, fillvalue="")
    merged = [own if words.role(own) else name or own for own, name in pairs]
    if len(set(merged)) < len(merged):  # A name stands over all the columns of its station.
        pairs = zip_longest(
            best.cells, accumulate(named.cells + [""] * width, _this_or_last), fillvalue=""
        )
        merged = [own if words.role(own) else f"{name} {own}".strip() for own, name in pairs][
            : len(best.cells)
        ]
    return merged, [best.line, named.line]


def _told_apart(heading: Row, above: list[Row]) -> tuple[list[str], list[int]]:
    """Headings that repeat, with the words just below or above them, where those differ."""
    near = [row for row in above if not row.comment and not row.text]
    lower = [row for row in near if row.line > heading.line][:1]
    upper = [row for row in near if row.line < heading.line][-1:]
    cells = _spread_over(heading.cells, lower[0]) if lower else heading.cells
    counts = Counter(cells)
    repeated = [k for k, cell in enumerate(cells) if counts[cell] > 1 and _may_name_series(cell)]
    for row in lower + upper if repeated else ():
        names = cells.copy()
        groups = list(accumulate(map(row.at, range(len(cells))), _this_or_last))
        for k in repeated:
            pair = (cells[k], row.at(k)) if row in lower else (groups[k], cells[k])
            names[k] = " ".join(pair).strip()
        counts = Counter(names)
        if all(counts[names[k]] == 1 for k in repeated):
            return names, sorted([heading.line, row.line])
    return heading.cells, [heading.line]


def _spread_over(headings: list[str], lower: Row) -> list[str]:
    """A merged cell is saved in its first column only, but heads all the names below it."""
    cells = headings + [""] * (len(lower.cells) - len(headings))
    for k, pair in enumerate(pairwise(lower.cells), 1):
        are_names = all(x and not is_number(x) and not words.is_annotation(x) for x in pair)
        if not cells[k] and are_names and _may_name_series(cells[k - 1]):
            cells[k] = cells[k - 1]
    return cells


def _may_name_series(heading: str) -> bool:
    """Flags and the periods of a grid are known by their headings, which must stay as they are."""
    is_time = words.role(heading) or stamps.is_period(heading) or heading[-1:].isdigit()
    return bool(heading) and not is_time and not words.is_annotation(heading)


def _this_or_last(last: str, this: str) -> str:
    return this or last


def _names_row(candidates: list[_Candidate], width: int) -> Row | None:
    full = (x for x in candidates[1:] if _spans(x.row, width) and not x.has_units)
    return next((x.row for x in full if not x.is_comment), None)


def _spans(row: Row, width: int) -> bool:
    """Whether its names reach the last column, if each covers as many as the one before."""
    places = [column for column, cell in enumerate(row.cells) if cell]
    return len(row.cells) >= width or (len(places) > 1 and 2 * places[-1] - places[-2] == width)


def _candidates(above: list[Row], body: list[Row], key: Key, width: int) -> list[_Candidate]:
    plain = [row for row in above if not row.comment]
    far = [row for row in plain[-30:-HEADING_ROWS] if words.introduces_names(row.at(0))]
    widest, found = max(len(row.cells) for row in body), []
    for distance, row in enumerate(sorted(far + plain[-HEADING_ROWS:] + above[-2:], reverse=True)):
        cells = _cells(row, body[0], key, width)
        names = [cell for cell in key.others(Row(0, cells)) if cell]
        is_timed = any(map(words.role, cells[: key.column + 1]))
        is_labelled = words.introduces_names(row.at(0))
        if row.text or row.comment:
            fits = len(cells) == width
        elif is_timed or row is above[-1]:
            fits = len(cells) >= width
        else:
            fits = _spans(row, width) and len(cells) <= widest
        is_possible = (fits and is_timed) if row.comment else (fits or is_timed)
        is_listed = not is_timed and row.at(0) and [x.at(0) for x in plain].count(row.at(0)) > 2
        is_attribute = is_listed or _is_attribute(row, names, is_timed or is_labelled)
        if names and is_possible and not is_attribute:
            candidate = _Candidate(
                is_comment=row.comment,
                has_units=_are_units(names),
                is_untimed=not is_timed,
                is_unlabelled=not is_labelled,
                distance=distance,
                row=row._replace(cells=cells),
            )
            found.append(candidate)
    return list({candidate.row.line: candidate for candidate in reversed(found)}.values())


def _are_units(names: list[str]) -> bool:
    return 2 * sum(map(words.is_unit, names)) > len(names) and not any(map(words.role, names))


def _is_attribute(row: Row, names: list[str], heads_columns: bool) -> bool:
    """Such as "Unit:;m3/s", or "data,last,2021-01-20"."""
    has_date = any(stamps.stamp(name) and not is_number(name) for name in names)
    return (has_date and len(names) < 4) or (row.at(0).endswith(":") and not heads_columns)


def _cells(row: Row, first: Row, key: Key, width: int) -> list[str]:
    """Headings that were split at spaces are matched to the columns, where that is plain."""
    if not row.text:
        return row.cells
    cells, apart = row.cells, re.split(r"\s{2,}|\t", row.text.strip())
    if len(cells) > len(apart) == width:
        return apart
    joined: list[str] = []
    for cell in cells:
        if joined and len(cells) > width and cell.startswith(("(", "[")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    if len(joined) == width - 1 and stamps.clock(first.at(key.column + 1)):
        joined.insert(key.column + 1, "time")
    if width == 2 and key.column == 0 and len(joined) > 2 and words.role(joined[0]):
        return [joined[0], " ".join(joined[1:])]
    return joined


def check_widths(body: list[Row], headings: list[str], key: Key, spaced: bool) -> None:
    """Refuse a row whose values may have slipped into the wrong columns."""
    width = len(headings) or usual_width(body)
    is_grid = key.read is stamps.year and width >= 13
    latest = max(row.at(key.column) for row in body)
    for row in body:
        # What starts with text or a blank is a note. A number may be the half of 1,5.
        if is_number(row.at(width)) and (headings or spaced):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. "
                "Give each column a heading, and quote numbers that hold the separator. If the "
                "headings are on another line, give it as heading_row=, or 0 for none."
            )
        short = key.column + 1 < len(row.cells) < width
        unfinished = is_grid and row.at(key.column) == latest and len(headings) <= 13 + key.column
        if spaced and short and not unfinished and not _lacks_only_flags(row, headings):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns, "
                "and spaces do not show which are empty. Write NA in the gaps."
            )


def _lacks_only_flags(row: Row, headings: list[str]) -> bool:
    absent = headings[len(row.cells) :]
    return bool(absent) and all(
        words.is_only_flag(heading, set(headings) - {heading}) for heading in absent
    )
