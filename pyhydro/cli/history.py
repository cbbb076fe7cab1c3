"""`pyhydro history`: show a history file as it was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyhydro.cli.output import notify, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.cli.reader_flags import read_with_flags, with_reader_flags
from pyhydro.io.tidy import to_csv


@with_reader_flags
def history(
    file: Annotated[Path, typer.Argument(help="A CSV, text or Excel file.")],
    step: Annotated[
        str | None, typer.Option(help="Average to day, week or month; or hour, to list the hours.")
    ] = None,
    **flags: Any,
) -> None:
    """Print a history as CSV of year, period and series.

    What was taken from the file, what was left out and the gaps go to standard error.
    """
    with reporting_problems():
        record = read_with_flags(file, flags)
        is_by_hour = step == record.step == "hour"
        table = record.table if is_by_hour else record.by_period(step)  # type: ignore[arg-type]
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        print_lines(to_csv(table.reset_index(allow_duplicates=True)).splitlines())
        for note in (*record.notes, repr(record).strip("<>")):
            notify(note)
