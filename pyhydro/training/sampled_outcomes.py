"""A sweep that solves each outcome at only some of the opening states.

Where a node's outcomes differ in right-hand sides alone, the duals of one LP give a plane that lies
below the cost for every state and outcome. The highest known plane then stands in for each LP that
is not solved. The cuts are valid, and with few states and series nearly as high.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import NONE, RHS, Program
from pyhydro.solvers.interface import Batch, Future, StageSolver, Want
from pyhydro.training.log import Log
from pyhydro.training.sweep import Sweep, Swept, sweeps_of


@dataclass
class SampledOutcomes:
    """Decides how many of a stage's outcomes a backward pass solves at each trial state."""

    log: Log
    rng: np.random.Generator
    _: KW_ONLY
    first_outcomes: int = 4
    """Of each node, at each trial state."""
    iterations_per_outcome: int = 500
    """One more is solved after so many iterations, so that in the end the cuts are exact."""
    least_states: int = 4
    """With fewer in a round, there is little to save."""
    least_outcomes: int = 12
    most_outcomes: int = 2000
    most_dimensions: int = 32
    """States and series together. With more, the weaker cuts use up most of the gain."""
    planes: int = 256
    """A node keeps so many, or three for each of its outcomes."""

    def __post_init__(self) -> None:
        program = self.log.program
        self.sweeps = {
            sweep.stage: SampledSweep(program, sweep, self.planes)
            for sweep in sweeps_of(program)[1:]
            if self._suits(program, sweep.stage)
        }

    def share(self, stage: int) -> float:
        """Of a whole sweep's LPs. From a half up, the planes cost more than they save."""
        if stage not in self.sweeps:
            return 1.0
        outcomes = self.first_outcomes + self.log.iterations / self.iterations_per_outcome
        share = outcomes / self.sweeps[stage].outcomes_a_node
        return share if share < 0.5 else 1.0

    def solve(
        self, solver: StageSolver, stage: int, future: Future, states: Floats
    ) -> Swept | None:
        """None where a whole sweep is called for."""
        if (share := self.share(stage)) == 1 or len(states) < self.least_states:
            return None
        runs = max(round(share * len(states)), 1)
        swept = self.sweeps[stage].solve(solver, future, states, runs, self.rng)
        if swept is None:  # Only the solved LPs can show where a hard limit is met.
            del self.sweeps[stage]
        return swept

    def _suits(self, program: Program, stage: int) -> bool:
        layer, terms = program.lattice.layers[stage], program.stages[stage].terms
        sizes = np.bincount(layer.node)
        if sizes.mean() < self.least_outcomes or sizes.max() > self.most_outcomes:
            return False
        in_one_node = np.diff(layer.node) == 0
        varying = np.flatnonzero(np.diff(layer.values, axis=0)[in_one_node].any(axis=0))
        terms = terms.where(np.isin(terms.series, varying))
        is_linear = bool(np.all((terms.target == RHS) & (terms.state == NONE)))
        return is_linear and len(program.states) + len(set(terms.series)) <= self.most_dimensions


class SampledSweep:
    def __init__(self, program: Program, sweep: Sweep, planes: int) -> None:
        from pyhydro.solvers.simplex.envelope import new_envelope  # It loads Numba.

        self._sweep, lp, sizes = sweep, program.stages[sweep.stage], np.array(sweep.sizes)
        self.outcomes_a_node = float(sizes.mean())
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        room = max(planes, 3 * sizes.max())
        self._envelope = new_envelope(sizes, sweep.values, len(program.states), room)
        terms = lp.terms
        terms = terms.where((terms.target == RHS) & (terms.state == NONE) & (terms.series != NONE))
        self._rhs_by_series = np.zeros((len(lp.rhs), sweep.values.shape[1]))
        np.add.at(self._rhs_by_series, (terms.position, terms.series), terms.factor)

    def solve(
        self,
        solver: StageSolver,
        future: Future,
        states: Floats,
        runs: int,
        rng: np.random.Generator,
    ) -> Swept | None:
        """Cuts the states into so many runs, and solves each outcome at one state of each run.

        It is None if one of those LPs is infeasible, which calls for a whole sweep.
        """
        from pyhydro.solvers.simplex.envelope import find_tangents, remember

        sweep, count = self._sweep, len(self._group)
        edges = np.arange(runs + 1) * len(states) // runs
        place, run = sweep.visits(runs)
        point = edges[run] + (place + rng.integers(len(states))) % np.diff(edges)[run]
        batch = Batch(sweep.nodes[place], sweep.values.take(place, 0), states.take(point, 0))
        answers = solver.attempt(sweep.stage, future, batch, Want.DUALS)
        if answers.objective.max() == np.inf:
            return None
        by_series = answers.duals @ self._rhs_by_series
        at_zero = np.vecdot(answers.slopes, batch.states) + np.vecdot(by_series, batch.values)
        planes = np.empty((runs, count, 1 + states.shape[1] + by_series.shape[1]))
        planes[run, place] = np.column_stack(
            [answers.objective - at_zero, answers.slopes, by_series]
        )
        tangents = np.zeros((len(sweep.layer.node), len(states), 1 + states.shape[1]))
        for own, first, stop in zip(planes, edges.tolist(), edges[1:].tolist(), strict=False):
            remember(self._envelope, self._group, own)
            find_tangents(self._envelope, states, first, stop, sweep.order, tangents)
        return Swept(tangents, None, batch, answers)


def warm_up() -> None:
    """Loads the compiled code, so that later timings leave that out."""
    from pyhydro.solvers.simplex.envelope import find_tangents, new_envelope, remember

    envelope, first = new_envelope(np.ones(1, int), np.zeros((1, 0)), 0, 1), np.zeros(1, np.int64)
    remember(envelope, first, np.zeros((1, 1)))
    find_tangents(envelope, np.zeros((1, 0)), 0, 1, first, np.zeros((1, 1, 1)))
