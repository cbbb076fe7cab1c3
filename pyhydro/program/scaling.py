"""Rescales the stage LPs so that one set of solver tolerances suits any units.

Scales are powers of two, so scaling adds no rounding error. Series and opening states keep their
natural units: the terms' factors absorb the scales.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, diags_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import COST, RHS, Program, Stage, Structure, extremes

PASSES = 4
TILT = 1e-7


class ScaledStage(NamedTuple):
    """natural x = column × x; natural row = row × row; natural cost = money × cost."""

    stage: Stage
    row: Floats
    column: Floats
    money: float
    tilt: Floats
    """A cost on each closing state, just large enough to break ties."""

    @property
    def state_unit(self) -> Floats:
        """The natural size of one scaled unit of each state."""
        return self.column[self.stage.structure.closing]


_known: WeakKeyDictionary[Program, list[ScaledStage]] = WeakKeyDictionary()


def scaled_stages(program: Program) -> list[ScaledStage]:
    """A program's stages in scaled units, computed once."""
    if program not in _known:
        _known[program] = _scale(program)
    return _known[program]


def keep_scaling(program: Program, stages: list[ScaledStage]) -> None:
    """For a variant of another program, which is to be solved in that one's units."""
    _known[program] = stages


def _scale(program: Program) -> list[ScaledStage]:
    """Balances each matrix, then brings typical quantities and typical costs near 1."""
    structures = dict.fromkeys(stage.structure for stage in program.stages)
    balance = {structure: _balance(structure.matrix) for structure in structures}
    quantities, costs = [], []
    for stage, layer in zip(program.stages, program.lattice.layers, strict=True):
        row, column = balance[stage.structure]
        data = stage.realize(extremes(layer.values)[-1:], program.initial[None])
        quantities += [data.rhs[0] / row, data.lower[0] / column, data.upper[0] / column]
        costs.append(data.cost[0] * column)
    # The median, because users write 1e9 for "no limit".
    quantity = _typical(np.concatenate(quantities), np.median)
    money = quantity * _typical(np.concatenate(costs))
    scaled = {}
    for structure, (row, column) in balance.items():
        column[[switch for switch, _ in structure.switches]] = 1 / quantity  # They stay 0 or 1.
        matrix = csr_array(diags_array(1 / row) @ structure.matrix @ diags_array(column))
        scaled[structure] = replace(structure, matrix=matrix), row * quantity, column * quantity
    return [
        _scale_stage(program, stage, *scaled[stage.structure], money) for stage in program.stages
    ]


def _scale_stage(
    program: Program, stage: Stage, structure: Structure, row: Floats, column: Floats, money: float
) -> ScaledStage:
    terms = stage.terms
    factor = terms.factor.copy()
    in_rhs, in_cost = terms.target == RHS, terms.target == COST
    in_bound = ~(in_rhs | in_cost)
    factor[in_rhs] /= row[terms.position[in_rhs]]
    factor[in_cost] *= column[terms.position[in_cost]] / money
    factor[in_bound] /= column[terms.position[in_bound]]
    scaled = Stage(
        structure,
        stage.rhs / row,
        stage.cost * column / money,
        stage.lower / column,
        stage.upper / column,
        terms._replace(factor=factor),
    )
    return ScaledStage(scaled, row, column, money, _tilt(program, column[structure.closing]))


def _tilt(program: Program, units: Floats) -> Floats:
    """States of one kind are compared in natural units."""
    kinds = np.array([state.kind.replace("transit", "reservoir") for state in program.states])
    tilt = -TILT * np.array([state.preference for state in program.states]) * units
    for kind in set(kinds):
        tilt[kinds == kind] /= _typical(units[kinds == kind])
    return tilt


def _balance(matrix: csr_array) -> tuple[Floats, Floats]:
    """Geometric scaling: the entries of each row and column average 1, in logarithms."""
    entries = matrix.tocoo()
    size = np.log2(np.abs(entries.data))
    row, column = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for _ in range(PASSES):
        row = _mean_by(entries.row, size + column[entries.col], len(row))
        column = _mean_by(entries.col, row[entries.row] - size, len(column))
    return np.exp2(np.round(row)), np.exp2(np.round(column))


def _mean_by(groups: Ints, values: Floats, count: int) -> Floats:
    members = np.maximum(np.bincount(groups, minlength=count), 1)
    return np.bincount(groups, values, count) / members


def _typical(numbers: Floats, average: Callable[[Floats], float] = np.mean) -> float:
    """The average size, in logarithms, of the numbers that are neither zero nor infinite."""
    sizes = np.abs(numbers)
    sizes = sizes[(sizes > 1e-15) & (sizes < 1e15)]
    return float(np.exp2(np.round(average(np.log2(sizes))))) if len(sizes) else 1.0
