"""`pyhydro export`: write a case as StochOptFormat, or a policy's cuts as a table."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro import Case, InputError, write_sof
from pyhydro.cli import options
from pyhydro.cli.decide import recent_by_series
from pyhydro.cli.output import print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.files import check_replaceable, starts_like, write_text
from pyhydro.io.policies import load_policy
from pyhydro.io.problems import read_problem
from pyhydro.io.tidy import to_csv
from pyhydro.policy.labels import count, joined_stages


def export(
    source: Annotated[
        str, typer.Argument(metavar="CASE_OR_POLICY", help="A case, or for a .csv file a policy.")
    ],
    file: Annotated[
        Path, typer.Argument(help="The file to write, such as case.sof.json or cuts.csv.")
    ],
    stages: options.Stages = None,
    equivalents_after: options.EquivalentsAfter = None,
    stage: options.Stage = None,
    date: options.Date = None,
    recent: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,...", help="The inflows up to and with that stage."),
    ] = None,
    node: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="That stage's; by default all.")
    ] = None,
    shedding_cost: options.SheddingCost = None,
) -> None:
    """Write a case as StochOptFormat, for SDDP.jl, or a stage's cuts, for a short-term model."""
    with reporting_problems():
        is_table = file.suffix.lower() == ".csv"
        of_a_case = stages, equivalents_after, shedding_cost
        others = of_a_case if is_table else (stage, date, recent, node)
        if any(flag is not None for flag in others):
            raise InputError(
                "--shedding-cost, --stages and --equivalents-after apply to a .json file, and the "
                "other options to a .csv file. Leave out those that do not."
            )
        if is_table:
            return _write_cuts(Path(source), file, stage, date, recent, node)
        if not file.name.lower().endswith((".json", ".json.gz")):
            raise InputError(
                f"{file}: the name must end in .json or .json.gz, as in case.sof.json, or for "
                "a policy's cuts in .csv."
            )
        if file.exists() and Path(source).exists() and file.samefile(source):
            raise InputError(f"{file} is the file to be read. Give the export another name.")
        bound = write_sof(problem := read_problem(source, *of_a_case), file)
        if isinstance(problem, Case) and (joined := joined_stages(problem)):
            print_lines([joined])
        print_lines([f"Wrote {file}. Give SDDP.read_from_file the keyword bound = {bound!r}."])
    return None


def _write_cuts(
    source: Path,
    file: Path,
    stage: int | None,
    date: str | None,
    recent: list[str] | None,
    node: int | None,
) -> None:
    check_replaceable(
        file, "a table of cuts", lambda own: starts_like(own, "\ufeffnode,probability,")
    )
    if source.suffix.lower() == ".toml":
        raise InputError(f"{source} is a case, and cuts need a policy. Solve it with --out first.")
    policy = load_policy(source)
    table = policy.cut_table(
        stage, date=date, node=node, recent=recent_by_series(policy.case, recent)
    )
    write_text(file, "\ufeff" + to_csv(table, digits=17))
    size = f"{count(len(table), 'cut')} at {count(table['node'].nunique(), 'node')}"
    print_lines(
        [f"Wrote {file}: {size}, for the close of stage {policy._stage_meant(stage, date)}."]
    )
