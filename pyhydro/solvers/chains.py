"""Cuts a batch into chains of warm starts, and has them solved by threads here or by a cluster."""

import time
from abc import ABC, abstractmethod
from functools import lru_cache, partial

import numpy as np

from pyhydro.arrays import Bools, Ints
from pyhydro.cluster import Cluster, NoWorkersError
from pyhydro.errors import TrainingWarning, warn
from pyhydro.parallel import Team
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.infeasible import Prover
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.solvers.job import Job
from pyhydro.solvers.remote import Courier
from pyhydro.solvers.steepness import may_be_steep, warn_if_blurred

MAX_CHAINS = 64
SHORT_CHAIN = 4
TASK_SECONDS = 0.025
"""The least work that is worth a trip to a cluster."""


class ChainSolver(ABC):
    chain_length: int

    def __init__(
        self, program: Program, threads: int | None = 1, cluster: Cluster | None = None
    ) -> None:
        self.solves = self.fallbacks = self.oversized = 0
        self._program, self._team, self._cluster = program, Team(threads), cluster
        self._warm: dict[int, np.ndarray] = {}
        self._seconds_a_problem = 0.0
        self._courier: Courier | None = None
        self._has_warned = False
        self._may_blur = may_be_steep(scaled_stages(program)[0])
        self._prover = Prover(program, partial(type(self), threads=threads))

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        answers = self.attempt(stage, future, batch, want)
        if len(infeasible := answers.infeasible):
            raise explain_infeasible(self._program, stage, batch.take(infeasible[:1]))
        return answers

    @abstractmethod
    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions: ...

    @abstractmethod
    def _cold_starts(self, stage: int, chains: int) -> np.ndarray: ...

    @abstractmethod
    def _solve_here(self, job: Job) -> tuple[Solutions, Bools]:
        """The answers, and which of them are certain."""

    def _solve_chains(
        self, stage: int, future: Future, batch: Batch, want: Want
    ) -> tuple[Solutions, Bools]:
        if self._may_blur:
            warn_if_blurred(self._program, stage, future)
        count = len(batch.nodes)
        # Problems that keep changing node start nearly cold anyway, so short chains cost nothing.
        is_scattered = 1 < count < self._program.lattice.layers[stage].nodes
        starts = _chain_starts(count, SHORT_CHAIN if is_scattered else self.chain_length)
        job = Job(stage, future, batch, want, starts, self._warm_starts(stage, len(starts) - 1))
        if self._cluster is None:
            return self._solve_here(job)
        tasks = min(int(count * self._seconds_a_problem / TASK_SECONDS), len(job.warm))
        if tasks > 1:
            self._courier = self._courier or Courier(self._cluster, type(self), self._program)
            try:
                return self._courier.solve(job, tasks)
            except NoWorkersError:
                if not self._has_warned:
                    message = (
                        "the cluster has no workers, so training goes on here until one joins."
                    )
                    warn(message, TrainingWarning)
                self._has_warned = True
        start = time.perf_counter()
        solved = self._solve_here(job)
        if len(job.warm) > 1:
            threads = min(self._team.size, len(job.warm))
            self._seconds_a_problem = (time.perf_counter() - start) * threads / count
        return solved

    def _warm_starts(self, stage: int, chains: int) -> np.ndarray:
        """A new chain starts where one of the old ones ended."""
        if stage not in self._warm:
            self._warm[stage] = self._cold_starts(stage, chains)
        elif (known := len(self._warm[stage])) < chains:
            self._warm[stage] = self._warm[stage][np.arange(chains) * known // chains]
        return self._warm[stage][:chains]


@lru_cache(maxsize=1000)
def _chain_starts(count: int, length: int) -> Ints:
    """A power of two of chains, which divides evenly among the usual numbers of cores."""
    chains = min(1 << (max(count - 1, 0) // length).bit_length(), MAX_CHAINS)
    return np.arange(chains + 1) * count // chains
