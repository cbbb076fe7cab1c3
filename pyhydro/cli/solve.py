"""`pyhydro solve`: train a policy, simulate it and print the result."""

from contextlib import ExitStack
from pathlib import Path

from pyhydro.case import Case
from pyhydro.cli import options
from pyhydro.cli.finish import finish, simulated_program
from pyhydro.cli.idle import warn_of_idle_parts
from pyhydro.cli.methods import about_to_train, chosen_backend, configure, read_guides
from pyhydro.cli.options import LpSolverName, MethodName, SourceName
from pyhydro.cli.problems import exit_if_interrupted, reporting_problems
from pyhydro.cli.progress import training_bar
from pyhydro.errors import InputError
from pyhydro.io.folder_swap import making_way, owning
from pyhydro.io.policies import load_policy, policy_path
from pyhydro.io.problems import read_problem
from pyhydro.io.result_folder import POLICY
from pyhydro.io.results import table_names
from pyhydro.methods.sddp.julia.backend import JuliaBackend
from pyhydro.methods.sddp.resumption import changes_since
from pyhydro.policy.policy import Policy
from pyhydro.program.formulation import formulate
from pyhydro.simulation.simulator import draw_paths


def solve(
    source: options.Case,
    method: options.Method = MethodName.SDDP,
    backend: options.Backend = None,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    stages: options.Stages = None,
    iterations: options.Iterations = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    levels: options.Levels = None,
    samples: options.Samples = None,
    paths: options.Simulate = 1000,
    on: options.On = SourceName.LATTICE,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    resume: options.Resume = None,
    out: options.Out = None,
    as_json: options.Json = False,
    detailed: options.Detailed = False,
    forward: options.Forward = None,
    warm_start: options.WarmStart = None,
    julia_solver: options.JuliaSolver = None,
    julia_attributes: options.JuliaAttributes = None,
    equivalents_after: options.EquivalentsAfter = None,
    rule_curve: options.RuleCurve = None,
    water_values: options.WaterValues = None,
    shedding_cost: options.SheddingCost = None,
) -> None:
    """Train a policy for a case, simulate it, and print its cost and water values.

    SDDP stops at the first of --iterations, --time-limit and --gap that is reached, and by
    itself where none is given. Ctrl-C or SIGTERM ends the training and keeps the policy so far.
    """
    with reporting_problems(), about_to_train(lp_solver.value, threads), ExitStack() as stack:
        chosen = chosen_backend(backend, julia_solver, julia_attributes)
        own: dict[str, object] = {"backend": chosen, "iterations": iterations, "gap": gap}
        own |= {"time_limit": time_limit, "levels": levels, "samples": samples, "forward": forward}
        common = {
            "lp_solver": lp_solver.value,
            "seed": seed,
            "threads": threads,
            "scheduler": scheduler,
        }
        guides = read_guides(rule_curve, water_values)
        (trainer,) = configure(
            [method], own, {**common, "checkpoint": out and out / POLICY}, guides
        )
        earlier = _earlier_policy(method, resume=resume, warm_start=warm_start)
        case = read_problem(source, stages, equivalents_after, shedding_cost)
        warn_of_idle_parts(case)
        # Drawn first, so that a fault in them does not cost the training.
        futures = draw_paths(case, paths, on.value, seed) if paths else None
        physics = simulated_program(case, method, paths, detailed)
        if out is not None:
            declared, program = (case, formulate(case)) if isinstance(case, Case) else (None, case)
            tables = table_names(declared, (physics or program).tables, simulated=paths > 0)
            goes_on = resume is not None and not changes_since(earlier["resume"], case)
            keep = policy_path(resume) if resume and goes_on else None
            stack.enter_context(owning(out))
            stack.enter_context(making_way(out, tables, keep))
        with training_bar(iterations, time_limit, case) as report:
            policy = trainer.train(case, progress=report, **earlier)
        if out is not None and method is not MethodName.SDDP:  # SDDP saves as it goes.
            policy.save(out / POLICY)
        settings: dict[str, object] = {
            "case": source,
            "method": method,
            "stages": stages,
            **own,
            **common,
        }
        settings |= {"simulate": paths, "on": on.value, "resume": resume and str(resume)}
        settings |= {"detailed": detailed, "warm_start": warm_start and str(warm_start)}
        settings |= {"equivalents_after": equivalents_after, "shedding_cost": shedding_cost}
        if isinstance(chosen, JuliaBackend):
            settings |= {"backend": chosen.name, "julia_solver": chosen.solver}
            settings |= {"julia_attributes": julia_attributes}
        as_saved = policy.training
        finish(policy, futures, settings, out, as_json)
        if out is not None and policy.training is not as_saved:  # Its verdict has measured more.
            policy.save(out / POLICY)
    exit_if_interrupted(policy)


def _earlier_policy(method: MethodName, **paths: Path | None) -> dict[str, Policy]:
    given = {key: path for key, path in paths.items() if path is not None}
    flags = " and ".join(f"--{key.replace('_', '-')}" for key in given)
    if len(given) > 1:
        raise InputError(f"{flags} are both given. Give one of them.")
    if given and method is not MethodName.SDDP:
        raise InputError(f"{flags} applies to --method sddp only. Leave one of them out.")
    return {key: load_policy(path) for key, path in given.items()}
