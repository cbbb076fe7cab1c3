"""Takes out of the scaled stage LPs what a simplex need not see.

A fixed column moves to the right-hand side. So does a state that cannot vary, such as the volume
of a run-of-river intake, and that shortens every cut. A row with one column left becomes its bound.
Opening states keep their numbers, so every slope is still found, and cuts keep their width.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.extensive import row_range
from pyhydro.program.program import RHS, Program, Stage, Structure
from pyhydro.program.scaling import ScaledStage, scaled_stages


class Reduction(NamedTuple):
    """What is left of a structure, for all the stages that share it."""

    structure: Structure
    rows: Ints
    columns: Ints
    states: Ints
    """Like `rows` and `columns`, the original numbers of those that are left."""
    bound_rows: Ints
    """The rows that became bounds: coefficient × column (≤, =, ≥) right-hand side."""
    bound_columns: Ints
    coefficients: Floats


class Presolved(NamedTuple):
    whole: ScaledStage
    reduction: Reduction
    stage: Stage
    fixed: Floats
    """For each column of the whole stage: its value if it was taken out, and otherwise 0."""
    setters: tuple[Ints, Ints]
    """The places, among the bound rows, of those that give a lower bound, and an upper one."""

    def add_bound_duals(self, duals: Floats) -> None:
        """Gives the rows that became bounds their duals, in natural units like the others'."""
        whole, reduction = self.whole, self.reduction
        for sign, setters in zip((1.0, -1.0), self.setters, strict=True):
            if len(setters):
                rows, columns = reduction.bound_rows[setters], reduction.bound_columns[setters]
                kept = reduction.rows
                matrix = whole.stage.structure.matrix[kept][:, columns]
                priced = (duals * whole.row)[:, kept] @ matrix
                reduced = whole.stage.cost[columns] * whole.money - priced
                binding = sign * np.maximum(sign * reduced, 0.0)
                duals[:, rows] += binding / (reduction.coefficients[setters] * whole.row[rows])


class Presolve:
    """A program's stages, each presolved when it is first asked for."""

    def __init__(self, stages: Sequence[ScaledStage]) -> None:
        self._stages, self._done = stages, dict[int, Presolved]()
        sharing = defaultdict(list)
        for scaled in stages:
            sharing[scaled.stage.structure].append(scaled.stage)
        self._reductions = {structure: _reduce(group) for structure, group in sharing.items()}

    def __getitem__(self, stage: int) -> Presolved:
        if stage not in self._done:
            scaled = self._stages[stage]
            self._done[stage] = _apply(self._reductions[scaled.stage.structure], scaled)
        return self._done[stage]


_known: WeakKeyDictionary[Program, Presolve] = WeakKeyDictionary()


def presolved_stages(program: Program) -> Presolve:
    if program not in _known:
        _known[program] = Presolve(scaled_stages(program))
    return _known[program]


def _reduce(stages: Sequence[Stage]) -> Reduction:
    """Nothing goes that an uncertain series or the opening state touches in any stage."""
    whole = stages[0].structure
    is_certain_row, is_certain = (np.ones(size, dtype=bool) for size in whole.matrix.shape)
    is_fixed = is_certain.copy()
    for stage in stages:
        in_rhs = stage.terms.target == RHS
        is_certain_row[stage.terms.position[in_rhs]] = False
        is_certain[stage.terms.position[~in_rhs]] = False
        is_fixed &= stage.lower == stage.upper
    is_fixed &= is_certain
    columns = np.flatnonzero(~is_fixed)
    matrix = csr_array(whole.matrix[:, columns])

    single = np.flatnonzero(is_certain_row & (np.diff(matrix.indptr) == 1))
    entries = matrix.indptr[single]
    its_column = columns[matrix.indices[entries]]
    found = single, its_column, matrix.data[entries]
    # The dual of a bound on a closing state would depend on the cuts' multipliers too.
    is_bound = is_certain[its_column] & ~np.isin(its_column, whole.closing)
    if is_bound.any():
        for stage in stages:
            is_bound &= _leave_room(stage, np.where(is_fixed, stage.lower, 0.0), *found)
    bound_rows, bound_columns, coefficients = (array[is_bound] for array in found)

    rows = np.setdiff1d(np.arange(len(whole.sense)), bound_rows)
    states = np.flatnonzero(~is_fixed[whole.closing])
    structure = Structure(
        csr_array(matrix[rows]),
        whole.sense[rows],
        columns.searchsorted(whole.closing[states]),
        tuple(whole.columns[j] for j in columns),
        tuple(whole.rows[i] for i in rows),
    )
    return Reduction(structure, rows, columns, states, bound_rows, bound_columns, coefficients)


def _leave_room(
    stage: Stage, fixed: Floats, rows: Ints, columns: Ints, coefficients: Floats
) -> Bools:
    """Rows whose bounds would cross stay rows, so that the conflict is found and explained."""
    rhs = stage.rhs - stage.structure.matrix @ fixed
    _, lower, upper = _tighten(stage, rhs, rows, columns, coefficients)
    return (lower <= upper)[columns]


def _tighten(
    stage: Stage, rhs: Floats, rows: Ints, columns: Ints, coefficients: Floats
) -> tuple[tuple[Ints, Ints], Floats, Floats]:
    """The bounds that those rows imply, and for each side the rows that set one."""
    if not len(rows):
        return (rows, rows), stage.lower, stage.upper
    least, most = np.sort(
        np.array(row_range(stage.structure.sense, rhs))[:, rows] / coefficients, 0
    )
    lower, upper = stage.lower.copy(), stage.upper.copy()
    np.maximum.at(lower, columns, least)
    np.minimum.at(upper, columns, most)
    setters = (
        _one_a_column(columns, (least == lower[columns]) & (least > -np.inf)),
        _one_a_column(columns, (most == upper[columns]) & (most < np.inf)),
    )
    return setters, lower, upper


def _one_a_column(columns: Ints, is_chosen: Bools) -> Ints:
    chosen = np.flatnonzero(is_chosen)
    return chosen[np.unique(columns[chosen], return_index=True)[1]]


def _apply(reduction: Reduction, scaled: ScaledStage) -> Presolved:
    whole, rows, columns = scaled.stage, reduction.rows, reduction.columns
    fixed = np.array(whole.lower, dtype=float)
    fixed[columns] = 0.0
    rhs = whole.rhs - whole.structure.matrix @ fixed
    bound_rows = reduction.bound_rows, reduction.bound_columns, reduction.coefficients
    setters, lower, upper = _tighten(whole, rhs, *bound_rows)
    old = whole.terms.position
    position = np.where(
        whole.terms.target == RHS, rows.searchsorted(old), columns.searchsorted(old)
    )
    stage = Stage(
        reduction.structure,
        rhs[rows],
        whole.cost[columns],
        lower[columns],
        upper[columns],
        whole.terms._replace(position=position),
    )
    return Presolved(scaled, reduction, stage, fixed, setters)
