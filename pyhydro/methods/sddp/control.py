"""Samples of a policy's cost with much of their luck taken out.

A path's luck in a stage is how much more its outcome costs than the average outcome, at a state
like the path's own. That state is chosen before the outcome is drawn, so luck has a mean of exactly
zero, and subtracting it changes the variance alone. Under risk aversion none of this applies.
"""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.policy.decider import Decider
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Want

REFERENCE_STATES = 8


def controlled_costs(
    program: Program, decide: Decider, paths: int, rng: np.random.Generator
) -> Floats:
    """Unbiased samples of the discounted cost on the lattice."""
    states, nodes = np.tile(program.initial, (paths, 1)), np.zeros(paths, dtype=np.int64)
    totals, outlook = np.zeros(paths), np.zeros(paths)
    for stage, layer in enumerate(program.lattice.layers):
        # Paths are grouped by the cost-to-go with which they arrive.
        groups = np.array_split(np.argsort(outlook, kind="stable"), min(REFERENCE_STATES, paths))
        references = np.array([states[group].mean(axis=0) for group in groups])
        every = np.arange(len(layer.node)).repeat(len(groups))
        at_references = Batch(
            layer.node[every], layer.values[every], np.tile(references, (len(layer.node), 1))
        )
        costs = decide(stage, at_references, Want.VALUE).objective.reshape(-1, len(groups))

        outcomes, luck = layer.draw(nodes, rng.random(paths)), np.empty(paths)
        for group, by_outcome in zip(groups, costs.T, strict=True):
            luck[group] = by_outcome[outcomes[group]] - (layer.branching @ by_outcome)[nodes[group]]
        nodes, order = layer.node[outcomes], np.lexsort((outlook, outcomes))
        batch = Batch(nodes, layer.values[outcomes], states).take(order)
        answers = decide(stage, batch, Want.DECISION).take(np.argsort(order))
        totals += program.discount**stage * (answers.cost - luck)
        states, outlook = answers.closing, answers.objective - answers.cost
    return totals
