"""Rough seconds of work, from a program's size alone.

Checks are sized by these and never by the clock, so that a seed gives one result on any machine.
"""

import math

from pyhydro.program.program import Program
from pyhydro.solvers.sizes import DENSE_ROWS, is_condensed, is_oversized, slot_count

STAGE_SECONDS = 2e-4
"""Python's part in a stage of a round, however many LPs it has."""
HIGHS_SECONDS = 3e-4


def sweep_seconds(program: Program, lp_solver: str = "auto") -> float:
    """Solving every outcome of every stage, at one opening state each."""
    return sum(stage_seconds(program, stage, lp_solver) for stage in range(len(program.stages)))


def path_seconds(program: Program, stages: range) -> float:
    """Following one path through some stages."""
    layers = program.lattice.layers
    return sum(stage_seconds(program, stage) / len(layers[stage].node) for stage in stages)


def stage_seconds(program: Program, stage: int, lp_solver: str = "auto") -> float:
    lp, outcomes = program.stages[stage], len(program.lattice.layers[stage].node)
    rows, columns = len(lp.rhs) + slot_count(len(program.states)), len(lp.cost)
    compiled = 1e-6 + 1e-7 * columns + 1e-8 * rows**2
    if rows > DENSE_ROWS:  # Most pivots then come from the lakes.
        compiled = 3e-8 * columns + 1e-7 * rows + 1e-6 * len(program.states)
        own_rows = len(lp.rhs) - len(lp.structure.definitions) * is_condensed(program)
        # With many lakes and several blocks, pivots grow with the columns, and each with the rows.
        compiled = max(compiled, 9e-10 * own_rows * columns * min(len(program.states) / 150, 1))
    if is_oversized(program, stage):
        compiled = math.inf
    highs = HIGHS_SECONDS + 1e-6 * (rows + columns)
    return outcomes * (highs if lp_solver == "highs" else min(compiled, highs))
