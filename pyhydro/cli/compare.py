"""`pyhydro compare`: train several methods or cases, and simulate them on the same paths."""

from itertools import product
from typing import Annotated

import typer

import pyhydro as ph
from pyhydro.case import Case
from pyhydro.cli import options
from pyhydro.cli.describe import describe_comparison
from pyhydro.cli.idle import warn_of_idle_parts
from pyhydro.cli.methods import about_to_train, chosen_backend, configure, read_guides
from pyhydro.cli.options import LpSolverName, MethodName, SourceName
from pyhydro.cli.output import print_json, print_lines
from pyhydro.cli.problems import exit_if_interrupted, reporting_problems
from pyhydro.cli.progress import training_bar, waiting_bar
from pyhydro.errors import InputError, suggest
from pyhydro.io.problems import read_problem
from pyhydro.io.summary import summarize_comparison
from pyhydro.policy.physics import check_method
from pyhydro.program.program import Program
from pyhydro.simulation.simulator import draw_paths
from pyhydro.simulation.variants import check_comparable, expects_otherwise, warn_of_shared_paths
from pyhydro.system.declaration import located


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="CASE...", help="A case, and any variants of it.")
    ],
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...", help="By default sddp,myopic,foresight; or sddp for several cases."
        ),
    ] = None,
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
    julia_solver: options.JuliaSolver = None,
    julia_attributes: options.JuliaAttributes = None,
    equivalents_after: options.EquivalentsAfter = None,
    detailed: options.Detailed = False,
    own_paths: Annotated[
        bool | None,
        typer.Option(
            "--own-paths/--shared-paths",
            help="Whether each case draws its own; by default if its prices or forecast differ.",
        ),
    ] = None,
    rule_curve: options.RuleCurve = None,
    water_values: options.WaterValues = None,
    shedding_cost: options.SheddingCost = None,
) -> None:
    """Compare several methods on a case, or several variants of a case, on the same paths.

    Differences are against the first.
    """
    with reporting_problems(), about_to_train(lp_solver.value, threads):
        problems = {
            source: read_problem(source, stages, equivalents_after, shedding_cost)
            for source in sources
        }
        first, names = problems[sources[0]], _method_names(methods, problems, detailed)
        guides = read_guides(rule_curve, water_values)
        if methods is None and len(problems) == 1:
            names += guides
        chosen = chosen_backend(backend, julia_solver, julia_attributes)
        own = {"backend": chosen, "iterations": iterations, "gap": gap}
        own |= {"time_limit": time_limit, "levels": levels, "samples": samples}
        common = {
            "lp_solver": lp_solver.value,
            "seed": seed,
            "threads": threads,
            "scheduler": scheduler,
        }
        trainers = configure(names, own, common, guides)
        for source, problem in problems.items():
            warn_of_idle_parts(problem)
            with located(source):
                check_comparable(first, problem)
            if own_paths is None and not expects_otherwise(first, problem):
                warn_of_shared_paths(source, first, problem, of_models=True)
        draw_paths(first, paths, on.value, seed)  # A fault in them must not cost the training.
        policies = {}
        for (name, trainer), (source, problem) in product(
            zip(names, trainers, strict=True), problems.items()
        ):
            with training_bar(None, None, problem) as report:
                policies[source if len(problems) > 1 else name] = trainer.train(problem, report)
        with waiting_bar("Simulating"):
            table = ph.compare(
                policies,
                paths,
                on=on.value,
                detailed=detailed,
                own_paths=own_paths,
                seed=seed,
                threads=threads,
                lp_solver=lp_solver.value,
                scheduler=scheduler,
            )
        if as_json:
            print_json(summarize_comparison(table, "cases" if len(problems) > 1 else "methods"))
        else:
            print_lines(describe_comparison(policies, table, are_variants=len(problems) > 1))
    exit_if_interrupted(*policies.values())


def _method_names(
    methods: str | None, problems: dict[str, Case | Program], detailed: bool
) -> list[str]:
    first, *others = problems.values()
    if methods is None:
        is_endless = first.repeat if isinstance(first, Program) else first.horizon.repeat
        usual = "sddp,myopic" if is_endless or detailed else "sddp,myopic,foresight"
        methods = "sddp" if others else usual
    names = list(dict.fromkeys(name.strip() for name in methods.split(",")))
    for name in set(names) - set(MethodName):
        raise InputError(f'method "{name}" does not exist. {suggest(name, MethodName)}')
    for name in names if detailed else ():
        check_method(name)
    if others and len(names) > 1:
        raise InputError("several cases are compared under one method. Give --methods just one.")
    return names
