"""What every stage solver takes and gives."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Stage, StageData
from pyhydro.program.scaling import ScaledStage
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.quadratics import Quadratics

BREACH = 1e-6
"""In scaled units: a limit that is passed by less than this is met, but for rounding."""

Future = Cuts | Quadratics
"""The cost-to-go after a stage."""


class Want(IntEnum):
    """What a solve is for."""

    VALUE = 0
    """The exact objective and its slopes, as for a cut."""
    DECISION = 1
    """A decision. Among equally cheap ones it keeps the most water, the higher up the better.

    Without such a rule, a simulation could break a tie in a way that training never explored.
    """
    DETAIL = 2
    """That decision with every column and dual."""
    DUALS = 3
    """The exact objective and its slopes, with every dual."""

    @property
    def is_decision(self) -> bool:
        return self in (Want.DECISION, Want.DETAIL)

    @property
    def has_duals(self) -> bool:
        return self >= Want.DETAIL


class Batch(NamedTuple):
    """Problems of one stage, one a row. Solvers are fastest when neighbours are alike."""

    nodes: Ints
    values: Floats
    states: Floats

    def take(self, rows: Ints) -> "Batch":
        return Batch(self.nodes[rows], self.values.take(rows, 0), self.states.take(rows, 0))

    def distinct(self) -> tuple["Batch", Ints]:
        """Each problem once, and for every row the number of its equal among those."""
        problems = np.column_stack(self)
        _, first, same_as = np.unique(problems, axis=0, return_index=True, return_inverse=True)
        return self.take(first), same_as.ravel()

    def contiguous(self) -> "Batch":
        """In the layout and types that compiled code takes."""
        return Batch(
            np.ascontiguousarray(self.nodes, np.int64),
            np.ascontiguousarray(self.values, np.float64),
            np.ascontiguousarray(self.states, np.float64),
        )


class Solutions(NamedTuple):
    """The answers to a batch, one a row, in natural units and the stage's own money.

    A problem that cannot meet its hard limits has an infinite objective.
    """

    objective: Floats
    """The stage's cost plus the cost-to-go."""
    cost: Floats
    slopes: Floats
    """The objective's gradient in the opening state."""
    closing: Floats
    primal: Floats
    """Every column; like `duals`, it has no width unless it is wanted."""
    duals: Floats

    @classmethod
    def empty(cls, stage: Stage, count: int, want: Want) -> "Solutions":
        rows = len(stage.rhs) if want.has_duals else 0
        columns = len(stage.cost) if want == Want.DETAIL else 0
        states = len(stage.structure.closing)
        return cls(
            np.empty(count),
            np.empty(count),
            np.empty((count, states)),
            np.empty((count, states)),
            np.empty((count, columns)),
            np.zeros((count, rows)),
        )

    @property
    def infeasible(self) -> Ints:
        return np.flatnonzero(self.objective == np.inf)

    @property
    def has_infeasible(self) -> bool:
        """On a short batch, `argmax` is several times quicker than `max`."""
        return bool(self.objective[self.objective.argmax()] == np.inf)

    def take(self, rows: Ints) -> "Solutions":
        return Solutions._make([array.take(rows, 0) for array in self])

    def put(self, rows: Ints, answers: "Solutions") -> None:
        for mine, theirs in zip(self, answers, strict=True):
            mine[rows] = theirs


class StageSolver(Protocol):
    solves: int
    """The problems solved so far."""
    fallbacks: int
    """How many of them were handed to another solver, for want of a certain answer."""
    oversized: int
    """How many went straight to another solver, because of their size."""

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        """Solves every problem to optimality, or raises SolveError."""

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        """The same, but an infeasible problem is answered too.

        Its `cost` is the least violation of its rows, with the `slopes` and `closing` of that.
        """


def unscale(
    scaled: ScaledStage,
    values: Floats,
    data: StageData,
    primal: Floats,
    duals: Floats,
    cost_to_go: Floats,
    want: Want,
) -> Solutions:
    """Answers in natural units, from scaled ones."""
    cost = (data.cost * primal).sum(axis=1)
    within = np.clip(primal, data.lower, data.upper)
    natural = np.where(np.abs(within - primal) > BREACH, primal, within) * scaled.column
    return Solutions(
        objective=(cost + cost_to_go) * scaled.money,
        cost=cost * scaled.money,
        slopes=scaled.stage.slopes(values, duals) * scaled.money,
        closing=np.ascontiguousarray(natural[:, scaled.stage.structure.closing]),
        primal=natural[:, : None if want == Want.DETAIL else 0],
        duals=(duals * scaled.money / scaled.row)[:, : None if want.has_duals else 0],
    )
