"""`pyhydro new`: copy a bundled case, to edit."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro.cases import copy_bundled
from pyhydro.cli.output import print_lines
from pyhydro.cli.problems import reporting_problems


def new(
    name: Annotated[str, typer.Argument(help="A bundled case, such as tutorial.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")],
) -> None:
    """Copy a bundled case and its data into a folder."""
    with reporting_problems():
        case, *others = copy_bundled(name, folder)
        beside = f", with {', '.join(file.name for file in others)}" if others else ""
        print_lines([f"Wrote {case}{beside}.", f"Edit it, and run: pyhydro solve {case}"])
