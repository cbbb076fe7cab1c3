"""Tell a table's data rows from its preamble, its totals and its footers."""

import re
from collections import defaultdict

from pyhydro.errors import InputError
from pyhydro.io.tables import stamps, words
from pyhydro.io.tables.cells import Row, sample
from pyhydro.io.tables.headings import HEADING_ROWS
from pyhydro.io.tables.notes import Notes, some_lines
from pyhydro.io.tables.numbers import is_missing, is_number
from pyhydro.io.tables.table import Key

MOST_PREAMBLE_DATES = 20
_MOST_EXTREMES = 12
_TOTAL, _TEXT, _COMMENT = "labelled as totals or means", "text without numbers", "comments"
_SPAN_OF_YEARS = re.compile(r"\d{4} ?[-–/] ?\d{4}")


def first_data_row(rows: list[Row], key: Key, is_given: bool) -> int:
    """`is_given` says that the user has left the preamble out already."""
    dated = [k for k, row in enumerate(rows) if key.dates(row) and _has_numbers(row, key)]
    if not dated:
        raise InputError(
            f"column {key.column + 1} has no dates beside numbers. Correct date_column=, or say "
            'how they are written, as in date_format="%d.%m.%Y".'
        )
    start = dated[0] if is_given else _after_preamble(rows, dated, key)
    # The record may open with gaps, or with a date that is mistyped.
    while start and (rows[start - 1].comment or key.dates(rows[start - 1])):
        start -= 1
    while rows[start].comment:
        start += 1
    for row in rows[max(start - 1, 0) : start]:
        label = row.at(key.column)
        is_lost = label and is_missing(label) and start > 1 and _heads_a_table(rows[start - 2], key)
        if (label[:1].isdigit() or is_lost) and _has_numbers(row, key):
            raise _undated(row, key, f"first_row={rows[start].line}")
    return start


def _has_numbers(row: Row, key: Key) -> bool:
    return any(map(is_number, key.others(row)))


