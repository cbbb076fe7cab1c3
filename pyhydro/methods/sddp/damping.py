"""Damped trial states, which move only part of the way to where a forward path went.

A policy with few cuts jumps between extremes: it empties a lake wherever no cut objects. Cuts made
there say little about the states that a good policy reaches, and the bound climbs in steps with
long flats. Between the last trial state and the new one, a cut informs both.
"""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.training.ranges import FEW_STORES, Ranges

WEIGHT = 0.7
"""Of the last trial state."""
FIRST = 4
"""So many iterations are all damped. After them every other one is, because the policy's cost falls
only with cuts at its own states."""
ENOUGH = 50
"""With few lakes, the cuts soon surround the policy's states, and damping only slows it."""


class Damping:
    def __init__(self, ranges: Ranges, stages: int, has_cuts: bool) -> None:
        self._last = np.array([ranges.held(stage) for stage in range(stages)])[:, None]
        self._end = np.inf
        if len(ranges.stores) <= FEW_STORES:
            self._end = 0 if has_cuts else ENOUGH

    def damp(self, states: Floats, done: int) -> None:
        """Takes a round's opening states, indexed [stage, path, state], and moves some of them."""
        numbers = done + np.arange(states.shape[1])
        paths = np.flatnonzero((numbers < self._end) & ((numbers < FIRST) | (numbers % 2 == 1)))
        if len(paths):
            last = self._last[:, np.arange(len(paths)) % self._last.shape[1]]
            self._last = states[:, paths] = last + (1 - WEIGHT) * (states[:, paths] - last)
