"""The cost of following a policy: along sample paths, or exactly over a whole tree."""

from collections.abc import Callable, Iterator

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.training.passes import Decider, Position, Step, walk
from pyhydro.training.risk import risk_by_parent
from pyhydro.training.samplers import every_outcome, given
from pyhydro.uncertainty.lattices.paths import Paths

Observer = Callable[[int, Ints, Batch, Solutions], None]
"""Sees a stage, and then the path numbers, problems and answers, row for row."""


def follow_paths(
    program: Program,
    decide: Decider,
    paths: Paths,
    opening: Floats | None = None,
    observe: Observer | None = None,
) -> tuple[Floats, Floats]:
    """The undiscounted cost of each stage, and the last states. The paths must have nodes."""
    assert paths.nodes is not None
    costs, numbers = np.empty(paths.nodes.shape), np.arange(len(paths.nodes))
    start = Position.at(program.initial if opening is None else opening, len(numbers))
    want = Want.DECISION if observe is None else Want.DETAIL
    for step in walk(decide, range(len(program.stages)), start, given(program, paths), want):
        costs[:, step.stage] = step.answers.cost
        if observe is not None:
            observe(step.stage, numbers, step.problems, step.answers)
    return costs, step.answers.closing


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
