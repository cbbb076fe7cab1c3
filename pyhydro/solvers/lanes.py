"""How a batch is shared out.

A lane is a run of neighbouring problems with a warm start of its own. Its answers depend on that
start alone, so they are the same on any thread or machine.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache, partial
from threading import local
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Ints
from pyhydro.cluster import Cluster
from pyhydro.parallel import Team
from pyhydro.program.program import Program
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.infeasible import Prover
from pyhydro.solvers.interface import Batch, Future, Solutions, Want

MAX_LANES = 64
SHORT_LANE = 4
TASK_SECONDS = 0.25
"""The least work that is worth a trip to a cluster."""


class Job(NamedTuple):
    stage: int
    future: Future
    batch: Batch
    want: Want
    starts: Ints
    """The first problem of each lane, and then the batch's length."""
    warm: np.ndarray
    """Each lane's warm start. Solving replaces it with where the lane ended."""


class LaneSolver(ABC):
    lane_length: int

    def __init__(
        self, program: Program, threads: int | None = 1, cluster: Cluster | None = None
    ) -> None:
        self.solves = self.fallbacks = 0
        self._program, self._team, self._cluster = program, Team(threads), cluster
        self._warm: dict[int, np.ndarray] = {}
        self._seconds_a_problem = 0.0
        self._shared: object = None
        self._prover = Prover(program, partial(type(self), threads=threads))

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        answers = self.attempt(stage, future, batch, want)
        if len(infeasible := answers.infeasible):
            raise explain_infeasible(self._program, stage, batch.take(infeasible[:1]))
        return answers

    @abstractmethod
    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions: ...

    @abstractmethod
    def _cold_starts(self, stage: int, lanes: int) -> np.ndarray: ...

    @abstractmethod
    def _solve_here(self, job: Job) -> tuple[Solutions, Bools]:
        """The answers, and which of them are certain."""

    def _solve_lanes(
        self, stage: int, future: Future, batch: Batch, want: Want
    ) -> tuple[Solutions, Bools]:
        count = len(batch.nodes)
        # Problems that keep changing node start nearly cold anyway, so short lanes cost nothing.
        is_scattered = 1 < count < self._program.lattice.layers[stage].nodes
        starts = _lane_starts(count, SHORT_LANE if is_scattered else self.lane_length)
        job = Job(stage, future, batch, want, starts, self._warm_starts(stage, len(starts) - 1))
        if self._cluster is None:
            return self._solve_here(job)
        tasks = min(int(count * self._seconds_a_problem / TASK_SECONDS), len(job.warm))
        if tasks > 1:
            return self._solve_there(self._cluster, job, min(tasks, self._cluster.threads))
        start, solved = time.perf_counter(), self._solve_here(job)
        if count > 1:
            threads = min(self._team.size, len(job.warm))
            self._seconds_a_problem = (time.perf_counter() - start) * threads / count
        return solved

    def _warm_starts(self, stage: int, lanes: int) -> np.ndarray:
        """A new lane starts where one of the old ones ended."""
        if stage not in self._warm:
            self._warm[stage] = self._cold_starts(stage, lanes)
        elif (known := len(self._warm[stage])) < lanes:
            self._warm[stage] = self._warm[stage][np.arange(lanes) * known // lanes]
        return self._warm[stage][:lanes]

    def _solve_there(self, cluster: Cluster, job: Job, tasks: int) -> tuple[Solutions, Bools]:
        self._shared = self._shared or cluster.share(_Workshop(type(self), self._program))
        results = cluster.map(_Workshop.solve, self._shared, _split(job, tasks))
        parts, certain, warm = zip(*results, strict=True)
        job.warm[:] = np.concatenate(warm)
        answers = Solutions._make(map(np.concatenate, zip(*parts, strict=True)))
        return answers, np.concatenate(certain)


class _Workshop:
    """What a worker keeps: the program, and a solver for each of its threads."""

    def __init__(self, kind: type[LaneSolver], program: Program) -> None:
        self._kind, self._program, self._own = kind, program, local()

    def __reduce__(self) -> tuple[type, tuple[type, Program]]:
        return _Workshop, (self._kind, self._program)

    def solve(self, job: Job) -> tuple[Solutions, Bools, np.ndarray]:
        if not hasattr(self._own, "solver"):
            self._own.solver = self._kind(self._program, 1, None)
        job = job._replace(warm=job.warm.copy())  # A task that runs again must start alike.
        answers, certain = self._own.solver._solve_here(job)
        return answers, certain, job.warm


def _split(job: Job, tasks: int) -> Iterator[Job]:
    """Each task gets whole lanes, and only the cuts of its own nodes."""
    for lanes in np.array_split(np.arange(len(job.warm)), tasks):
        starts = job.starts[lanes[0] : lanes[-1] + 2]
        batch = job.batch.take(np.arange(starts[0], starts[-1]))
        future = job.future.only(np.unique(batch.nodes))
        yield job._replace(
            future=future, batch=batch, starts=starts - starts[0], warm=job.warm[lanes]
        )


@lru_cache(maxsize=1000)
def _lane_starts(count: int, length: int) -> Ints:
    """A power of two of lanes, which divides evenly among the usual numbers of cores."""
    lanes = min(1 << (max(count - 1, 0) // length).bit_length(), MAX_LANES)
    return np.arange(lanes + 1) * count // lanes
