"""`pyhydro check`: validate a case, or verify a back end."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro.case import Case
from pyhydro.cases import bundled
from pyhydro.cli import options
from pyhydro.cli.describe import describe_problem
from pyhydro.cli.idle import warn_of_idle_parts
from pyhydro.cli.methods import chosen_backend
from pyhydro.cli.options import BackendName
from pyhydro.cli.output import notify, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.errors import InputError, SolveError
from pyhydro.io.case_file import read_case
from pyhydro.io.history_file import listing_tables
from pyhydro.io.problems import read_problem
from pyhydro.methods.sddp.backend import Backend
from pyhydro.methods.sddp.verification import verify_backend
from pyhydro.policy.doubts import doubts_of
from pyhydro.program.formulation import formulate


def check(
    source: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="A case file, or a bundled case's name.")
    ] = None,
    backend: Annotated[
        BackendName | None, typer.Option(help="Solve small cases on this back end, and compare.")
    ] = None,
    stages: options.Stages = None,
    julia_solver: options.JuliaSolver = None,
    julia_attributes: options.JuliaAttributes = None,
    equivalents_after: options.EquivalentsAfter = None,
    shedding_cost: options.SheddingCost = None,
) -> None:
    """Validate and summarise a case without solving it, or verify a back end."""
    with reporting_problems():
        chosen = chosen_backend(backend, julia_solver, julia_attributes)
        if source is None and chosen is None:
            raise InputError("there is nothing to check. Give a case, or --backend julia.")
        if source is not None:
            with listing_tables() as tables:
                problem = read_problem(source, stages, equivalents_after, shedding_cost)
            case, program = (
                (problem, formulate(problem)) if isinstance(problem, Case) else (None, problem)
            )
            idle = warn_of_idle_parts(problem, None)
            for doubt in doubts_of(case, program):
                notify(f"warning: {program.source}: {doubt}")
            *lines, verdict = describe_problem(case, program, idle)
            for file, notes in tables.items():
                lines += [f"Read {Path(file).name}", *(f"  {note}" for note in notes), ""]
            print_lines([*lines, verdict])
        if chosen is not None:
            _verify(chosen)


def _verify(chosen: str | Backend) -> None:
    backend, failed = chosen if isinstance(chosen, str) else chosen.name, []
    # The tutorial has equally cheap decisions, of which only some lead to the optimum.
    for row in verify_backend(chosen, read_case(bundled()["tutorial"]).replace(name="tutorial")):
        line = (
            f"{'ok' if row.agrees else 'DIFFERS':8}{row.case}: exact {row.exact:.9g}, embedded "
            f"{row.embedded:.9g}, {backend} {row.bound:.9g}, its policy {row.policy:.9g}"
        )
        print_lines([line])
        if not row.agrees:
            failed.append(row.case)
    if failed:
        raise SolveError(
            f"the {backend} back end disagrees on: {', '.join(failed)}. Do not use it."
        )
    print_lines([f"The {backend} back end agrees on every case."])
