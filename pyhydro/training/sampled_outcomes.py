"""A sweep that solves each outcome at only some of the opening states.

Where a node's outcomes differ in right-hand sides alone, the duals of one LP give a plane that lies
below the cost for every state and outcome. The highest known plane then stands in for each LP that
is not solved. The cuts are valid, and with few states and series nearly as high.
"""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import NONE, RHS, Program
from pyhydro.solvers.interface import Batch, Future, StageSolver, Want
from pyhydro.training.log import Log
from pyhydro.training.ordering import MAX_TOUR, distinct_in_order
from pyhydro.training.sweep import Sweep, Swept, by_state, sweeps_of

FAR_STATES = 2.5
"""In steps between outcomes. Beyond this, it takes fewer pivots to solve all of a state's outcomes
together, unlike as they are, than to change state with each outcome in turn."""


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
            sweep.stage: SampledSweep(program, sweep, self.planes, self.log.lp_solver)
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

    def distinct_in_order(self, stage: int, states: Floats) -> Floats:
        """Compiled, because NumPy's tour takes a tenth as long as the few LPs that follow it."""
        if len(states) > MAX_TOUR:
            return distinct_in_order(states)
        states = np.array(states, dtype=float, order="C")
        return states[: self.sweeps[stage].kernels.put_in_order(states)]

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
    def __init__(
        self, program: Program, sweep: Sweep, planes: int, lp_solver: str = "auto"
    ) -> None:
        from pyhydro.solvers.simplex import envelope, uncompiled  # They load Numba.

        self.kernels = uncompiled if lp_solver == "highs" else envelope
        self._sweep, lp, sizes = sweep, program.stages[sweep.stage], np.array(sweep.sizes)
        self.outcomes_a_node = float(sizes.mean())
        room = max(planes, 3 * sizes.max())
        self._envelope = envelope.new_envelope(sizes, sweep.values, len(program.states), room)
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
        sweep = self._sweep
        deal = _deal(sweep.sizes, len(states), runs, sweep.are_near(states, FAR_STATES))
        point = deal.first + (deal.place + rng.integers(len(states))) % deal.length
        batch = sweep.problems(deal.place, states.take(point, 0))
        answers = solver.attempt(sweep.stage, future, batch, Want.DUALS)
        if answers.has_infeasible:
            return None
        solved = self.kernels.Tangents(
            answers.objective, answers.slopes, answers.duals.dot(self._rhs_by_series)
        )
        tangents = np.zeros((len(sweep.layer.node), len(states), 1 + states.shape[1]))
        self.kernels.fill_tangents(
            self._envelope, batch, solved, deal.items, deal.edges, states, sweep.order, tangents
        )
        return Swept(tangents, None, batch, answers)


class _Deal(NamedTuple):
    """How a batch shares out the outcomes among runs of states."""

    edges: Ints
    """The first state of each run, and then the number of states."""
    items: Ints
    """Indexed [run, outcome]: the number of that problem."""
    place: Ints
    """By problem: its outcome, as the next two are its run's first state and length."""
    first: Ints
    length: Ints


@lru_cache(maxsize=16)
def _deal(outcomes_by_node: tuple[int, ...], states: int, runs: int, are_near: bool) -> _Deal:
    edges = np.arange(runs + 1) * states // runs
    place, run = by_state(outcomes_by_node, runs)
    lengths = np.diff(edges)
    if not are_near:
        node = np.repeat(np.arange(len(outcomes_by_node)), outcomes_by_node)[place]
        point = edges[run] + place % lengths[run]
        order = np.lexsort((np.where(point & 1, -place, place), point, node))
        place, run = place[order], run[order]
    items = np.lexsort((place, run)).reshape(runs, -1)
    return _Deal(edges, items, place, edges[run], lengths[run])


def warm_up() -> None:
    """Loads the compiled code, so that later timings leave that out."""
    from pyhydro.solvers.simplex.envelope import Tangents, fill_tangents, new_envelope, put_in_order

    none, first, deal = np.zeros((1, 0)), np.zeros(1, np.int64), _deal((1,), 1, 1, True)
    envelope, solved = new_envelope(first + 1, none, 0, 1), Tangents(np.zeros(1), none, none)
    batch, tangents = Batch(first, none, none), np.zeros((1, 1, 1))
    fill_tangents(envelope, batch, solved, deal.items, deal.edges, none, first, tangents)
    put_in_order(none)
