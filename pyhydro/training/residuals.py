"""Estimates what a policy costs above its bound, from its Bellman residuals.

After each stage the cuts promise some cost-to-go. Solving every outcome of the next stage shows by
how much that promise is short: the residual. A policy's expected cost is its bound plus the mean
sum of residuals along a path, exactly. The inflows' luck, which swamps a path's cost, cancels out.

Under risk aversion, paths draw by the risk measure's weights on the outcomes as the cuts rank them.
That is exact where they rank them as the policy's true costs do, and otherwise too low.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InfeasibleError
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver
from pyhydro.training.ordering import tour
from pyhydro.training.passes import Position, cut_decider, walk
from pyhydro.training.ranking import Ranking, weights_by_cost
from pyhydro.training.samplers import Mixture, problems_of, tilted, tilted_dry
from pyhydro.training.sweep import sweeps_of

WAYS = np.array([0, 1, 0, 2])
"""In turn, a path draws its outcomes as they come, favours costly ones, or favours dry ones."""


class Residuals(NamedTuple):
    """In the first stage's money."""

    sums: Floats
    """By path. From the first stage, they include the bound."""
    variance: float
    """That of an ordinary path's cost. It has the rare outcomes that a sample of those misses."""


def residuals(
    solver: StageSolver,
    cuts: Sequence[Cuts],
    ranking: Ranking,
    first: int,
    start: Position,
    rng: np.random.Generator,
) -> Residuals:
    """Along a path from each state, from a stage on. The `ranking` learns from their sweeps.

    Half of the paths draw by importance, so that rare droughts are in the sample whether or not the
    cuts know of them. Weights undo that, and are never above 2.
    """
    program, paths = ranking.program, len(start.nodes)
    sums, promised, variance = np.zeros(paths), np.zeros(paths), 0.0
    if first:
        promised = program.discount ** (first - 1) * start.cost_to_go(cuts[first - 1])
    ahead = _LookAhead(solver, cuts, ranking, Mixture(WAYS[np.arange(paths) % len(WAYS)], rng))
    for step in walk(cut_decider(solver, cuts), range(first, len(cuts)), start, ahead):
        discount = program.discount**step.stage
        sums += ahead.weights * (discount * ahead.expected - promised)
        variance += discount**2 * float(np.mean(ahead.weights * ahead.variance))
        promised = discount * (ahead.drawn - step.answers.cost)
    return Residuals(sums, variance)


class _LookAhead:
    """A sampler that solves every outcome before it draws one, and keeps what it saw by path."""

    def __init__(
        self, solver: StageSolver, cuts: Sequence[Cuts], ranking: Ranking, mixture: Mixture
    ) -> None:
        self._solver, self._cuts, self._ranking, self._mixture = solver, cuts, ranking, mixture
        self._program = ranking.program

    def __call__(self, stage: int, at: Position) -> Batch:
        program, values = self._program, self._values(stage, at)
        chances = weights_by_cost(program, stage, at.nodes, values)
        self.weights, self.expected = self._mixture.weights, np.vecdot(chances, values)
        self.variance = np.vecdot(chances, (values - self.expected[:, None]) ** 2)
        lower_bound = self._cuts[stage - 1].lower_bound / program.discount if stage else np.inf
        costly = tilted(chances, values - min(lower_bound, values.min()))
        dry = tilted_dry(program, stage, chances)
        outcomes = self._mixture.draw(np.array([chances, costly, dry]))
        self.drawn = values[np.arange(len(outcomes)), outcomes]
        return problems_of(program, stage, outcomes, at.states)

    def _values(self, stage: int, at: Position) -> Floats:
        """Indexed [path, outcome]. An outcome that cannot follow has the least of the others'."""
        sweep, parts = sweeps_of(self._program)[stage], []
        distinct, same_as = np.unique(at.states, axis=0, return_inverse=True)
        order = tour(distinct)
        for chunk in sweep.chunks(distinct[order]):
            swept = sweep.solve(self._solver, self._cuts[stage], chunk)
            self._ranking.note(stage, chunk, swept)
            is_infeasible = False if swept.violations is None else swept.violations[:, :, 0] > 0
            parts.append(np.where(is_infeasible, np.inf, swept.tangents[:, :, 0]).T)
        values = np.vstack(parts)[order.argsort()[same_as.ravel()]]
        is_possible = sweep.layer.branching[at.nodes] > 0
        if np.isinf(values[is_possible]).any():
            raise InfeasibleError
        return np.where(is_possible, values, values[is_possible].min())
