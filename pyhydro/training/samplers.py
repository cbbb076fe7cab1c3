"""How a walk draws its outcomes: plainly, as given, all at once, or by importance."""

from collections.abc import Callable, Mapping

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import NONE, Program
from pyhydro.solvers.interface import Batch
from pyhydro.training.passes import Position, Sampler
from pyhydro.training.ranking import Ranking, water_by_outcome, weights_for_run
from pyhydro.uncertainty.lattices.lattice import draw_by_row
from pyhydro.uncertainty.lattices.paths import Paths

Uniforms = Floats | Mapping[int, Floats]
"""Numbers from [0, 1), by stage and then by path."""
Chances = Callable[[int, Position], Floats]
"""A stage's probabilities, indexed [path, outcome]."""

PLAIN_SHARE = 0.2
"""Tilted probabilities keep this share of the plain ones, so that no outcome is left out."""
DRY_POWER = 1.25


def stratified(program: Program, paths: int, rng: np.random.Generator) -> Floats:
    """Uniforms by which, in each stage, every path draws from its own slice of the probability."""
    uniforms = (np.arange(paths) + rng.random((len(program.stages), paths))) / paths
    return rng.permuted(uniforms, axis=1)


def plain(program: Program, uniforms: Uniforms) -> Sampler:
    """By the lattice's own probabilities."""

    def sample(stage: int, at: Position) -> Batch:
        outcomes = program.lattice.layers[stage].draw(at.nodes, uniforms[stage])
        return problems_of(program, stage, outcomes, at.states)

    return sample


def _by_importance(program: Program, uniforms: Uniforms, chances: Chances) -> Sampler:
    def sample(stage: int, at: Position) -> Batch:
        outcomes = draw_by_row(chances(stage, at), uniforms[stage])
        return problems_of(program, stage, outcomes, at.states)

    return sample


def by_risk(ranking: Ranking, uniforms: Uniforms, is_ranked: Bools, runs: Ints) -> Sampler:
    """Some paths draw by the risk measure's weights, and the others plainly.

    One that has a kind of run, and not NONE, keeps to the tail of that in every stage.
    """
    program = ranking.program
    ranked, running = np.flatnonzero(is_ranked), np.flatnonzero(runs != NONE)

    def chances(stage: int, at: Position) -> Floats:
        own, risk = program.lattice.layers[stage].branching[at.nodes], program.risk_at(stage)
        if len(ranked):
            own[ranked] = ranking.weights(stage, *at.take(ranked))
        if len(running) and risk.is_averse:
            tail = risk._replace(weight=1.0)
            own[running] = weights_for_run(program, stage, at.nodes[running], runs[running], tail)
        return own

    return _by_importance(program, uniforms, chances)


def half_dry(program: Program, paths: int, rng: np.random.Generator) -> Sampler:
    """Every other path favours dry outcomes."""

    def chances(stage: int, at: Position) -> Floats:
        own = program.lattice.layers[stage].branching[at.nodes]
        own[1::2] = tilted_dry(program, stage, own[1::2])
        return own

    return _by_importance(program, rng.random((len(program.stages), paths)), chances)


def at_random(ranking: Ranking, rng: np.random.Generator, run: int = NONE) -> Sampler:
    """Independent paths, whose number may change on the way.

    They draw by the risk measure's weights, on the ranking or on a kind of run. On any such order
    their mean cost is at most the risk-adjusted one.
    """
    program = ranking.program

    def sample(stage: int, at: Position) -> Batch:
        uniforms, risk = rng.random(len(at.nodes)), program.risk_at(stage)
        if not risk.is_averse:
            outcomes = program.lattice.layers[stage].draw(at.nodes, uniforms)
        elif run == NONE:
            outcomes = draw_by_row(ranking.weights(stage, *at), uniforms)
        else:
            weights = weights_for_run(program, stage, at.nodes, np.array([run]), risk)
            outcomes = draw_by_row(weights, uniforms)
        return problems_of(program, stage, outcomes, at.states)

    return sample


def given(program: Program, paths: Paths) -> Sampler:
    """Along paths that have their nodes."""
    nodes, values = paths.nodes, program.lattice._outcomes_by_stage(paths.values)
    assert nodes is not None
    return lambda stage, at: Batch(nodes[:, stage].copy(), values(stage), at.states)


def every_outcome(program: Program) -> Sampler:
    """Each path branches into all that can follow it."""

    def sample(stage: int, at: Position) -> Batch:
        parents, outcomes = np.nonzero(program.lattice.layers[stage].branching[at.nodes])
        return problems_of(program, stage, outcomes, at.states[parents])

    return sample


def problems_of(program: Program, stage: int, outcomes: Ints, states: Floats) -> Batch:
    layer = program.lattice.layers[stage]
    return Batch(layer.node[outcomes], layer.values.take(outcomes, 0), states)


def tilted(chances: Floats, emphasis: Floats) -> Floats:
    """Both are indexed [path, outcome]."""
    parts = chances * emphasis
    totals = parts.sum(axis=1, keepdims=True)
    shifted = np.divide(parts, totals, out=chances.copy(), where=totals > 0)
    return PLAIN_SHARE * chances + (1 - PLAIN_SHARE) * shifted


def tilted_dry(program: Program, stage: int, chances: Floats) -> Floats:
    """An outcome counts more, the less likely it is to be as dry or drier."""
    water = water_by_outcome(program, stage)
    order = np.argsort(water, kind="stable")
    as_dry = chances[:, order].cumsum(axis=1)[:, water[order].searchsorted(water, "right") - 1]
    return tilted(chances, np.maximum(as_dry, 1e-12) ** -DRY_POWER)


class Mixture:
    """Paths that each draw in one of several ways, with the likelihood ratios that undo that.

    A path is weighed against the mixture of all the ways, so its weight is at most one over the
    share of the plain paths.
    """

    def __init__(self, ways: Ints, rng: np.random.Generator) -> None:
        self._ways, self._rng = ways, rng
        self._shares = np.bincount(ways) / len(ways)
        self._odds = np.ones((len(self._shares), len(ways)))

    @property
    def weights(self) -> Floats:
        return 1 / (self._shares @ self._odds)

    def draw(self, chances: Floats) -> Ints:
        """The chances are indexed [way, path, outcome], and way 0 is the true one."""
        paths = np.arange(len(self._ways))
        outcomes = draw_by_row(chances[self._ways, paths], self._rng.random(len(paths)))
        drawn = chances[:, paths, outcomes]
        self._odds = np.minimum(self._odds * drawn / drawn[0], 1e100)
        return outcomes
