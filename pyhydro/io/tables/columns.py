"""Choose the columns that hold values. A name alone drops none: its numbers must agree."""

import re
from collections import defaultdict

from pyhydro.io.tables import numbers, stamps, words
from pyhydro.io.tables.cells import sample
from pyhydro.io.tables.notes import some_columns
from pyhydro.io.tables.options import Options
from pyhydro.io.tables.table import Table

_MOST_CODES = 12


def empty_rows(table: Table, taken: set[int], options: Options) -> frozenset[int]:
    """Those without a value. The columns that are `taken` hold dates."""
    marks = {str(mark) for mark in options.missing or ()}
    empty = set(range(len(table.lines)))
    for column in [len(table.columns) - 1] if table.grid else range(len(table.columns)):
        cells, heading = table.columns[column], table.headings[column]
        is_label = words.is_annotation(heading) or words.role(heading) or column < table.key
        if column not in taken and (table.grid or not is_label) and empty:
            distinct = {cells[row] for row in empty} - marks
            values = {x for x in distinct if re.search(r"\d", x) and not numbers.is_gap(x)}
            values -= {x for x in values if not numbers.is_number(x) and stamps.stamp(x)}
            empty = {row for row in empty if cells[row] not in values}
    # Values that are all headed like labels must not be taken for nothing.
    return frozenset(empty if len(empty) < len(table.lines) else ())


def value_columns(table: Table, taken: set[int]) -> list[int]:
    """Of those not `taken` for dates or for the series' names."""
    last, left = len(table.columns) - 1, defaultdict(list)
    for column in sorted(set(range(last + 1)) - taken):
        if not table.grid:
            left[_why_no_values(table, column)].append(column)
        else:
            left[None if column == last else "beside the grid"].append(column)
    found = left.pop(None, [])
    for why, columns in left.items():
        named = [table.name(k) for k in columns if table.headings[k] or any(table.columns[k])]
        table.notes.left_out(some_columns(named), why or "")
    return found


def _why_no_values(table: Table, column: int) -> str | None:
    cells, heading = table.columns[column], table.headings[column]
    if not _holds_values(cells):
        return "no numbers"
    if _counts_rows(cells) and (column < table.key or heading.lower() in ("id", "index")):
        return "it counts the rows"
    is_unnamed = heading in ("", "#") or heading.startswith("Unnamed")
    if column < table.key and is_unnamed and all(map(str.isdecimal, cells)):
        return "whole numbers before the date, without a heading"
    if is_unnamed and any(table.headings) and 2 * cells.count("") > len(cells):
        return "a few numbers without a heading"
    is_constant = len(set(cells)) == 1
    if words.may_be_height(heading) and not is_constant:
        return None
    if words.is_label(heading) and _repeats(cells):
        return "headed as a station or its place"
    if words.names_a_number(heading) and is_constant and _is_whole(cells[0]):
        return "one number, headed as that of an instrument or a record"
    if not words.is_annotation(heading) or not _are_codes(cells):
        return None
    if not words.is_only_flag(heading, set(table.headings) - {heading}):
        if not _repeats(cells):
            return None
        table.notes.about_columns.append(
            f'the column "{heading}" is left out, since its name and its few whole numbers are '
            "like a flag's. If it is a series, name it with column=."
        )
    return "flags or codes, by heading and by value"


def _holds_values(cells: list[str]) -> bool:
    """Whether any cell is a number, or most start like one: those must not vanish unreported."""
    if any(map(numbers.is_number, cells)):
        return True
    return all(cell.upper() in ("NA", "NAN") for cell in cells) or (
        sum(_is_number_with_text(cell) for cell in cells) > len(cells) / 2
    )


def _is_number_with_text(cell: str) -> bool:
    """Such as "12.5 m3/s" or "12.5E"."""
    return bool(re.fullmatch(r"[<>~-]?[\d.,]+ ?[^\W\d][\w/]{0,4}", cell))


def _counts_rows(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    first = int(cells[0])
    return first <= 1 and list(map(int, cells)) == list(range(first, first + len(cells)))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\d[\d.,\s]*?([.,]0+)|\d+", cell))


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) <= max(len(cells) / 4, 1)


def _are_codes(cells: list[str]) -> bool:
    """Digits, or a few whole numbers that keep coming back. Text among them makes no series."""
    written = [cell for cell in cells if not numbers.is_missing(cell)]
    figures = [cell for cell in written if numbers.is_number(cell)]
    if 2 * len(figures) < len(written) or len(set(written)) == 1:
        return True
    if not all(re.fullmatch(r"-?\d+([.,]0+)?", cell) for cell in set(figures)):
        return False
    are_digits = all(re.fullmatch(r"-?\d([.,]0+)?", cell) for cell in set(figures))
    return are_digits or (len(set(sample(figures))) <= _MOST_CODES and _repeats(figures))
