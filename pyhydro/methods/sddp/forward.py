"""Forward paths from the process behind the lattice, as in Löhndorf and Shapiro."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.program.program import Program
from pyhydro.training.passes import Sampler
from pyhydro.training.samplers import given
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.sources import locate

STOCK = 64
"""Paths of the process are drawn so many at a time, which costs little more than one."""


def process_paths(case: Case | None) -> Callable[[int, int], Paths]:
    """Each path has the true values, and the nearest nodes."""
    if case is None or not hasattr(case._model, "sample"):
        raise InputError(
            'forward = "process" needs a model that can be sampled, and this problem has only a '
            "lattice. Leave it out."
        )
    if case.horizon.repeat:
        raise InputError('forward = "process" needs a horizon that ends. Leave it or repeat out.')

    def draw(count: int, seed: int) -> Paths:
        paths = case.lattice._own(case.sample(count, "process", seed))
        if paths.lattice == case.lattice.fingerprint:
            return paths
        nodes = locate(case._model, case.lattice, paths.values, case.horizon.extended())
        return replace(paths, nodes=nodes)

    return draw


class ProcessSamplers:
    def __init__(self, program: Program, source: Callable[[int, int], Paths]) -> None:
        self._program, self._source = program, source
        self._stock: Paths | None = None
        self._used = 0

    def __call__(self, paths: int, rng: np.random.Generator) -> Sampler:
        if self._stock is None or self._used + paths > len(self._stock):
            self._stock, self._used = self._source(max(paths, STOCK), int(rng.integers(2**32))), 0
        self._used += paths
        return given(self._program, self._stock.part(range(self._used - paths, self._used)))
