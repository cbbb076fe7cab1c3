"""Lets forward passes on an endless horizon go on from where earlier ones ended.

A pass has one round of the stages that repeat. Most take it in a later year, so that the cuts are
made at the storages of the long run, and not only at those that follow from today's.
"""

import math

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.training.ranges import Ranges

FRESH = 0.25
"""At least this share of the passes take the round that follows their own first stages."""


class Returns:
    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._discount, self._rng = program.cycle_discount, rng
        self._fresh = max(FRESH, 1 - self._discount)
        self._ends: Floats = np.zeros((0, 2 + len(program.states)))
        """A row for each: its node, its cost-to-go, and its state."""
        self._is_kept = np.zeros(0, dtype=bool)
        self._cycle, self._ranges = program.cycle, Ranges(program)

    def trials(self, stage: int, states: Floats) -> Floats:
        """Those at which to make cuts. The stages that come only once need fewer.

        Storages that recur lie on kinks. With a little more, each cut values one more unit.
        """
        ranges, share = self._ranges, 1.0 if stage in self._cycle else self._fresh
        states = states[: math.ceil(share * len(states))].copy()
        nudged = np.minimum(states + ranges.nudges, np.maximum(states, ranges.highest))
        states[:, ranges.stores] = nudged[:, ranges.stores]
        return states

    def entering(self, nodes: Ints, later: Floats, states: Floats) -> tuple[Ints, Floats, Floats]:
        """The same, with most paths moved to an earlier end."""
        rows = np.column_stack([nodes, later, states])
        self._ends = np.resize(self._ends, rows.shape) if len(self._ends) else rows
        draws = self._rng.random(len(rows))
        # Ends are replaced by fresh ones as often as the discount says that years count less.
        self._is_kept = (draws < 1 - self._discount) | (draws >= self._fresh)
        rows = np.where(draws[:, None] < self._fresh, rows, self._ends)
        return rows[:, 0].astype(np.int64), rows[:, 1], np.ascontiguousarray(rows[:, 2:])

    def leaving(self, nodes: Ints, later: Floats, states: Floats) -> None:
        self._ends[self._is_kept] = np.column_stack([nodes, later, states])[self._is_kept]
