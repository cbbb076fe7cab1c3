"""`pyhydro simulate`: run a saved policy."""

from pathlib import Path
from typing import Annotated

import typer

from pyhydro.cli import options
from pyhydro.cli.finish import finish, simulated_program
from pyhydro.cli.options import LpSolverName, SourceName
from pyhydro.cli.problems import reporting_problems
from pyhydro.io.policy_file import load_policy
from pyhydro.io.result_folder import POLICY, prepare_folder
from pyhydro.io.results import table_names
from pyhydro.policy.simulator import draw_paths


def simulate(
    file: Annotated[Path, typer.Argument(metavar="POLICY", help="A policy file.")],
    paths: options.Simulate = 1000,
    on: options.On = SourceName.LATTICE,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    detailed: options.Detailed = False,
) -> None:
    """Simulate a saved policy. The file holds its case, so nothing else is needed."""
    with reporting_problems():
        policy = load_policy(file)
        futures = (
            draw_paths(policy.case or policy._program, paths, on.value, seed) if paths else None
        )
        physics = simulated_program(
            policy.case or policy._program, policy.training.method, paths, detailed
        )
        tables = table_names(policy.case, physics or policy._program, simulated=paths > 0)
        if out is not None and not (prepare_folder(out, tables, keep=file) / POLICY).exists():
            policy.save(out / POLICY)
        settings = {"policy": str(file), "simulate": paths, "on": on.value, "seed": seed}
        settings |= {"lp_solver": lp_solver.value, "threads": threads, "scheduler": scheduler}
        settings["detailed"] = detailed
        finish(policy, futures, settings, out, as_json)
