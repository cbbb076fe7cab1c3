"""`pyhydro solve`: train a policy, simulate it and print the result."""

from pyhydro.cli import options
from pyhydro.cli.options import LpSolverName, MethodName, SourceName
from pyhydro.cli.output import print_json, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.cli.progress import training_bar, waiting_bar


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
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Train a policy for a case, simulate it, and print its cost and water values.

    SDDP stops at the first of --iterations, --time-limit and --gap that is reached, and by
    itself where none is given. Ctrl-C ends the training and keeps the policy so far.
    """
    with reporting_problems():
        # Imported here to keep --help quick.
        from pyhydro import simulate
        from pyhydro.cli.describe import describe
        from pyhydro.cli.methods import configure
        from pyhydro.io.problems import read_problem
        from pyhydro.io.summary import summarize
        from pyhydro.policy.simulator import draw_paths

        own = {"backend": backend, "iterations": iterations, "time_limit": time_limit, "gap": gap}
        own |= {"levels": levels, "samples": samples}
        common = {"lp_solver": lp_solver.value, "seed": seed, "threads": threads}
        (trainer,) = configure([method], own, common)
        case = read_problem(source, stages)
        # Drawn first, so that a fault in them does not cost the training.
        futures = draw_paths(case, paths, on.value, seed) if paths else None
        with training_bar(iterations, time_limit) as report:
            policy = trainer.train(case, progress=report)

        simulation = None
        if futures is not None:
            with waiting_bar("Simulating"):
                simulation = simulate(
                    policy, futures, seed=seed, threads=threads, lp_solver=lp_solver.value, detail=0
                )

        if as_json:
            print_json(summarize(policy, simulation))
        else:
            print_lines(describe(policy, simulation))
