"""The cost of following a policy: along sample paths, or exactly over a whole tree."""

from collections.abc import Callable

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.training.passes import Decider
from pyhydro.training.risk import risk_by_parent
from pyhydro.uncertainty.lattices.paths import Paths

SMALL_TREE = 20_000
"""Up to this many tree nodes, a policy's cost is computed exactly."""

Observer = Callable[[int, Ints, Batch, Solutions], None]
"""Sees a stage, and then the path numbers, problems and answers, row for row."""


def follow_paths(
    program: Program,
    decide: Decider,
    paths: Paths,
    opening: Floats | None = None,
    observe: Observer | None = None,
) -> tuple[Floats, Floats]:
    """The undiscounted cost of each stage, and the last states, along paths that have their nodes.

    They all advance together, so a stage is one call into the solver's own loop.
    """
    assert paths.nodes is not None
    nodes, values = paths.nodes, program.lattice.outcomes_of(paths.values)
    costs = np.empty(nodes.shape)
    states = np.tile(program.initial if opening is None else opening, (len(nodes), 1))
    want = Want.DECISION if observe is None else Want.DETAIL
    for stage in range(len(program.stages)):
        # Like problems side by side: each then starts near its optimum.
        water = states.sum(axis=1) + values[:, stage].sum(axis=1)
        order = np.lexsort((water, nodes[:, stage]))
        batch = Batch(nodes[order, stage], values[order, stage], states[order])
        answers = decide(stage, batch, want, order)
        costs[order, stage], states[order] = answers.cost, answers.closing
        if observe is not None:
            observe(stage, order, batch, answers)
    return costs, states


def discounted(program: Program, stage_costs: Floats) -> Floats:
    return (stage_costs * program.discount ** np.arange(stage_costs.shape[-1])).sum(axis=-1)


def has_small_tree(program: Program) -> bool:
    return not program.repeat and sum(program.lattice.tree_sizes()) <= SMALL_TREE


def tree_value(program: Program, decide: Decider) -> float:
    """The policy's exact nested risk over the whole tree: an upper bound on the optimum."""
    levels, states, costs = program.lattice.tree(), program.initial[None], []
    for stage, (parent, outcome, _) in enumerate(levels):
        layer = program.lattice.layers[stage]
        batch = Batch(layer.node[outcome], layer.values[outcome], states[parent])
        answers = decide(stage, batch, Want.DECISION)
        states = answers.closing
        costs.append(answers.cost)
    after = np.zeros(len(states))
    for stage, (parent, _, probability) in reversed(list(enumerate(levels))):
        values = costs[stage] + program.discount * after
        after = risk_by_parent(program.risk_at(stage), parent, probability, values)
    return float(after[0])
