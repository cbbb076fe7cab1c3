"""Solves every outcome of a stage at each of many opening states."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want
from pyhydro.training.ordering import warm_start_order
from pyhydro.uncertainty.lattices.lattice import Layer

NUMBERS_A_BATCH = 1_000_000


class Swept(NamedTuple):
    tangents: Floats
    """Indexed [outcome, state, cost then slopes]. Zero where infeasible or impossible."""
    violations: Floats | None
    """The same for the least violation, where any problem is infeasible."""
    batch: Batch
    answers: Solutions


class Sweep:
    """It leaves out the outcomes that have no probability after any node."""

    def __init__(self, stage: int, layer: Layer) -> None:
        order = warm_start_order(layer)
        self.stage, self.layer = stage, layer
        self.order = order[layer._is_possible[order]].astype(np.int64)
        self.nodes, self.values = layer.node[self.order], layer.values[self.order]
        firsts = np.flatnonzero(np.diff(self.nodes, prepend=-1))
        self.sizes = tuple(np.diff(firsts, append=len(self.nodes)).tolist())

    def chunks(self, states: Floats) -> Iterator[Floats]:
        """Runs of states whose problems fit in one batch."""
        size = max(NUMBERS_A_BATCH // (len(self.order) * (1 + states.shape[1])), 1)
        return (states[start : start + size] for start in range(0, len(states), size))

    def visits(self, states: int) -> tuple[Ints, Ints]:
        """For each problem of a batch: its outcome's place in `order`, and its state."""
        return _visits(self.sizes, states)

    def solve(self, solver: StageSolver, future: Future, states: Floats) -> Swept:
        if len(states) == 1:
            rows = self.order
            batch = Batch(self.nodes, self.values, states.repeat(len(rows), axis=0))
        else:
            place, point = self.visits(len(states))
            rows = self.order[place] * len(states) + point
            batch = Batch(self.nodes[place], self.values.take(place, 0), states.take(point, 0))
        answers = solver.attempt(self.stage, future, batch, Want.VALUE)
        shape = len(self.layer.node), len(states), 1 + states.shape[1]
        tangents = np.zeros((shape[0] * shape[1], shape[2]))
        tangents[rows] = np.concatenate((answers.objective[:, None], answers.slopes), axis=1)
        if answers.objective.max() < np.inf:
            return Swept(tangents.reshape(shape), None, batch, answers)
        infeasible, violations = answers.infeasible, np.zeros_like(tangents)
        violations[rows[infeasible]] = np.column_stack((answers.cost, answers.slopes))[infeasible]
        tangents[rows[infeasible]] = 0.0
        return Swept(tangents.reshape(shape), violations.reshape(shape), batch, answers)


_known: WeakKeyDictionary[Program, list[Sweep]] = WeakKeyDictionary()


def sweeps_of(program: Program) -> list[Sweep]:
    """One for each stage, made once."""
    if program not in _known:
        _known[program] = [Sweep(*numbered) for numbered in enumerate(program.lattice.layers)]
    return _known[program]


@lru_cache(maxsize=8)
def _visits(outcomes_by_node: tuple[int, ...], states: int) -> tuple[Ints, Ints]:
    """Node by node, and back and forth within one, so that each LP is like the last."""
    sizes = np.array(outcomes_by_node)
    first, turn = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes * states)
    point, place = np.divmod(np.arange(len(turn)) - first[turn] * states, sizes[turn])
    place = first[turn] + np.where(point & 1, sizes[turn] - 1 - place, place)
    return place, np.where(turn & 1, states - 1 - point, point)
