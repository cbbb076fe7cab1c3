"""A batch, cut into lanes.

A lane is a run of neighbouring problems with a warm start of its own. Its answers depend on that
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
    """The first problem of each lane, and then the batch's length."""
    warm: np.ndarray
    """Each lane's warm start. Solving replaces it with where the lane ended."""

    def rows_of(self, lanes: Ints) -> Ints:
        """The problems of some lanes."""
        return np.concatenate([np.arange(*self.starts[lane : lane + 2]) for lane in lanes])

    def part(self, lanes: Ints) -> "Job":
        starts = np.r_[0, np.cumsum(np.diff(self.starts)[lanes])]
        batch = self.batch.take(self.rows_of(lanes))
        return self._replace(batch=batch, starts=starts, warm=self.warm[lanes])
