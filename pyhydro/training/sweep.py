"""Solves every outcome of a stage at each of many opening states."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import NONE, RHS, Program, Terms
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want
from pyhydro.training.ordering import warm_start_order
from pyhydro.uncertainty.lattices.lattice import Layer

NUMBERS_A_BATCH = 1_000_000
NEAR_STATES = 1.5
"""In steps between outcomes. Up to this, a change of state takes fewer pivots than such a step."""


class Swept(NamedTuple):
    tangents: Floats
    """Indexed [outcome, state, cost then slopes]. Zero where infeasible or impossible."""
    violations: Floats | None
    """The same for the least violation, where any problem is infeasible."""
    batch: Batch
    answers: Solutions


class Sweep:
    """It leaves out the outcomes that have no probability after any node."""

    def __init__(self, stage: int, layer: Layer, terms: Terms, states: int) -> None:
        """The terms are in scaled units."""
        order = warm_start_order(layer)
        self.stage, self.layer = stage, layer
        self.order = order[layer._is_possible[order]].astype(np.int64)
        self.nodes = layer.node[self.order].astype(np.int64)
        self.values = np.ascontiguousarray(layer.values[self.order], float)
        firsts = np.flatnonzero(np.diff(self.nodes, prepend=-1))
        self.sizes = tuple(np.diff(firsts, append=len(self.nodes)).tolist())
        terms = terms.where(terms.target == RHS)
        opening, uncertain = terms.where(terms.state != NONE), terms.where(terms.state == NONE)
        weights = np.abs(opening.coefficients(self.values)).mean(axis=0)
        self._state_weights = np.bincount(opening.state, weights, states)
        steps = np.diff(uncertain.coefficients(self.values), axis=0)[np.diff(self.nodes) == 0]
        self._outcome_step = float(np.abs(steps).sum() / max(len(steps), 1))

    def are_near(self, states: Floats, steps: float) -> bool:
        """Whether neighbours lie, on average, within so many steps between a node's outcomes.

        Both are measured by how far they move the scaled right-hand sides.
        """
        way = sum(np.abs(states[1:] - states[:-1]).dot(self._state_weights).tolist())
        return way < steps * self._outcome_step * (len(states) - 1)

    def chunks(self, states: Floats) -> list[Floats]:
        """Runs of states whose problems fit in one batch."""
        size = max(NUMBERS_A_BATCH // (len(self.order) * (1 + states.shape[1])), 1)
        return [states[start : start + size] for start in range(0, len(states), size)]

    def problems(self, places: Ints, states: Floats) -> Batch:
        """Those of the outcomes at some places in `order`, each at its own state."""
        return Batch(self.nodes[places], self.values.take(places, 0), states)

    def solve(self, solver: StageSolver, future: Future, states: Floats) -> Swept:
        if len(states) == 1:
            rows = self.order
            batch = Batch(self.nodes, self.values, states.repeat(len(rows), axis=0))
        else:
            visits = by_outcome if self.are_near(states, NEAR_STATES) else by_state
            place, point = visits(self.sizes, len(states))
            rows = self.order[place] * len(states) + point
            batch = self.problems(place, states.take(point, 0))
        answers = solver.attempt(self.stage, future, batch, Want.VALUE)
        shape = len(self.layer.node), len(states), 1 + states.shape[1]
        tangents = np.zeros((shape[0] * shape[1], shape[2]))
        tangents[rows] = np.concatenate((answers.objective[:, None], answers.slopes), axis=1)
        if not answers.has_infeasible:
            return Swept(tangents.reshape(shape), None, batch, answers)
        infeasible, violations = answers.infeasible, np.zeros_like(tangents)
        violations[rows[infeasible]] = np.column_stack((answers.cost, answers.slopes))[infeasible]
        tangents[rows[infeasible]] = 0.0
        return Swept(tangents.reshape(shape), violations.reshape(shape), batch, answers)


_known: WeakKeyDictionary[Program, list[Sweep]] = WeakKeyDictionary()


def sweeps_of(program: Program) -> list[Sweep]:
    """One for each stage, made once."""
    if program not in _known:
        scaled, states = scaled_stages(program), len(program.states)
        _known[program] = [
            Sweep(stage, layer, scaled[stage].stage.terms, states)
            for stage, layer in enumerate(program.lattice.layers)
        ]
    return _known[program]


@lru_cache(maxsize=8)
def by_state(outcomes_by_node: tuple[int, ...], states: int) -> tuple[Ints, Ints]:
    """For each problem of a batch: its outcome's place in the sweep's order, and its state.

    They go node by node, and back and forth over its outcomes, so that each LP is like the last.
    """
    sizes = np.array(outcomes_by_node)
    first, turn = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes * states)
    point, place = np.divmod(np.arange(len(turn)) - first[turn] * states, sizes[turn])
    place = first[turn] + np.where(point & 1, sizes[turn] - 1 - place, place)
    return place, np.where(turn & 1, states - 1 - point, point)


@lru_cache(maxsize=8)
def by_outcome(outcomes_by_node: tuple[int, ...], states: int) -> tuple[Ints, Ints]:
    """The same problems, back and forth over the states of each outcome."""
    place, point = np.divmod(np.arange(sum(outcomes_by_node) * states), states)
    return place, np.where(place & 1, states - 1 - point, point)
