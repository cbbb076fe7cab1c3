"""Tests water values by training more where they are read, and seeing how far they move."""

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import Program
from pyhydro.program.rounding import cleaned, value_unit
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future, StageSolver
from pyhydro.training.cuts import add_cuts, expectation, expectation_at
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.ranges import Ranges
from pyhydro.training.scouts import follow, scout
from pyhydro.training.sweep import Sweep

SUPPORT = 0.05
"""A water value that more training moves by more than this share is not supported."""
SMALL_VALUE = 0.1
"""Below this share of a lake's mean value, a move counts against that and not the cell's own."""
NOISE = 1e-7
"""In scaled units."""


class Cells(NamedTuple):
    """The columns of some water-value tables."""

    stores: Ints
    volumes: Floats
    node: int | None = None
    """Of the stage before, from 0. By default the nodes count by their probabilities."""


class Audit(NamedTuple):
    """Water values, indexed [stage, cell]. They are NaN where a hard limit may not be met."""

    before: Floats
    after: Floats
    stores: Ints
    noise: Floats

    def moved(self, tolerance: float = SUPPORT, small: float = SMALL_VALUE) -> Bools:
        sizes = np.nan_to_num(np.abs(self.after))
        for store in np.unique(self.stores):
            own = self.stores == store
            sizes[:, own] = np.maximum(sizes[:, own], small * sizes[:, own].mean())
        has_moved = np.abs(self.after - self.before) > tolerance * sizes + self.noise
        return has_moved | (np.isnan(self.after) != np.isnan(self.before))


class Surveyor:
    """Reads water values off a policy's cost-to-go, and audits them."""

    def __init__(self, program: Program, solver: StageSolver, ranges: Ranges) -> None:
        self._program, self._solver, self._ranges = program, solver, ranges
        self._sweeps = [Sweep(stage, layer) for stage, layer in enumerate(program.lattice.layers)]
        self._chances = program.lattice.node_chances()

    def water_values(self, futures: Sequence[Future], cells: Cells, side: int = 1) -> Floats:
        """Indexed [reported stage, cell]."""
        rows = []
        for stage in range(self._program.reported_stages):
            states = self._ranges.cells(stage, cells.stores, cells.volumes, side)
            sweep, future = self._sweeps[stage], futures[stage]
            expected = expectation_at(self._program, self._solver, sweep, future, states)
            rows.append(self._values(stage, expected, cells))
        return np.array(rows)

    def completed(self, futures: Sequence[Future], cells: Cells, values: Floats) -> Floats:
        """On the very edge of a hard limit, only the other side of a cell has a value."""
        if np.isnan(values).any():
            values = np.where(np.isnan(values), self.water_values(futures, cells, -1), values)
        return cleaned(values, value_unit(self._program)[cells.stores])

    def audit(
        self,
        cuts: Sequence[Cuts],
        cells: Cells,
        scouts: int,
        rng: np.random.Generator,
        keep: Callable[[int, Floats], object] | None = None,
        is_overdue: Callable[[], bool] = lambda: False,
    ) -> Audit | None:
        """One backward pass over the cells and some scouts. It is None if it was cut short.

        The cuts stay as they are, unless there is a `keep` to tell of each stage's trial states.
        """
        program, before = self._program, self.water_values(cuts, cells)
        at = [self._ranges.cells(t, cells.stores, cells.volumes) for t in range(len(cuts))]
        visited = scout(program, self._solver, cuts, self._ranges, scouts, rng, at)
        trials = [np.vstack(pair) for pair in zip(at, map(distinct_in_order, visited), strict=True)]
        after = np.empty_like(before)
        for stage, expected, _ in self._backward(cuts, trials, in_place=keep is not None):
            if keep is not None:
                keep(stage, trials[stage])
            if stage < len(after):
                after[stage] = self._values(stage, expected[:, : len(cells.stores)], cells)
            if is_overdue():
                return None
        return Audit(before, after, cells.stores, NOISE * value_unit(program)[cells.stores])

    def retrained(
        self, cuts: Sequence[Cuts], stage: int, node: int, closing: Floats, paths: int
    ) -> Cuts:
        """The cost-to-go after a stage, with more training from a closing state. It is a copy."""
        program, solver, rng = self._program, self._solver, np.random.default_rng(0)
        starts = np.full(paths, node), np.tile(closing, (paths, 1))
        trials = scout(program, solver, cuts, self._ranges, -(-paths // 2), rng)
        followed = follow(program, solver, cuts, stage + 1, *starts, rng)
        for later, own in enumerate(followed, stage + 1):
            trials[later] = distinct_in_order(np.vstack([own, trials[later]]))
        trials[stage] = trials[stage][:1]
        # Only the last step is kept, because each holds a copy of a stage's cuts.
        steps = deque(self._backward(cuts, trials, in_place=False, first=stage), maxlen=1)
        _, _, future = steps.pop()
        return future

    def _backward(
        self, cuts: Sequence[Cuts], trials: Sequence[Floats], in_place: bool, first: int = 0
    ) -> Iterator[tuple[int, Floats, Cuts]]:
        """From the last stage down: the `expectation` at its trial states, and its new cuts."""
        future = cuts[-1]
        for stage in range(len(cuts) - 1, first - 1, -1):
            sweep, parts = self._sweeps[stage], []
            # One stage's copy at a time, because cuts are most of a large policy's memory.
            pool = cuts[stage - 1] if in_place or stage == first else copy.deepcopy(cuts[stage - 1])
            for chunk in sweep.chunks(trials[stage]):
                swept = sweep.solve(self._solver, future, chunk)
                parts.append(expectation(self._program, stage, swept))
                if stage > first:
                    add_cuts(self._program, sweep, swept, chunk, pool, only_new=True)
            yield stage, np.concatenate(parts, axis=1), future
            future = pool

    def _values(self, stage: int, expected: Floats, cells: Cells) -> Floats:
        chances = self._chances[stage]
        if cells.node is not None and len(chances) > 1:
            if cells.node >= len(chances):
                return np.full(len(cells.stores), np.nan)
            chances = np.eye(len(chances))[cells.node]
        slopes = expected[:, np.arange(len(cells.stores)), 1 + cells.stores]
        return 0.0 - chances[chances > 0] @ slopes[chances > 0]
