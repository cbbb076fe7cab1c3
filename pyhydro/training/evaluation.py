"""The cost of following a policy: along sample paths, or exactly over a whole tree."""

from collections.abc import Callable, Iterator

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.training.effort import path_seconds
from pyhydro.training.passes import Decider, Position, Step, walk
from pyhydro.training.risk import risk_by_parent
from pyhydro.training.samplers import every_outcome, given
from pyhydro.uncertainty.lattices.paths import Paths

MEAN_SECONDS, MEAN_PATHS = 1.0, (50, 1000)
"""Mean states rest on as many paths as that much work allows, within these limits."""

Observer = Callable[[int, Ints, Batch, Solutions], None]
"""Sees a stage, and then the path numbers, problems and answers, row for row."""


def follow_paths(
    program: Program,
    decide: Decider,
    paths: Paths,
    opening: Opening | None = None,
    observe: Observer | None = None,
) -> tuple[Floats, Floats]:
    """The undiscounted cost of each stage from the opening's on, and the last states."""
    costs, numbers = [], np.arange(len(paths))
    want = Want.DECISION if observe is None else Want.DETAIL
    for step in _walk_along(program, decide, paths, opening or Opening.of(program), want):
        costs.append(step.answers.cost)
        if observe is not None:
            observe(step.stage, numbers, step.problems, step.answers)
    return np.column_stack(costs), step.answers.closing


def expected_states(program: Program, decide: Decider, opening: Opening) -> Floats:
    """The mean state with which each stage opens. Earlier ones have the opening's."""
    affordable = MEAN_SECONDS / path_seconds(program, range(len(program.stages)))
    count = int(np.clip(affordable, *MEAN_PATHS))
    paths = opening.typical_paths(program.lattice, count, count)
    means = np.tile(opening.state, (len(program.stages), 1))
    for step in _walk_along(program, decide, paths, opening, Want.DECISION):
        means[step.stage] = np.average(step.problems.states, axis=0, weights=paths.weights)
    return means


def _walk_along(
    program: Program, decide: Decider, paths: Paths, opening: Opening, want: Want
) -> Iterator[Step]:
    """The paths must have nodes."""
    stages, start = (
        range(opening.stage, len(program.stages)),
        Position.at(opening.state, len(paths)),
    )
    return walk(decide, stages, start, given(program, paths), want)


def discounted(program: Program, stage_costs: Floats) -> Floats:
    return (stage_costs * program.discount ** np.arange(stage_costs.shape[-1])).sum(axis=-1)


def walk_the_tree(program: Program, decide: Decider) -> Iterator[Step]:
    """Its rows are the nodes of `Lattice.tree`."""
    start = Position.at(program.initial, 1)
    return walk(decide, range(len(program.stages)), start, every_outcome(program))


def tree_value(program: Program, decide: Decider) -> float:
    """The policy's exact nested risk over the whole tree: an upper bound on the optimum."""
    costs = [step.answers.cost for step in walk_the_tree(program, decide)]
    after = np.zeros(len(costs[-1]))
    for stage, (parent, _, probability) in reversed(list(enumerate(program.lattice.tree()))):
        values = costs[stage] + program.discount * after
        after = risk_by_parent(program.risk_at(stage), parent, probability, values)
    return float(after[0])
