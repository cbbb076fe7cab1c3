"""Trial states away from the policy's own paths.

A cut at some storage is only as good as the cuts at the states that follow from it. So a scout
starts anywhere, follows the policy for a few stages, and then starts afresh. Every other one
leans to dry outcomes, because most of a full lake's value comes from rare droughts.
"""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver, Want
from pyhydro.training.leaning import leaning_dry
from pyhydro.training.ranges import Ranges
from pyhydro.uncertainty.lattices.lattice import draw_by_row

RESTART = 0.2
"""The share of scouts that start afresh in each stage."""
FROM_CELLS = 0.8
DRY_POWER = 1.0


def scout(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    ranges: Ranges,
    count: int,
    rng: np.random.Generator,
    cells: Sequence[Floats] | None = None,
) -> list[Floats]:
    """Each stage's opening states. Most fresh starts go on from its `cells`, if given."""
    visited, chances = [], program.lattice.node_chances()
    states, nodes = np.empty((count, len(program.states))), np.zeros(count, dtype=np.int64)
    for stage in range(len(cuts)):
        fresh = np.flatnonzero(rng.random(count) < (RESTART if stage else 1.0))
        states[fresh] = ranges.draw(stage, len(fresh), rng)
        visited.append(states.copy())
        if cells is not None:
            chosen = fresh[rng.random(len(fresh)) < FROM_CELLS]
            states[chosen] = cells[stage][rng.integers(len(cells[stage]), size=len(chosen))]
        nodes[fresh] = rng.choice(len(chances[stage]), len(fresh), p=chances[stage])
        nodes, states = _advance(program, solver, cuts, stage, nodes, states, rng)
    return visited


def follow(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    stage: int,
    nodes: Ints,
    states: Floats,
    rng: np.random.Generator,
) -> list[Floats]:
    """The opening states of a stage and of each later one, along a path from each state."""
    visited = [states]
    for later in range(stage, len(cuts) - 1):
        nodes, states = _advance(program, solver, cuts, later, nodes, states, rng)
        visited.append(states)
    return visited


def _advance(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    stage: int,
    nodes: Ints,
    states: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """From a dead end, a path goes on from the nearest state that it could have reached."""
    layer = program.lattice.layers[stage]
    chances = layer.branching[nodes]
    chances[1::2] = leaning_dry(program, stage, chances[1::2], DRY_POWER)
    outcomes = draw_by_row(chances, rng.random(len(chances)))
    batch = Batch(layer.node[outcomes], layer.values[outcomes], states)
    return batch.nodes, solver.attempt(stage, cuts[stage], batch, Want.DECISION).closing
