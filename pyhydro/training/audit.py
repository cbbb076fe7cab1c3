"""Tests water values by training more where they are read, and seeing how far they move."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import Program
from pyhydro.program.rounding import cleaned, value_unit
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future, StageSolver
from pyhydro.training.cuts import Cutter, Trials, expectation_at
from pyhydro.training.passes import Position, backward, training_decider, walk
from pyhydro.training.ranges import Ranges
from pyhydro.training.samplers import half_dry
from pyhydro.training.trial_states import explore

UNSETTLED_CELLS = 0.05
"""The share of the water-value tables that may be unsupported in a converged policy."""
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


class _Expectations(dict[bytes, Floats]):
    """Those of one stage, by trial state."""

    def note(self, states: Floats, expected: Floats) -> None:
        self.update(zip((x.tobytes() for x in states), expected.swapaxes(0, 1), strict=True))

    def at(self, states: Floats) -> Floats:
        return np.stack([self[state.tobytes()] for state in states], axis=1)


class TableChecker:
    """Reads water values off a policy's cost-to-go, and audits them."""

    def __init__(self, program: Program, solver: StageSolver, ranges: Ranges) -> None:
        self._program, self._solver, self._ranges = program, solver, ranges
        self._chances = ranges.node_chances

    def water_values(self, futures: Sequence[Future], cells: Cells, side: int = 1) -> Floats:
        """Indexed [reported stage, cell]."""
        stages = range(self._program.reported_stages)
        return np.array([self._values(stage, futures[stage], cells, side) for stage in stages])

    def completed(self, futures: Sequence[Future], cells: Cells, values: Floats) -> Floats:
        """On the very edge of a hard limit, only the other side of a cell has a value."""
        if np.isnan(values).any():
            values = np.where(np.isnan(values), self.water_values(futures, cells, -1), values)
        return cleaned(values, value_unit(self._program)[cells.stores])

    def audit(
        self,
        cuts: Sequence[Cuts],
        cells: Cells,
        paths: int,
        rng: np.random.Generator,
        cutter: Cutter | None = None,
        is_overdue: Callable[[], bool] = lambda: False,
        before: Floats | None = None,
    ) -> Audit | None:
        """One backward pass over the cells and some exploration paths. None if it was cut short.

        The cuts stay as they are, unless a training's own `cutter` is given. `before` has the
        cells' values, if they are known already.
        """
        program = self._program
        before = self.water_values(cuts, cells) if before is None else before
        at = [self._ranges.cells(t, cells.stores, cells.volumes) for t in range(len(cuts))]
        decide = training_decider(self._solver, cuts)
        visited = explore(program, decide, self._ranges, paths, rng, at)
        trials = [Trials.all_far(np.vstack(pair)) for pair in zip(at, visited, strict=True)]
        after, seen = np.empty_like(before), _Expectations()
        observed = replace(cutter or self._cutter, observe=seen.note)
        for stage, future in backward(observed, cuts, trials, in_place=cutter is not None):
            if is_overdue():
                return None
            # The LPs that made the later stage's cuts have also valued its cells.
            if (later := stage + 1) < len(after):
                after[later] = self._read(later, seen.at(at[later]), cells)
            if stage == 0:
                after[0] = self._values(0, future, cells)
            seen.clear()
        return self.compared(before, after, cells)

    def compared(self, before: Floats, after: Floats, cells: Cells) -> Audit:
        return Audit(before, after, cells.stores, NOISE * value_unit(self._program)[cells.stores])

    def retrained(self, cuts: Sequence[Cuts], stage: int, start: Position) -> Cuts:
        """The cost-to-go after a stage, with more training from where it closes. It is a copy."""
        program, paths, rng = self._program, len(start.nodes), np.random.default_rng(0)
        decide = training_decider(self._solver, cuts)
        states = list(explore(program, decide, self._ranges, -(-paths // 2), rng))
        for step in walk(decide, range(stage + 1, len(cuts)), start, half_dry(program, paths, rng)):
            states[step.stage] = np.vstack([step.problems.states, states[step.stage]])
        passed = backward(self._cutter, cuts, list(map(Trials.all_far, states)), in_place=False)
        return next(future for own, future in passed if own == stage)

    @property
    def _cutter(self) -> Cutter:
        return Cutter(self._program, self._solver, only_new=True)

    def _values(self, stage: int, future: Future, cells: Cells, side: int = 1) -> Floats:
        states = self._ranges.cells(stage, cells.stores, cells.volumes, side)
        expected = expectation_at(self._program, self._solver, stage, future, states)
        return self._read(stage, expected, cells)

    def _read(self, stage: int, expected: Floats, cells: Cells) -> Floats:
        chances = self._chances[stage]
        if cells.node is not None and len(chances) > 1:
            if cells.node >= len(chances):
                return np.full(len(cells.stores), np.nan)
            chances = np.eye(len(chances))[cells.node]
        slopes = expected[:, np.arange(len(cells.stores)), 1 + cells.stores]
        return 0.0 - chances[chances > 0] @ slopes[chances > 0]