def _after_preamble(rows: list[Row], dated: list[int], key: Key) -> int:
    """A few dated rows above further headings are facts about the gauge, such as its datum."""
    for count in range(min(MOST_PREAMBLE_DATES, len(dated) // 2), 0, -1):
        first, before, after = (dated[k] for k in (0, count - 1, count))
        between = [x for x in rows[before + 1 : after] if not _is_among(x, rows[:first])]
        if not any(_is_like_heading(row, key) for row in between):
            continue
        are_alike = _shape(rows[before], key) == _shape(rows[after], key)
        if are_alike and any(_heads_a_table(row, key) for row in between):
            break  # Two whole tables, which are refused later.
        is_headed = any(_heads_a_table(row, key) for row in rows[:first][-HEADING_ROWS:])
        if not are_alike and not is_headed:
            return after
        raise InputError(
            f"line {between[0].line}: a second table may start here. If the history starts below "
            f"it, give first_row={rows[after].line}. If it is a remark, start it with #."
        )
    return dated[0]


def _shape(row: Row, key: Key) -> tuple[str, int]:
    return re.sub(r"\d+", "0", row.at(key.column)), len(row.cells)


def _is_among(row: Row, others: list[Row]) -> bool:
    return any(row.cells == other.cells for other in others[-30:])


def _is_like_heading(row: Row, key: Key) -> bool:
    """Rather than like a remark, a gap or a total."""
    if row.comment or key.dates(row) or _has_numbers(row, key) or row.at(key.column)[:1].isdigit():
        return False
    return row.cells[0].endswith(":") or (len(row.cells) > 1 and not row.text)


def _heads_a_table(row: Row, key: Key) -> bool:
    return len(row.cells) > 1 and words.role(row.at(key.column)) is not None


def data_rows(rows: list[Row], above: list[Row], key: Key, notes: Notes) -> list[Row]:
    """The rows with a date. Another is passed over only if it cannot be a lost value."""
    is_dated = [key.dates(row) for row in rows]
    last = len(rows) - 1 - is_dated[::-1].index(True)
    has_periods = _has_periods(rows, key)
    body: list[Row] = []
    passed: dict[str, list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        period = row.at(key.column + 1)
        if is_dated[index] and has_periods and words.is_summary(period):
            passed[_TOTAL].append(row.line)
        elif is_dated[index]:
            body.append(row)
        elif has_periods and body and not row.at(key.column) and stamps.is_period(period):
            # A year or a day is often written once, beside its first period.
            cells = row.cells.copy()
            cells[key.column] = body[-1].at(key.column)
            if not row.comment:
                body.append(Row(row.line, cells))
        elif not _is_among(row, above):  # as on each page
            if index < last:
                _check_one_station(row, rows[index + 1], above, notes)
            if index < last < index + _MOST_EXTREMES and _heads_extremes(row, key):
                raise InputError(
                    f"line {row.line}: the few rows below it seem to be extremes, and no part "
                    f"of the record. Give last_row={row.line - 1}; or else start that line with #."
                )
            passed[_why_no_data(row, key, index > last, notes)].append(row.line)
    if not body:
        raise InputError("it has totals but no dated values. Give the values themselves.")
    for why, lines in passed.items():
        notes.left_out(some_lines(lines), why)
    return body


def _heads_extremes(row: Row, key: Key) -> bool:
    return not row.comment and words.is_summary(row.at(0)) and not _has_numbers(row, key)


def _has_periods(rows: list[Row], key: Key) -> bool:
    """Whether the next column divides the year, or a day that is not written on every row."""
    rows = sample(rows)
    periods = [row for row in rows if stamps.is_period(row.at(key.column + 1))]
    if key.read is stamps.stamp:
        periods = [x for x in periods if not x.at(key.column) and len(x.cells) > key.column + 2]
    return 2 * len(periods) > len(rows)


def _check_one_station(row: Row, following: Row, above: list[Row], notes: Notes) -> None:
    if words.station_in(row.cells):
        raise InputError(
            f"line {row.line}: the rows of another station start here. Read the first with "
            f"last_row={row.line - 1}, or the next with first_row={row.line + 1}."
        )
    is_title = not row.comment and not re.search(r"\d", " ".join(row.cells))
    is_headed_again = len(following.cells) > 1 and _is_among(following, above)
    is_like_the_first = (
        len(above) > 1 and len(above[-1].cells) == len(row.cells) == 1 and not above[-1].comment
    )
    if is_title and (is_headed_again or is_like_the_first):
        notes.doubts.append(
            f"line {row.line} is like another title, but all rows are read as one table. If they "
            f"are two, give last_row={row.line - 1} or first_row={row.line + 1}."
        )


def _why_no_data(row: Row, key: Key, is_footer: bool, notes: Notes) -> str:
    label = row.at(key.column)
    way_out = f"last_row={row.line - 1}" if is_footer else None
    if row.comment:
        return _COMMENT
    is_total = words.is_summary if is_footer else words.is_only_summary
    if words.is_summary(label) or any(map(is_total, row.cells[: key.column + 2])):
        return _TOTAL
    if _SPAN_OF_YEARS.fullmatch(label) and (is_footer or key.read is stamps.stamp):
        return _TOTAL
    if _has_numbers(row, key):
        if not is_footer or not label or re.search(r"\d", label):
            raise _undated(row, key, way_out)
        return "below the table, and without a date"
    if not is_footer and _heads_a_table(row, key):
        raise InputError(
            f"line {row.line}: a second table with other headings starts here. Read the first "
            f"with last_row={row.line - 1}, or the second with heading_row={row.line}."
        )
    if label[:1].isdigit() and (not is_footer or re.search(r"\d\W\d+\W+\d", label)):
        raise _undated(row, key, way_out)
    if not is_footer and _is_like_heading(row, key) and not notes.doubts:
        notes.doubts.append(
            f"line {row.line} looks like a heading, but the rows on both sides of it are read as "
            f"one table. If they are two, give last_row={row.line - 1} or first_row={row.line + 1}."
        )
    return _TEXT


def _undated(row: Row, key: Key, way_out: str | None) -> InputError:
    wanted = "a date, such as 2024-01-31" if key.read is stamps.stamp else "a year"
    if key.read is stamps.year:
        wanted += f", though column {key.column + 1} is the nearest that the table has to dates"
    remark = f"give {way_out}" if way_out else "start the line with #"
    return InputError(
        f'line {row.line}: "{row.at(key.column)[:60]}" is not {wanted}. Correct it; or {remark} if '
        "it is no part of the table; or say where and how dates are written, with date_column= "
        "and date_format=."
    )
