"""Decides a stage by solving the extensive form of a scenario tree that starts there."""

from collections.abc import Sequence

import highspy
import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.program.extensive import Level
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import Batch, Solutions, Want, unscale

MAX_TREE_COLUMNS = 3_000_000


def root_level(values: Floats) -> Level:
    """The first level of a tree whose first stage is already known."""
    return Level(np.zeros(1, dtype=np.int64), np.ones(1), values[None])


def subtree(program: Program, stage: int, node: int, values: Floats) -> Sequence[Level]:
    """Everything that can follow a node, from its stage to the last."""
    layers = program.lattice.layers[stage + 1 :]
    branches = program.lattice.tree(stage + 1, node)
    return [root_level(values)] + [
        Level(parent, probability, layer.values[outcome])
        for layer, (parent, outcome, probability) in zip(layers, branches, strict=True)
    ]


def root_solution(
    program: Program,
    stage: int,
    problem: Batch,
    highs: highspy.Highs,
    want: Want,
    is_relaxed: bool = False,
) -> Solutions:
    """The first node's answer, from a solved extensive form with a single root."""
    scaled = scaled_stages(program)[stage]
    data, solution = scaled.stage.realize(problem.values, problem.states), highs.getSolution()
    primal = np.array([solution.col_value[: len(scaled.column)]])
    duals = np.array([solution.row_dual[: len(scaled.row)]])
    cost_to_go = highs.getObjectiveValue() - (data.cost * primal).sum(axis=1)
    if is_relaxed:
        cost_to_go += np.inf
    return unscale(scaled, problem.values, data, primal, duals, cost_to_go, want)


def check_fan_size(program: Program, scenarios: int) -> None:
    columns = scenarios * sum(len(stage.cost) for stage in program.stages)
    if columns > MAX_TREE_COLUMNS:
        raise InputError(
            f"{program.source or 'case'}: a plan to the end of the horizon has {columns:,} "
            f"variables, and the limit is {MAX_TREE_COLUMNS:,}. Use fewer samples or stages."
        )
