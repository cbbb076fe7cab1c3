"""Rescales the stage LPs so that one set of solver tolerances suits any units.

Scales are powers of two, so scaling adds no rounding error. Series and opening states keep their
natural units: the terms' factors absorb the scales.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import COST, RHS, Program, Stage, Structure
from pyhydro.program.reach import Reach, measure_reach
from pyhydro.program.tilt import Deferral, deferral, margin, tie_break

PASSES = 4
NOISE = 1e-9
"""Of the largest entry in its row, and of that in its column."""
STEEP = 2.0**13
"""A cost or a cut that is steeper than this, in scaled units, is held up to so many times tighter.

Otherwise a penalty of 1e12 on a miss within the solvers' tolerance would outweigh the real costs.
"""
NUDGE = 1e-5
"""In scaled units, for a store of at least one."""
LARGEST_NUDGE = 1e-3
"""As a share of the store's size."""


class ScaledStage(NamedTuple):
    """natural x = column × x; natural row = row × row; natural cost = money × cost."""

    stage: Stage
    row: Floats
    column: Floats
    money: float
    tilt: Floats
    """The cost that a decision by cuts adds to each closing state."""
    reach: Reach
    no_limit: Floats
    """By column, in natural units: a bound beyond this stands for none."""
    deferral: Deferral = Deferral()
    """The cost that any decision adds to other columns."""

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


def nudges(program: Program) -> Floats:
    """At a kink, one more unit is worth less than the last. This much more picks that side.

    It shrinks with a small store, but more slowly, to stay clear of the solvers' tolerances.
    """
    first = scaled_stages(program)[0]
    unit, sizes = first.state_unit, first.reach.sizes
    sizes = np.where(sizes > 0, np.minimum(sizes, unit), unit)
    return np.minimum(NUDGE * np.sqrt(sizes * unit), LARGEST_NUDGE * sizes)


def _scale(program: Program) -> list[ScaledStage]:
    """Balances each matrix, then brings typical quantities and typical costs near 1."""
    structures = dict.fromkeys(stage.structure for stage in program.stages)
    balance = {structure: _balance(structure.matrix) for structure in structures}
    reach = measure_reach(program, balance)
    quantity = reach.quantity
    dearest = {structure: np.zeros(len(column)) for structure, (_, column) in balance.items()}
    for stage in program.stages:
        np.maximum(dearest[stage.structure], stage.cost, out=dearest[stage.structure])
    scaled = {}
    for structure, (row, column) in balance.items():
        no_limit = reach.no_limit(column)
        column = column / _tightening(structure, dearest[structure] * column / reach.price)
        column[[switch for switch, _ in structure.switches]] = 1 / quantity  # They stay 0 or 1.
        matrix = csr_array(diags_array(1 / row) @ structure.matrix @ diags_array(column))
        units = row * quantity, column * quantity
        late = deferral(structure, column)
        scaled[structure] = replace(structure, matrix=matrix), *units, no_limit, late
    return [
        _scale_stage(program, stage, *scaled[stage.structure], reach) for stage in program.stages
    ]


def _tightening(structure: Structure, costs: Floats) -> Floats:
    """By column, how many times smaller its unit is for being dear. States keep theirs."""
    tighter = np.exp2(np.round(np.log2(np.clip(costs / STEEP, 1.0, STEEP))))
    tighter[structure.closing] = 1.0
    return tighter


def _scale_stage(
    program: Program,
    stage: Stage,
    structure: Structure,
    row: Floats,
    column: Floats,
    no_limit: Floats,
    late: Deferral,
    reach: Reach,
) -> ScaledStage:
    terms, money = stage.terms, reach.quantity * reach.price
    factor = terms.factor.copy()
    in_rhs, in_cost = terms.target == RHS, terms.target == COST
    in_bound = ~(in_rhs | in_cost)
    factor[in_rhs] /= row[terms.position[in_rhs]]
    factor[in_cost] *= column[terms.position[in_cost]] / money
    factor[in_bound] /= column[terms.position[in_bound]]
    # A vertex of the LP could lie at a vast limit, where rounding swamps all else.
    lower = np.where(stage.lower < -no_limit, -np.inf, stage.lower)
    upper = np.where(stage.upper > no_limit, np.inf, stage.upper)
    scaled = Stage(
        structure,
        stage.rhs / row,
        stage.cost * column / money,
        lower / column,
        upper / column,
        terms._replace(factor=factor),
    )
    units = column[structure.closing]
    tilt = tie_break(program, units) + margin(program, units, reach.sizes)
    return ScaledStage(scaled, row, column, money, tilt, reach, no_limit, late)


def _balance(matrix: csr_array) -> tuple[Floats, Floats]:
    """Geometric scaling: the entries of each row and column average 1, in logarithms."""
    entries = _without_noise(matrix.tocoo())
    size = np.log2(np.abs(entries.data))
    row, column = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for _ in range(PASSES):
        row = _mean_by(entries.row, size + column[entries.col], len(row))
        column = _mean_by(entries.col, row[entries.row] - size, len(column))
    return np.exp2(np.round(row)), np.exp2(np.round(column))


def _without_noise(entries: coo_array) -> coo_array:
    """A cut's slope of 1e-15 is rounding. To bring it near 1 would ruin its row and its column."""
    sizes, is_noise = np.abs(entries.data), np.ones(entries.nnz, dtype=bool)
    for lines, count in zip(entries.coords, entries.shape, strict=True):
        largest = np.zeros(count)
        np.maximum.at(largest, lines, sizes)
        is_noise &= sizes < NOISE * largest[lines]
    places = tuple(lines[~is_noise] for lines in entries.coords)
    return coo_array((entries.data[~is_noise], places), entries.shape)


def _mean_by(groups: Ints, values: Floats, count: int) -> Floats:
    members = np.maximum(np.bincount(groups, minlength=count), 1)
    return np.bincount(groups, values, count) / members
