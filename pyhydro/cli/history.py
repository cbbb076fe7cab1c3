"""`pyhydro history`: show a history file as it was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyhydro.cli.output import notify, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.io.history_file import read_history
from pyhydro.io.tidy import to_csv


def _text(meaning: str) -> Any:
    return typer.Option(help=meaning, show_default=False)


def history(
    file: Annotated[Path, typer.Argument(help="A CSV, text or Excel file.")],
    step: Annotated[str | None, _text("Average to day, week or month.")] = None,
    column: Annotated[list[str] | None, _text("A series to keep; repeat for more.")] = None,
    scale: Annotated[float, _text("A factor on every value.")] = 1.0,
    dayfirst: Annotated[
        bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, _text("The decimal mark: . or ,")] = None,
    duplicates: Annotated[str | None, _text("Of rows with one date: first, last or mean.")] = None,
    encoding: Annotated[str | None, _text("The file's code page.")] = None,
    first_year: Annotated[int | None, _text("Places two-digit years.")] = None,
    missing: Annotated[list[str] | None, _text("A mark for a gap; repeat for more.")] = None,
    separator: Annotated[str | None, _text("The character between cells.")] = None,
    series_column: Annotated[str | None, _text("The column that names each row's series.")] = None,
    sheet: Annotated[str | None, _text("The sheet of a workbook.")] = None,
    file_step: Annotated[str | None, _text("The step of the rows, if they do not show it.")] = None,
    timezone: Annotated[str | None, _text("The zone of the file's times.")] = None,
    water_year: Annotated[str | None, _text("Whether a year is named by its start or end.")] = None,
) -> None:
    """Print a history as CSV of year, period and series. Its gaps go to standard error."""
    keys: dict[str, Any] = {
        "column": column,
        "scale": scale,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "duplicates": duplicates,
        "encoding": encoding,
        "first_year": first_year,
        "missing": missing,
        "separator": separator,
        "series_column": series_column,
        "sheet": sheet,
        "step": file_step,
        "timezone": timezone,
        "water_year": water_year,
    }
    with reporting_problems():
        record = read_history(file, **keys)
        table = record.by_period(step)  # type: ignore[arg-type]
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        print_lines(to_csv(table.reset_index()).splitlines())
        notify(repr(record).strip("<>"))
