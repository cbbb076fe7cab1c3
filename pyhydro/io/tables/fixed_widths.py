"""Text whose columns are lined up by spaces or tabs, so that a count of cells misplaces them."""

import re

import numpy as np

from pyhydro.io.tables.cells import Row

Span = tuple[int, int]


def lined_up(above: list[Row], body: list[Row]) -> tuple[list[Row], list[Row]]:
    """With each cell of a short row in the column that it stands in, where that is plain."""
    width = max(len(row.cells) for row in body)
    is_ragged = any(len(row.cells) < width for row in body)
    if not is_ragged or any(len(_spans(row)) != len(row.cells) or "\t" in row.text for row in body):
        return above, body
    if not all("  " in row.text for row in body if len(row.cells) < width):
        return above, body
    # Only the headings show a column that is empty throughout.
    for heading in [row for row in above[-3:] if len(_spans(row)) == len(row.cells) >= width][::-1]:
        columns = _columns([heading, *body])
        if len(columns) == len(heading.cells) and (rows := _placed([heading, *body], columns)):
            return [row for row in above if row.line < heading.line] + rows[:1], rows[1:]
    columns = _columns(body)
    is_shown = len(columns) == width and sum(len(row.cells) == width for row in body) >= 3
    return above, (is_shown and _placed(body, columns)) or body


def _spans(row: Row) -> list[Span]:
    return [match.span() for match in re.finditer(r"[^ ]+", row.text)]


def _columns(rows: list[Row]) -> list[int]:
    """Where each starts: no row has text in the place before it."""
    starts, reach = [], -1
    for start, end in sorted({span for row in rows for span in _spans(row)}):
        if start > reach:
            starts.append(start)
        reach = max(reach, end)
    return starts


def _placed(rows: list[Row], columns: list[int]) -> list[Row] | None:
    placed = []
    for row in rows:
        places = np.searchsorted(columns, [start for start, _ in _spans(row)], side="right") - 1
        if len(cells := dict(zip(places.tolist(), row.cells, strict=True))) < len(row.cells):
            return None
        placed.append(row._replace(cells=[cells.get(k, "") for k in range(len(columns))]))
    return placed


def over_their_values(headings: list[str], body: list[Row]) -> list[str]:
    """Where tabs pad the cells, a long heading has fewer after it than a short number has."""
    used = sorted({k for row in body for k, cell in enumerate(row.cells) if cell})
    names = [name for name in headings if name]
    if len(names) != len(used) or all(k < len(headings) and headings[k] for k in used):
        return headings
    is_padded = len(used) > 2 and 1 not in np.diff(used)
    by_column = dict(zip(used, names, strict=True))
    return [by_column.get(k, "") for k in range(used[-1] + 1)] if is_padded else headings
