"""Small costs, in scaled units, by which a decision favours keeping water, and spilling late.

No cut, bound, cost or price includes them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.extent import FEW_STORES, has_small_tree
from pyhydro.program.program import Program, Structure
from pyhydro.program.reach import typical

TIE_BREAK = 1e-7
MARGIN = 3e-4
"""Of a typical price. Brazil by plant gains about as much from a third of it, or three times it."""
A_BLOCK_EARLIER = 1e-8
"""Ten times the tolerance of HiGHS."""


class Deferral(NamedTuple):
    """The costs of the columns that should be used as late as they can."""

    columns: Ints = np.zeros(0, dtype=np.int64)
    costs: Floats = np.zeros(0)

    def spread_over(self, width: int) -> Floats:
        return np.bincount(self.columns, self.costs, width).astype(float)


def deferral(structure: Structure, units: Floats) -> Deferral:
    """The blocks of one quantity are compared in natural units."""
    runs = defaultdict(list)
    for column, label in enumerate(structure.columns):
        if label.is_deferred:
            runs[label.owner].append(column)
    costs = np.zeros(len(units))
    for run in runs.values():
        costs[run] = A_BLOCK_EARLIER * np.arange(len(run))[::-1] * units[run] / typical(units[run])
    return Deferral(np.flatnonzero(costs), costs[costs > 0])


def tie_break(program: Program, units: Floats) -> Floats:
    """States of one kind are compared in natural units."""
    kinds = np.array([state.kind.replace("transit", "reservoir") for state in program.states])
    tilt = -TIE_BREAK * np.array([state.preference for state in program.states]) * units
    for kind in set(kinds):
        tilt[kinds == kind] /= typical(units[kinds == kind])
    return tilt


def margin(program: Program, units: Floats, sizes: Floats) -> Floats:
    """Keeps the water that cuts value at about nothing, and the more the higher up it is.

    With many lakes, cuts never surround the policy's states. Those made at full lakes are flat but
    for token costs, such as that of spill. A policy that heeded them to the letter would drain
    lakes for nothing, to where no cut has been, and pay for it in the next drought.
    """
    is_lake = np.array([state.kind == "reservoir" for state in program.states], dtype=bool)
    if np.count_nonzero(sizes[is_lake]) <= FEW_STORES or has_small_tree(program):
        return np.zeros(len(units))
    weights = np.array([state.depth for state in program.states]) * units
    return -MARGIN * weights / typical(weights[is_lake])
