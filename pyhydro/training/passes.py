"""The passes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Future, Solutions, StageSolver, Want
from pyhydro.training.risk import risk_weights


class Decider(Protocol):
    def __call__(
        self, stage: int, batch: Batch, want: Want, paths: Ints | None = None
    ) -> Solutions:
        """`paths` says to which of the run's paths each problem belongs."""


def cut_decider(solver: StageSolver, futures: Sequence[Future]) -> Decider:
    return lambda stage, batch, want, paths=None: solver.solve(stage, futures[stage], batch, want)


def expected_value(
    program: Program, decide: Decider, state: Floats, stage: int = 0, previous: int = 0
) -> tuple[float, Floats]:
    """The risk-adjusted cost from a state before the stage's outcome is known, and its gradient."""
    layer = program.lattice.layers[stage]
    possible = np.flatnonzero(layer.branching[previous])
    batch = Batch(layer.node[possible], layer.values[possible], np.tile(state, (len(possible), 1)))
    answers = decide(stage, batch, Want.VALUE)
    chances = layer.branching[previous, possible][None]
    weights = risk_weights(program.risk_at(stage), chances, answers.objective)[0]
    return float(weights @ answers.objective), weights @ answers.slopes
