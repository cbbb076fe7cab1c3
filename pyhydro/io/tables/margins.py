"""Cut off the notes and small tables that stand beside a table, beyond an empty column."""

from collections import Counter

from pyhydro.io.tables import stamps
from pyhydro.io.tables.cells import Row, sample
from pyhydro.io.tables.notes import Notes, some_lines
from pyhydro.io.tables.numbers import is_missing, is_number


def without_margin(rows: list[Row], notes: Notes) -> list[Row]:
    """An empty column may also just set two series apart, and then nothing is cut."""
    numeric = sample(rows, keep=_has_numbers)
    if not numeric:
        return rows
    [(width, _)] = Counter(len(row.cells) for row in numeric).most_common(1)
    start = next(k for k, row in enumerate(rows) if row.at(width - 1) and _has_numbers(row))
    top = [row for row in rows[max(start - 3, 0) : start] if row.at(width - 1)][-1:]
    body = [row for row in rows[start:] if not row.comment]
    headed, used = _columns_used(top), _columns_used(body)
    for gap in range(min(used) + 2, max(used | headed)):
        if gap not in used | headed and _is_margin(body, gap, headed):
            lines = {row.line for row in top + body if len(row.cells) > gap}
            notes.left_out(f"what stands after column {gap} on {some_lines(lines)}", "a margin")
            cut = (_cut(row, gap) if row.line in lines else row for row in rows)
            return [row for row in cut if row.cells]
    return rows


def _has_numbers(row: Row) -> bool:
    return not row.comment and any(map(is_number, row.cells[1:]))


def _columns_used(rows: list[Row]) -> set[int]:
    return {column for row in rows for column, cell in enumerate(row.cells) if cell}


def _is_margin(body: list[Row], gap: int, headed: set[int]) -> bool:
    beside = [row for row in body if len(row.cells) > gap]
    if len(beside) > max(0.9 * len(body), 1) or not any(_has_numbers(_cut(x, gap)) for x in body):
        return False
    labels = [next(filter(None, row.cells[gap:])) for row in beside]
    are_words = not any(is_number(x) or is_missing(x) or stamps.stamp(x) for x in labels)
    return are_words or len(beside) < 2 or not any(k > gap for k in headed & _columns_used(beside))


def _cut(row: Row, gap: int) -> Row:
    cells = row.cells[:gap]
    while cells and not cells[-1]:
        cells.pop()
    return row._replace(cells=cells)
