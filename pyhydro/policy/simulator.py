"""The one simulator: every policy is scored here, on paths that others can share."""

import warnings

from pyhydro.case import Case, PathSource
from pyhydro.cluster import Scheduler, connected
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.options import check_count
from pyhydro.policy.cautions import warn_of_broken_limits, warn_of_drained_lakes
from pyhydro.policy.decider import Run
from pyhydro.policy.groups import run_paths
from pyhydro.policy.policy import Policy
from pyhydro.policy.recording import Recording, bytes_a_path
from pyhydro.policy.simulation import Simulation
from pyhydro.program.program import Program
from pyhydro.solvers.choice import LpSolver, check_lp_solver
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.interface import Batch
from pyhydro.uncertainty.paths import Paths

DEFAULT_TABLE_BYTES = 1_100_000_000
MAX_TABLE_BYTES = 16_000_000_000


def simulate(
    policy: Policy,
    paths: int | Paths = 1000,
    *,
    on: PathSource = "lattice",
    seed: int = 0,
    detail: int | None = None,
    threads: int | None = None,
    lp_solver: LpSolver = "auto",
    scheduler: Scheduler = None,
) -> Simulation:
    """Runs a policy along given paths, or along a number of paths drawn `on` some source.

    Off the lattice, a stage has the true values, and the nearest node's cost-to-go.
    Costs cover every path. Tables cover the first `detail` paths: by default all, if they fit in
    about 1 GB. A path that cannot meet a hard limit passes it by as little as it can, and is
    listed in the result's `broken_limits`.
    """
    if not isinstance(policy, Policy):
        raise InputError("simulate needs a trained policy, such as SDDP().train(case).")
    check_count("seed", seed, least=0)
    check_lp_solver(lp_solver)
    program = policy._program
    paths = policy._located(draw_paths(policy.case or program, paths, on, seed))
    recording = Recording(program, len(paths), _paths_in_detail(program, len(paths), detail))
    run = Run(lp_solver, threads, seed, paths, may_break=True, keeps_prices=recording.detail > 0)
    with connected(scheduler) as cluster:
        costs = run_paths(policy, run, None, recording, cluster)
    _refuse_a_hopeless_start(program, paths, recording)
    warn_of_drained_lakes(policy, recording.final_states)
    warn_of_broken_limits(policy, paths, recording.breaches)
    return Simulation(policy, paths, costs, recording, seed)


def _refuse_a_hopeless_start(program: Program, paths: Paths, recording: Recording) -> None:
    """What fails in the lattice's first stage is a fault of the case, and not of the policy."""
    failed = [breach.path for breach in recording.breaches if breach.stage == 1]
    if failed and paths.source == "lattice" and paths.nodes is not None:
        path = [min(failed)]
        outcome = program.lattice.outcomes_of(paths.values[path])[:, 0]
        problem = Batch(paths.nodes[path, 0], outcome, program.initial[None])
        raise explain_infeasible(program, 0, problem)


def draw_paths(problem: Case | Program, paths: int | Paths, on: PathSource, seed: int) -> Paths:
    if isinstance(paths, Paths):
        if on not in ("lattice", paths.source):
            raise InputError(f'on = "{on}" does not apply to paths that are given. Leave it out.')
        return paths
    if isinstance(problem, Case):
        return problem.sample(paths, on, seed)
    if on != "lattice":
        raise InputError(f"this problem has only a lattice, and no {on}. Simulate on the lattice.")
    return problem.lattice.sample(paths, seed)


def _paths_in_detail(program: Program, paths: int, detail: int | None) -> int:
    size = max(bytes_a_path(program), 1)
    if detail is not None:
        check_count("detail", detail, least=0)
        check_count("detail", min(detail, paths), least=0, most=MAX_TABLE_BYTES // size)
        return min(detail, paths)
    if paths * size <= DEFAULT_TABLE_BYTES:
        return paths
    kept = min(max(DEFAULT_TABLE_BYTES // size, 1), 1000)
    warnings.warn(
        f"tables for {paths:,} paths would take {paths * size / 1e9:.1f} GB, so they cover the "
        f"first {kept:,}. Costs cover all. Set detail to choose another number.",
        PyhydroWarning,
        stacklevel=3,
    )
    return kept
