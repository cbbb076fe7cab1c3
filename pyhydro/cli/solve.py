"""`pyhydro solve`: train a policy, simulate it and print the result."""

from pyhydro.cli import options
from pyhydro.cli.describe import describe
from pyhydro.cli.options import BackendName, LpSolverName, MethodName, SourceName
from pyhydro.cli.output import print_json, print_lines
from pyhydro.cli.problems import reporting_problems
from pyhydro.cli.progress import training_bar, waiting_bar
from pyhydro.errors import InputError

# The options that only some methods can honour.
_METHOD_OPTIONS = {
    MethodName.SDDP: {"--iterations", "--time-limit", "--gap"},
    MethodName.EXACT: set(),
}


def solve(
    source: options.Case,
    method: options.Method = MethodName.SDDP,
    backend: options.Backend = BackendName.EMBEDDED,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    stages: options.Stages = None,
    iterations: options.Iterations = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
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
        limits = {"--iterations": iterations, "--time-limit": time_limit, "--gap": gap}
        _refuse_unusable(method, limits)

        # Imported here to keep --help quick.
        from pyhydro import SDDP, Exact, read_case, simulate
        from pyhydro.io.summary import summarize

        case = read_case(source, stages=stages)
        # Drawn first, so that a fault in them does not cost the training.
        futures = case.sample(paths, on.value, seed) if paths else None
        trainer = (
            Exact()
            if method is MethodName.EXACT
            else SDDP(
                iterations=iterations,
                time_limit=time_limit,
                gap=gap,
                backend=backend.value,
                lp_solver=lp_solver.value,
                seed=seed,
                threads=threads,
            )
        )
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
            print_lines(describe(case, policy, simulation))


def _refuse_unusable(method: MethodName, given: dict[str, float | None]) -> None:
    for option, value in given.items():
        if value is not None and option not in _METHOD_OPTIONS[method]:
            able = " or ".join(name for name, known in _METHOD_OPTIONS.items() if option in known)
            raise InputError(
                f"{option} does not apply to --method {method}. "
                f"Leave it out, or use --method {able}."
            )
