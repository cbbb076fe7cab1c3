"""`pyhydro simulate`: run a saved policy."""

from contextlib import ExitStack

from pyhydro.cli import options, pairs
from pyhydro.cli.decide import start_from_flags, warn_of_assumed_volumes
from pyhydro.cli.finish import finish, simulated_program
from pyhydro.cli.options import LpSolverName, SourceName
from pyhydro.cli.problems import reporting_problems
from pyhydro.errors import InputError
from pyhydro.io.folder_swap import making_way, owning
from pyhydro.io.policies import load_policy, policy_path
from pyhydro.io.result_folder import POLICY
from pyhydro.io.results import table_names
from pyhydro.policy.start import Start
from pyhydro.simulation.simulator import draw_paths
from pyhydro.solvers.choice import choosing
from pyhydro.uncertainty.lattices.paths import Paths


def simulate(
    file: options.Policy,
    paths: options.Simulate = 1000,
    on: options.On = SourceName.LATTICE,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    detailed: options.Detailed = False,
    stage: options.Stage = None,
    date: options.Date = None,
    storage: options.Storage = None,
    in_transit: options.InTransit = None,
    recent: options.Recent = None,
    last_output: options.LastOutput = None,
) -> None:
    """Simulate a saved policy. The file holds its case, so nothing else is needed.

    With --stage, --date or --storage, the simulation starts from there.
    """
    with reporting_problems(), choosing(lp_solver.value, threads), ExitStack() as stack:
        policy = load_policy(file)
        flags = pairs.volumes(storage), in_transit, recent, last_output
        start = start_from_flags(policy.case, stage, date, *flags)
        if not paths and start != Start():
            raise InputError("another start needs paths, but --simulate is 0. Use pyhydro decide.")
        if policy.case is not None:
            warn_of_assumed_volumes(policy.case, policy._stage_meant(stage, date), flags[0])
        futures: Paths | int | None = paths or None
        if paths and (on is not SourceName.LATTICE or start == Start()):
            futures = draw_paths(policy._problem, paths, on.value, seed)
        physics = simulated_program(policy._problem, policy.training.method, paths, detailed)
        tables = table_names(policy.case, (physics or policy._scope).tables, simulated=paths > 0)
        if out is not None:
            stack.enter_context(owning(out))
            stack.enter_context(making_way(out, tables, keep=policy_path(file)))
            if not (out / POLICY).exists():
                policy.save(out / POLICY)
        settings = {"policy": str(file), "simulate": paths, "on": on.value, "seed": seed}
        settings |= {"lp_solver": lp_solver.value, "threads": threads, "scheduler": scheduler}
        settings |= {"detailed": detailed, **vars(start)}
        finish(policy, futures, settings, out, as_json, start)
