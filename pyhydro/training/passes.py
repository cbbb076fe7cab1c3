"""The one walk forward, and the one pass backward.

Training, exploring, simulating, measuring a gap and testing a table differ only in where they
start, how they draw outcomes, and which cuts they write to.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want
from pyhydro.training.cuts import Cutter, Trials
from pyhydro.training.risk import risk_weights


class Decider(Protocol):
    def __call__(
        self, stage: int, batch: Batch, want: Want, paths: Ints | None = None
    ) -> Solutions:
        """`paths` says to which of the run's paths each problem belongs."""


def cut_decider(solver: StageSolver, futures: Sequence[Future]) -> Decider:
    return lambda stage, batch, want, paths=None: solver.solve(stage, futures[stage], batch, want)


def training_decider(solver: StageSolver, futures: Sequence[Future]) -> Decider:
    """From a dead end, a path goes on from the nearest state that it could have reached."""
    return lambda stage, batch, want, paths=None: solver.attempt(stage, futures[stage], batch, want)


class Position(NamedTuple):
    """Where some paths stand between two stages."""

    nodes: Ints
    states: Floats

    @classmethod
    def at(cls, state: Floats, paths: int, node: int = 0) -> "Position":
        return cls(np.full(paths, node, dtype=np.int64), np.tile(state, (paths, 1)))

    def take(self, rows: Ints | slice) -> "Position":
        return Position(self.nodes[rows], self.states[rows])

    def cost_to_go(self, cuts: Cuts) -> Floats:
        """What the cuts of the stage before promise each path."""
        heights = np.empty(len(self.nodes))
        for node in np.unique(self.nodes):
            heights[self.nodes == node] = cuts.heights(node, self.states[self.nodes == node])
        return heights


Sampler = Callable[[int, Position], Batch]
"""Gives paths their problems in a stage."""


class Step(NamedTuple):
    """One stage of a walk, with a row a path."""

    stage: int
    problems: Batch
    answers: Solutions

    @property
    def end(self) -> Position:
        return Position(self.problems.nodes, self.answers.closing)


def walk(
    decide: Decider,
    stages: Iterable[int],
    start: Position,
    sampler: Sampler,
    want: Want = Want.DECISION,
) -> Iterator[Step]:
    """All paths advance together, so a stage is one call into the solver's own loop."""
    for stage in stages:
        problems = sampler(stage, start)
        step = Step(stage, problems, _decided_in_order(decide, stage, problems, want))
        yield step
        start = step.end


def _decided_in_order(decide: Decider, stage: int, problems: Batch, want: Want) -> Solutions:
    """Like problems side by side: each then starts near its optimum."""
    if len(problems.nodes) <= 2:
        return decide(stage, problems, want, np.arange(len(problems.nodes)))
    order = np.lexsort((problems.states.sum(axis=1) + problems.values.sum(axis=1), problems.nodes))
    return decide(stage, problems.take(order), want, order).take(order.argsort())


def backward(
    cutter: Cutter, cuts: Sequence[Cuts], trials: Sequence[Trials], in_place: bool = True
) -> Iterator[tuple[int, Cuts]]:
    """From the last stage down: each stage, and the cost-to-go after it with its new cuts.

    A caller may leave off at any stage, since the cuts so far are valid.
    """
    future = cuts[-1]
    for stage in range(len(cuts) - 1, 0, -1):
        yield stage, future
        # One stage's copy at a time, because cuts are most of a large policy's memory.
        pool = cuts[stage - 1] if in_place else copy.deepcopy(cuts[stage - 1])
        cutter.cut(stage, trials[stage], future, pool)
        future = pool
    yield 0, future


def expected_value(
    program: Program, decide: Decider, opening: Opening | None = None
) -> tuple[float, Floats]:
    """The risk-adjusted cost before the stage's outcome is known, and its gradient in the state."""
    opening = opening or Opening.of(program)
    layer, before = program.lattice.layers[opening.stage], np.flatnonzero(opening.chances)
    possible = np.flatnonzero(layer.branching[before].any(axis=0))
    states = np.tile(opening.state, (len(possible), 1))
    batch = Batch(layer.node[possible], layer.values[possible], states)
    answers, chances = (
        decide(opening.stage, batch, Want.VALUE),
        layer.branching[before][:, possible],
    )
    by_node = risk_weights(program.risk_at(opening.stage), chances, answers.objective)
    weights = opening.chances[before] @ by_node
    return float(weights @ answers.objective), weights @ answers.slopes
