"""`pyhydro new`: copy a bundled case, or write out a NEWAVE deck, to edit."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro.cases import copy_bundled
from pyhydro.cli.output import print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.exchange.newave.folder import is_deck
from pyhydro.io.deck_writer import write_deck


def new(
    name: Annotated[
        str, typer.Argument(help="A bundled case, such as tutorial, or a NEWAVE deck.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")],
) -> None:
    """Copy a bundled case and its data into a folder, or write a NEWAVE deck out as a case."""
    with reporting_problems():
        deck = Path(name)
        case, *others = write_deck(deck, folder) if is_deck(deck) else copy_bundled(name, folder)
        beside = f", with {', '.join(file.name for file in others)}" if others else ""
        print_lines([f"Wrote {case}{beside}.", f"Edit it, and run: pyhydro solve {case}"])
