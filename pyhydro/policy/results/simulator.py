"""The one simulator: every policy is scored here, on paths that others can share."""

import datetime
import warnings
from collections.abc import Mapping, Sequence

from pyhydro.case import Case, PathSource
from pyhydro.cluster import Cluster, Scheduler, connected
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.decision import opening_state, set_in_transit
from pyhydro.policy.policy import Policy
from pyhydro.policy.results.cautions import (
    warn_of_broken_limits,
    warn_of_drained_lakes,
    warn_of_relaxations,
)
from pyhydro.policy.results.detailed import DetailedPolicy
from pyhydro.policy.results.groups import run_paths
from pyhydro.policy.results.later import paths_from, starting_at
from pyhydro.policy.results.recording import Recording, bytes_a_path
from pyhydro.policy.results.simulation import Simulation
from pyhydro.program.program import Program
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
    storage: Mapping[str, float] | None = None,
    in_transit: Mapping[str, float | Sequence[float]] | None = None,
    node: int | None = None,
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
        stage: Where to start, from 1. Costs are then in that stage's money.
        date: A day of that stage, in place of `stage`.
        storage: The opening volumes in hm³, by reservoir, that differ from the initial ones.
        in_transit: The hm³ on their way to each lake: a list by the block in which they are due, or
            one volume that is spread evenly over the travel time.
        node: On the lattice, that of the stage before the start; by default it is drawn.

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
    ordinary, runner = policy, DetailedPolicy(policy) if detailed else policy
    is_moved = any(x is not None for x in (stage, date, storage, in_transit, node))
    if is_moved:
        start = _start(policy, policy._stage_meant(stage, date), node)
        state = opening_state(policy._program, policy._ranges, storage)
        set_in_transit(policy.case, policy._program, state, in_transit, start + 1)
        state = policy._program.typical_lags(start, state)
        before = None if node is None else node - 1
        ordinary, runner = (starting_at(each, start, state, before) for each in (ordinary, runner))
    paths = _own_paths(policy, ordinary, paths, on, seed, has_node=node is not None)
    if is_moved:
        assert paths.nodes is not None
        first = ordinary._program.lattice.outcomes_of(paths.values[:1])[:, 0]
        problem = Batch(paths.nodes[:1, 0], first, ordinary._program.initial[None])
        policy._warn_if_unsupported(start, problem)
    kept = _paths_in_detail(runner._program, len(paths), detail)
    rounds = LEAST_ROUNDS if detailed else None
    run = Run(lp_solver, threads, seed, paths, may_break=True, rounds=rounds)
    with connected(scheduler) as cluster:
        result = _simulate(policy, ordinary, run, 0 if detailed else kept, cluster)
        if not is_moved:
            _refuse_a_hopeless_start(policy._program, paths, result._recording)
        if detailed:
            convex, result = result, _simulate(policy, runner, run, kept, cluster)
            result.convex = convex
    warn_of_drained_lakes(runner, result._recording.final_states)
    warn_of_broken_limits(policy, paths, result._recording.breaches, detailed)
    warn_of_relaxations(result._unreal)
    return result


def paths_that_fit(policy: Policy, memory: int) -> int:
    """Those whose tables take at most so many bytes with the largest unpacked, or else one."""
    program = policy._program
    widest = max((len(x.names) * x.blocks for x in program.tables.values()), default=0)
    return max(memory // max(bytes_a_path(program) + 8 * widest * program.reported_stages, 1), 1)


def _start(policy: Policy, stage: int, node: int | None) -> int:
    """From 0."""
    program = policy._program
    if program.repeat and stage > program.reported_stages:
        raise InputError(
            f"a simulation starts within the {program.reported_stages} stages as written, since "
            "those after them forget today's inflows and any forecast. Add stages, or move the "
            "horizon's start."
        )
    check_count("stage", stage, most=program.reported_stages)
    if node is not None:
        check_count("node", node, most=len(program.lattice.layers[stage - 1].transition))
    if stage > 1 and program.lattice.lags is not None:
        warnings.warn(
            f"the inflows before stage {stage} are taken as expected. After a dry or wet spell, "
            "plan again from that date, with the model's recent inflows.",
            PyhydroWarning,
            stacklevel=3,
        )
    return stage - 1


def _own_paths(
    policy: Policy, runner: Policy, paths: int | Paths, on: PathSource, seed: int, has_node: bool
) -> Paths:
    """With their nodes, from the runner's first stage."""
    if runner is not policy and on == "lattice" and not isinstance(paths, Paths):
        return runner._program.lattice.sample(paths, seed)
    if has_node:
        raise InputError("node applies to paths that are drawn on the lattice. Leave it out.")
    whole = policy._located(draw_paths(policy._problem, paths, on, seed))
    return whole if runner is policy else paths_from(whole, runner._skipped)


def _simulate(
    policy: Policy, runner: Policy, run: Run, detail: int, cluster: Cluster | None
) -> Simulation:
    assert run.paths is not None
    recording = Recording(runner._program, runner.case, len(run.paths), detail)
    costs = run_paths(runner, run._replace(keeps_prices=detail > 0), None, recording, cluster)
    return Simulation(policy, run.paths, costs, recording, run.seed, runner)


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
        f"tables for {paths:,} paths could take {paths * size / 1e9:.1f} GB, so they cover the "
        f"first {kept:,}. Costs cover all. Set detail to choose another number.",
        PyhydroWarning,
        stacklevel=3,
    )
    return kept
