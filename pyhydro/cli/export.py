"""`pyhydro export`: write a case as StochOptFormat."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro import Case, InputError, write_sof
from pyhydro.cli import options
from pyhydro.cli.output import print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.io.problems import read_problem
from pyhydro.policy.wording import joined_stages


def export(
    source: options.Case,
    file: Annotated[Path, typer.Argument(help="The file to write, such as case.sof.json.")],
    stages: options.Stages = None,
    equivalents_after: options.EquivalentsAfter = None,
) -> None:
    """Write a case as StochOptFormat, which SDDP.jl and other solvers read."""
    with reporting_problems():
        if not file.name.lower().endswith((".json", ".json.gz")):
            raise InputError(
                f"{file}: the name must end in .json or .json.gz, as in case.sof.json."
            )
        if file.exists() and Path(source).exists() and file.samefile(source):
            raise InputError(f"{file} is the file to be read. Give the export another name.")
        bound = write_sof(problem := read_problem(source, stages, equivalents_after), file)
        if isinstance(problem, Case) and (joined := joined_stages(problem)):
            print_lines([joined])
        print_lines([f"Wrote {file}. Give SDDP.read_from_file the keyword bound = {bound!r}."])
