"""The options of `read_history` as flags, for every command that takes a history file."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pyhydro.errors import InputError
from pyhydro.io.history_file import HistoryReader
from pyhydro.io.tables.advice import as_flags
from pyhydro.uncertainty.histories.history import History

_FLAGS: dict[str, tuple[Any, str]] = {
    "column": (list[str], "A series to keep; repeat for more."),
    "scale": (float, "A factor on every value."),
    "amounts": (str, "Each row is so many MWh, hm3 or mm, and not a rate."),
    "sheet": (str, "The sheet of a workbook."),
    "separator": (str, "The character between cells."),
    "encoding": (str, "The file's code page."),
    "heading_row": (int, "The line of the headings, from 1; 0 for none."),
    "first_row": (int, "The first line of data."),
    "last_row": (int, "The last line of data."),
    "date_column": (list[str], "The date's heading or number; repeat for each of its parts."),
    "date_format": (str, "Such as %d.%m.%Y; or serial, or unix."),
    "dayfirst": (bool, "How to read 01/02/2024."),
    "first_year": (int, "Places two-digit years."),
    "water_year": (str, "Whether a year is named by its start or end."),
    "dated_by": (str, "Whether a row's time is its start or end."),
    "file_step": (str, "The step of the rows, if they do not show it."),
    "timezone": (str, "The zone of the file's times."),
    "to_timezone": (str, "The zone to convert them to."),
    "grid": (bool, "Whether numbered columns are hours or days, and not series."),
    "series_column": (str, "The column that names each row's series."),
    "duplicates": (str, "Of rows with one date: first, last or mean."),
    "decimal": (str, "The decimal mark: . or ,"),
    "missing": (list[str], "A mark for a gap; repeat for more."),
    "no_missing": (bool, "Numbers such as -9999 are true values."),
}
_NAMES = {"dayfirst": ["--dayfirst/--monthfirst"], "no_missing": ["--no-missing"]}


def with_reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags in the place of a command's `**flags`, which gets those that were given."""
    signature = inspect.signature(command)
    *own, _ = signature.parameters.values()

    @functools.wraps(command)
    def run(**keys: Any) -> None:
        command(**{key: x for key, x in keys.items() if key not in _FLAGS or x not in (None, [])})

    parameters = [*own, *(_parameter(key, *flag) for key, flag in _FLAGS.items())]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(key: str, kind: Any, meaning: str) -> inspect.Parameter:
    flag = typer.Option(*_NAMES.get(key, ()), help=meaning, show_default=False)
    annotation: Any = Annotated[kind | None, flag]
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def read_with_flags(file: Path, flags: dict[str, Any]) -> History:
    keys = {"step" if key == "file_step" else key: value for key, value in flags.items()}
    if keys.pop("no_missing", False):
        if "missing" in keys:
            raise InputError("--missing and --no-missing are both given. Give one of them.")
        keys["missing"] = []
    return HistoryReader(as_flags).read(file, **keys)
