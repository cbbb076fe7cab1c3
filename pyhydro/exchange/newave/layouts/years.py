"""Tables with a line for each year, or for each block of a year, and a column for each month."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from pyhydro.exchange.newave.layouts.lines import LINE, Field, Layout, Line, Lines, Row, text

POST_STUDY = 9999
"""The year of a row marked POS."""
NO_PRE_STUDY = "pre-study years are not modelled"
_YEAR = re.compile(r"\s{0,3}([12]\d{3}|PRE|POS|9999)(?!\S)", re.IGNORECASE)


def year_of(line: Line) -> str:
    """Empty if the line starts with none. inewave may write POS as 9999."""
    return match[1].upper().replace("9999", "POS") if (match := _YEAR.match(line.text)) else ""


def is_of_a_year(line: Line) -> bool:
    """A year's later blocks do not repeat it."""
    return bool(year_of(line)) or not line.text[:6].strip()


def under_headings(records: Iterable[Line]) -> list[tuple[Line, list[Line]]]:
    """Each line that says what the years below it are of, with those years' lines."""
    tables: list[tuple[Line, list[Line]]] = []
    for line in records:
        if not is_of_a_year(line):
            tables.append((line, []))
        elif tables:
            tables[-1][1].append(line)
        else:
            raise line.fault("has a year's values, but no line above it says whose they are")
    for heading, years in tables:
        if not years:
            raise heading.fault("starts a table, but no year follows it")
    return tables


def by_month(
    lines: Lines,
    records: Sequence[Line],
    months: Sequence[Field],
    blocks: int = 1,
    what: str = "its table",
) -> Iterator[Row]:
    """Rows with `data`, `patamar` and `valor`."""
    for line, year, block in _years_and_blocks(records, blocks):
        if year == "PRE":
            lines.ignore(line, NO_PRE_STUDY)
            continue
        label = _YEAR.match(line.text)
        line.check_columns([text(0, label.end() if label else 0), *months])
        for number, field in enumerate(months, 1):
            value = line.value(field, f", so {what} has no number for {number}/{year}")
            date = datetime(POST_STUDY if year == "POS" else int(year), number, 1)
            yield {"data": date, "patamar": block, "valor": value, LINE: line.number}


def headed(
    lines: Lines, records: Iterable[Line], heading: Layout, months: Sequence[Field], blocks: int = 1
) -> Iterator[Row]:
    """The same with their heading's fields, and its line as `table`."""
    for line, years in under_headings(records):
        keys = line.read(heading) | {"table": line.number}
        yield from (keys | row for row in by_month(lines, years, months, blocks))


def _years_and_blocks(records: Sequence[Line], blocks: int) -> Iterator[tuple[Line, str, int]]:
    year = ""
    for place, line in enumerate(records):
        block, own = place % blocks + 1, year_of(line)
        if block == 1 and not own:
            raise line.fault("lacks its year")
        if block > 1 and own not in ("", year):
            raise line.fault(f"starts a year, but {year} has only {block - 1} of {blocks} blocks")
        year = own or year
        yield line, year, block
