"""`pyhydro compare`: train several methods, and simulate them on the same paths."""

from typing import Annotated

import typer

import pyhydro as ph
from pyhydro.cli import options
from pyhydro.cli.describe import describe_comparison
from pyhydro.cli.idle import warn_of_idle_parts
from pyhydro.cli.methods import configure
from pyhydro.cli.options import LpSolverName, MethodName, SourceName
from pyhydro.cli.output import print_json, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.cli.progress import training_bar, waiting_bar
from pyhydro.errors import InputError, suggest
from pyhydro.io.problems import read_problem
from pyhydro.io.summary import summarize_comparison
from pyhydro.policy.simulator import draw_paths


def compare(
    source: options.Case,
    methods: Annotated[
        str, typer.Option(metavar="A,B,...", help="Differences are against the first.")
    ] = "sddp,myopic,foresight",
    backend: options.Backend = None,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    stages: options.Stages = None,
    iterations: options.Iterations = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    levels: options.Levels = None,
    samples: options.Samples = None,
    paths: Annotated[int, typer.Option("--simulate", min=1, metavar="N", help="Paths.")] = 200,
    on: options.On = SourceName.LATTICE,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Train several methods on a case, and compare their costs on the same paths."""
    with reporting_problems():
        names = list(dict.fromkeys(name.strip() for name in methods.split(",")))
        for name in set(names) - set(MethodName):
            raise InputError(f'method "{name}" does not exist. {suggest(name, MethodName)}')
        own = {"backend": backend, "iterations": iterations, "gap": gap}
        own |= {"time_limit": time_limit, "levels": levels, "samples": samples}
        common = {
            "lp_solver": lp_solver.value,
            "seed": seed,
            "threads": threads,
            "scheduler": scheduler,
        }
        trainers = configure(names, own, common)
        case = read_problem(source, stages)
        warn_of_idle_parts(case)
        shared, policies = draw_paths(case, paths, on.value, seed), {}
        for name, trainer in zip(names, trainers, strict=True):
            with training_bar(None, None) as report:
                policies[name] = trainer.train(case, progress=report)
        with waiting_bar("Simulating"):
            table = ph.compare(
                policies,
                shared,
                seed=seed,
                threads=threads,
                lp_solver=lp_solver.value,
                scheduler=scheduler,
            )
        if as_json:
            print_json(summarize_comparison(table))
        else:
            print_lines(describe_comparison(policies[names[0]], table))
