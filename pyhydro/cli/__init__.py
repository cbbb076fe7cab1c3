"""The command line: arguments in, text out. Each command has its own module."""

from typing import Annotated

import typer

from pyhydro._version import __version__
from pyhydro.cli.check import check
from pyhydro.cli.compare import compare
from pyhydro.cli.decide import decide
from pyhydro.cli.export import export
from pyhydro.cli.fit import fit
from pyhydro.cli.history import history
from pyhydro.cli.new import new
from pyhydro.cli.simulate import simulate
from pyhydro.cli.solve import solve
from pyhydro.cli.streams import prepare_streams

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, decide, simulate, compare, check, history, fit, new, export):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pyhydro {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Schedule hydropower under uncertainty.

    The exit status is 0 on success, 2 for bad input, 1 for a failure to solve, and 130 after
    Ctrl-C or SIGTERM.
    """


def main() -> None:
    prepare_streams()
    app(prog_name="pyhydro")
