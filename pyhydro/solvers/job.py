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

    def lanes(self, first: int, stop: int) -> "Job":
        """Some of the lanes. They share this job's arrays."""
        starts = self.starts[first : stop + 1]
        batch = Batch._make(array[starts[0] : starts[-1]] for array in self.batch)
        return self._replace(batch=batch, starts=starts - starts[0], warm=self.warm[first:stop])
