"""The one simulator: every policy is scored here, on paths that others can share."""

import datetime
from collections.abc import Mapping, Sequence

from pyhydro.case import Case, PathSource
from pyhydro.cluster import Cluster, Scheduler, connected
from pyhydro.errors import InputError, ResultWarning, warn
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.physics import widened
from pyhydro.policy.policy import Policy
from pyhydro.policy.relaxations import warn_of_relaxations
from pyhydro.policy.start import Start, start_from
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.simulation.cautions import (
    warn_of_broken_limits,
    warn_of_drained_lakes,
)
from pyhydro.simulation.detailed import DetailedPolicy
from pyhydro.simulation.groups import run_paths
from pyhydro.simulation.recording import Recording, bytes_a_path
from pyhydro.simulation.simulation import Simulation
from pyhydro.solvers.choice import LpSolver, check_lp_solver
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.interface import Batch
from pyhydro.training.endless import LEAST_ROUNDS
from pyhydro.uncertainty.lattices.paths import Paths

DEFAULT_TABLE_BYTES = 1_600_000_000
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
    detailed: bool = False,
    stage: int | None = None,
    date: datetime.date | str | None = None,
    storage: Mapping[str, float | str] | None = None,
    in_transit: Mapping[str, float | Sequence[float]] | None = None,
    node: int | None = None,
    start: Start | None = None,
) -> Simulation:
    """Runs a policy along many paths.

    Off the lattice, a stage has the true values, and the nearest node's cost-to-go. A path that
    cannot meet a hard limit passes it by as little as it can, and is listed in the result's
    `broken_limits`.

    Args:
        policy: A trained policy.
        paths: A number of paths to draw, or the `Paths` themselves.
        on: Where paths are drawn: on the "lattice", the "process" or the "history".
        seed: The same seed gives the same result, on any number of threads.
        detail: The paths, from the first, that the tables cover: by default all, if they fit in 1.6
            GB. Costs cover every path.
        threads: The cores to use; by default all.
        lp_solver: "auto" for the compiled simplex, or "highs" for HiGHS alone.
        scheduler: The address of a Dask cluster, or a `Client`.
        detailed: Whether to dispatch each stage under the true physics, with the policy's own cuts.
            That is far slower. The result's `convex` has the ordinary costs of the same paths.
        stage: As in `Start`.
        date: As in `Start`.
        storage: As in `Start`.
        in_transit: As in `Start`.
        node: As in `Start`, for paths on the lattice.
        start: All of those in one: where to start. Costs are then in that stage's money.

    Returns:
        A `Simulation`, with the cost of each path and the tables of its operation.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
        >>> result = ph.simulate(policy, policy.case.lattice.enumerate())
        >>> round(result.mean, 1), result.storage.shape
        (463.5, (24, 1))
    """
    if not isinstance(policy, Policy):
        raise InputError("simulate needs a trained policy, such as SDDP().train(case).")
    check_count("seed", seed, least=0)
    check_lp_solver(lp_solver)
    if not isinstance(detailed, bool):
        raise InputError(
            f"detailed must be True or False, not {detailed!r}. For tables, set detail."
        )
    keys = {"stage": stage, "date": date, "storage": storage, "in_transit": in_transit}
    start, program = start_from(start, node=node, **keys), policy._program
    physics = DetailedPolicy(policy) if detailed else None
    opening = _opening(policy, start)
    paths = _own_paths(policy, opening, start, paths, on, seed)
    if is_moved := not opening.is_that_of(program):
        policy._warn_if_unsupported(opening.stage, _first_problem(program, opening, paths, 0))
    kept = _paths_in_detail((physics or policy)._program, len(paths), detail)
    run = Run(lp_solver, threads, seed, paths, may_break=True, opening=opening)
    run = run._replace(rounds=LEAST_ROUNDS if physics else None)
    with connected(scheduler) as cluster:
        result = _simulate(policy, policy, run, 0 if physics else kept, cluster)
        if not is_moved:
            _refuse_a_hopeless_start(program, opening, paths, result._recording)
        if physics:
            convex, result = result, _simulate(policy, physics, run, kept, cluster)
            result.convex = convex
    warn_of_drained_lakes(policy, opening.state, result._recording.final_states)
    warn_of_broken_limits(policy, paths, result._recording.breaches, detailed)
    warn_of_relaxations(result._unreal)
    return result


def paths_that_fit(policy: Policy, memory: int) -> int:
    """Those whose tables take at most so many bytes with the largest unpacked, or else one."""
    program = policy._program
    widest = max((len(x.names) * x.blocks for x in program.tables.values()), default=0)
    return max(memory // max(bytes_a_path(program) + 8 * widest * program.reported_stages, 1), 1)


def _opening(policy: Policy, start: Start) -> Opening:
    program, stage = policy._program, policy._stage_meant(start.stage, start.date)
    if program.repeat and stage > program.reported_stages:
        raise InputError(
            f"a simulation starts within the {program.reported_stages} stages as written, since "
            "those after them forget today's inflows and any forecast. Add stages, or move the "
            "horizon's start."
        )
    check_count("stage", stage, most=program.reported_stages)
    is_given = any(value is not None for value in vars(start).values())
    return policy._opening(start) if is_given else Opening.of(program)


def _own_paths(
    policy: Policy, opening: Opening, start: Start, paths: int | Paths, on: PathSource, seed: int
) -> Paths:
    """With their nodes, and with the opening's past."""
    if on == "lattice" and not isinstance(paths, Paths):
        return opening.sample(policy._program.lattice, paths, seed)
    if start.node is not None:
        raise InputError("node applies to paths that are drawn on the lattice. Leave it out.")
    if start.recent and (source := getattr(paths, "source", on)) != "given":
        raise InputError(
            f"these paths of the {source} do not follow from recent. Leave it out, let simulate "
            "draw them on the lattice, or plan again from that date."
        )
    return opening.joined_to(policy._located(draw_paths(policy._problem, paths, on, seed)))


def _simulate(
    policy: Policy, runner: Policy, run: Run, detail: int, cluster: Cluster | None
) -> Simulation:
    """The `runner` is the policy, or that policy under the true physics."""
    paths, opening = run.paths, run.opening
    assert paths is not None and opening is not None
    if isinstance(runner, DetailedPolicy):
        run = run._replace(opening=widened(runner._program, opening))
    recording = Recording(runner._program, runner.case, len(paths), detail, opening.stage)
    costs = run_paths(runner, run._replace(keeps_prices=detail > 0), recording, cluster)
    return Simulation(policy, paths, costs, recording, run.seed, opening)


def _first_problem(program: Program, opening: Opening, paths: Paths, path: int) -> Batch:
    assert paths.nodes is not None
    outcome = program.lattice._outcomes_by_stage(paths.values[[path]])(opening.stage)
    return Batch(paths.nodes[[path], opening.stage], outcome, opening.state[None])


def _refuse_a_hopeless_start(
    program: Program, opening: Opening, paths: Paths, recording: Recording
) -> None:
    """What fails in the lattice's first stage is a fault of the case, and not of the policy."""
    failed = [breach.path for breach in recording.breaches if breach.stage == 1]
    if failed and paths.source == "lattice":
        raise explain_infeasible(program, 0, _first_problem(program, opening, paths, min(failed)))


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
    warn(
        f"tables for {paths:,} paths could take {paths * size / 1e9:.1f} GB, so they cover the "
        f"first {kept:,}. Costs cover all. Set detail to choose another number.",
        ResultWarning,
    )
    return kept
