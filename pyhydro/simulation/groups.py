"""Runs paths in groups that share nothing, so that any thread or machine may take one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.cluster import Cluster
from pyhydro.parallel import Team, one_blas_thread
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.program.program import Program
from pyhydro.simulation.breaches import Breach
from pyhydro.simulation.recording import Packed, Recording
from pyhydro.training.endless import later_costs, rounds_to_follow
from pyhydro.training.evaluation import follow_paths

GROUPS = 16
GROUP_NUMBERS = 4_000_000
"""The most numbers in one stage's answers for a group."""


class _Group(NamedTuple):
    run: Run
    detail: int


def run_paths(
    policy: Policy,
    run: Run,
    recording: Recording | None = None,
    cluster: Cluster | None = None,
) -> Floats:
    """By path and stage, from its opening. An endless horizon adds the two of `later_costs`."""
    paths, program = run.paths, policy._program
    assert paths is not None
    run = run._replace(rounds=run.rounds or rounds_to_follow(program, len(paths)))
    groups = _groups(policy, len(paths))
    costs = np.empty(
        (len(paths), len(program.stages) - run.first_stage + (2 if program.repeat else 0))
    )

    team = Team(run.threads)

    def run_of(rows: range, threads: int = 1) -> Run:
        return run._replace(threads=threads, paths=paths.part(rows), first_path=rows.start)

    def follow_here(rows: range) -> None:
        part = recording and recording.part(rows)
        # A group with tables takes longer, so it must be able to use the cores that others leave.
        threads = min(max(2 * team.size // len(groups), 1), team.size)
        costs[rows.start : rows.stop] = _follow(policy, run_of(rows, threads), part)

    if cluster is None or recording is None:
        with one_blas_thread():
            team.map(follow_here, groups)
        return costs
    tasks = (_Group(run_of(rows), recording.part(rows).detail) for rows in groups)
    results = cluster.map(_follow_there, cluster.share(policy), tasks)
    for rows, (group_costs, arrays, breaches, stages) in zip(groups, results, strict=True):
        costs[rows.start : rows.stop] = group_costs
        recording.breaches += breaches
        for kept, more in zip(recording.stages, stages, strict=True):
            kept += more
        for mine, theirs in zip(recording.part(rows).arrays(), arrays, strict=True):
            if len(mine):  # A group without tables has not listed the limits.
                mine[:] = theirs
    return costs


def _groups(policy: Policy, count: int) -> list[range]:
    """They depend on the number of paths alone. Larger ones start their LPs warmer."""
    least, most = policy._paths_a_group
    widest = max(len(stage.cost) for stage in policy._program.stages)
    size = max(min(max(count // GROUPS, least), most, GROUP_NUMBERS // widest), 1)
    number = -(-count // size)
    return [range(k * count // number, (k + 1) * count // number) for k in range(number)]


def _follow(policy: Policy, run: Run, recording: Recording | None) -> Floats:
    assert run.paths is not None
    program, observe = policy._program, None if recording is None else recording.keep
    priced = decide = policy._decider(run)
    if recording is not None and recording.detail:
        priced = policy._priced(decide, run, recording.detail)
    costs, states = follow_paths(program, priced, run.paths, run.opening, observe)
    if not program.repeat:
        return costs
    assert run.paths.nodes is not None
    later = later_costs(program, decide, run.paths.nodes[:, -1], states, _draws(program, run))
    return np.hstack([costs, later])


def _draws(program: Program, run: Run) -> Iterator[Floats]:
    """A path's are the same in any group, so that policies meet the same later years."""
    assert run.paths is not None and run.rounds is not None
    for number in range(run.rounds):
        bits = np.random.PCG64([run.seed, 5, number]).advance(run.first_path * program.repeat)
        yield np.random.Generator(bits).random((len(run.paths), program.repeat)).T


def _follow_there(
    policy: Policy, group: _Group
) -> tuple[Floats, list[Floats], list[Breach], list[list[Packed]]]:
    assert group.run.paths is not None
    size = len(group.run.paths), group.detail, group.run.first_stage
    recording = Recording(policy._program, policy.case, *size)
    recording.first_path = group.run.first_path
    costs = _follow(policy, group.run, recording)
    return costs, recording.arrays(), recording.breaches, recording.stages
