"""A batch, cut into chains of warm starts.

A chain is a run of neighbouring problems with a warm start of its own. Its answers depend on that
start alone, so they are the same on any thread or machine.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.solvers.interface import Batch, Future, Want


class Job(NamedTuple):
    stage: int
    future: Future
    batch: Batch
    want: Want
    starts: Ints
    """The first problem of each chain, and then the batch's length."""
    warm: np.ndarray
    """Each chain's warm start. Solving replaces it with where the chain ended."""

    def rows_of(self, chains: Ints) -> Ints:
        """The problems of some chains."""
        return np.concatenate([np.arange(*self.starts[chain : chain + 2]) for chain in chains])

    def part(self, chains: Ints) -> "Job":
        starts = np.r_[0, np.cumsum(np.diff(self.starts)[chains])]
        batch = self.batch.take(self.rows_of(chains))
        return self._replace(batch=batch, starts=starts, warm=self.warm[chains])
