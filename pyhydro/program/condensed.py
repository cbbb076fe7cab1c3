"""A program's condensed program: the same stages, without the columns that a row only defines.

A lagged inflow is one, and so is the volume of a lake that an equivalent reservoir fills. They are
most of a national system's rows, and every pivot on a cut would pass through them all.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import RHS, Program, Stage, Terms
from pyhydro.program.scaling import ScaledStage, keep_scaling, scaled_stages


class Sharing(NamedTuple):
    """Closing states = offset + weights @ the condensed ones, of which one stands for a group."""

    offset: Floats
    weights: csr_array
    lowest: Floats
    highest: Floats


class Condensed(NamedTuple):
    program: Program
    sharings: list[Sharing | None]
    """By stage. None where every state is its own."""


_known: WeakKeyDictionary[Program, Condensed] = WeakKeyDictionary()


def condensed(program: Program) -> Condensed:
    """Its costs and slopes are the program's. Its duals and columns are not for reading."""
    if program not in _known:
        pairs = zip(program.stages, scaled_stages(program), strict=True)
        natural, scaled, sharings = zip(*(_condense(*pair) for pair in pairs), strict=True)
        smaller = replace(program, stages=natural)
        keep_scaling(smaller, list(scaled))
        _known[program] = Condensed(smaller, list(sharings))
    return _known[program]


def _condense(stage: Stage, scaled: ScaledStage) -> tuple[Stage, ScaledStage, Sharing | None]:
    rows, columns = np.array(stage.structure.definitions, np.int64).reshape(-1, 2).T
    # A cost, such as an end value, would leave a constant. An uncertain state needs a column.
    is_state = np.isin(columns, stage.structure.closing)
    is_uncertain = np.isin(rows, stage.terms.position[stage.terms.target == RHS])
    is_free = (stage.cost[columns] == 0) & ~(is_state & is_uncertain)
    rows, columns = rows[is_free], columns[is_free]
    closing, sharing = _share_states(stage, rows, columns)
    tilt = scaled.tilt
    if sharing is not None:
        tilt = (tilt / scaled.state_unit) @ sharing.weights * scaled.column[closing]
    smaller = _substitute(scaled.stage, rows, columns, closing)
    scaled = scaled._replace(stage=smaller, row=np.delete(scaled.row, rows), tilt=tilt)
    return _substitute(stage, rows, columns, closing), scaled, sharing


def _share_states(stage: Stage, rows: Ints, columns: Ints) -> tuple[Ints, Sharing | None]:
    """The row that defines a closing state has at most one other column.

    That column becomes the closing of the first state that follows it.
    """
    matrix, closing = stage.structure.matrix, stage.structure.closing
    row_of = dict(zip(columns.tolist(), rows.tolist(), strict=True))
    if not len(shared := np.flatnonzero(np.isin(closing, columns))):
        return closing, None
    own, seats = closing.copy(), dict[int, int]()
    source, weight, offset = np.arange(len(own)), np.ones(len(own)), np.zeros(len(own))
    for state in shared.tolist():
        row = row_of[closing[state]]
        span = slice(*matrix.indptr[row : row + 2])
        entries = dict(zip(matrix.indices[span].tolist(), matrix.data[span], strict=True))
        pivot = entries.pop(closing[state])
        offset[state], weight[state] = stage.rhs[row] / pivot, 0.0
        for column, value in entries.items():
            source[state], weight[state] = seats.setdefault(column, state), -value / pivot
            own[source[state]] = column
    weights = csr_array((weight, (np.arange(len(own)), source)), (len(own), len(own)))
    is_shared = np.isin(closing, columns)
    lowest = np.where(is_shared, stage.lower[closing], -np.inf)
    return own, Sharing(offset, weights, lowest, np.where(is_shared, stage.upper[closing], np.inf))


def _substitute(stage: Stage, rows: Ints, columns: Ints, closing: Ints) -> Stage:
    """Takes multiples of those rows from the others. The columns stay, empty and fixed at 0."""
    structure, matrix = stage.structure, stage.structure.matrix
    identity = eye_array(len(stage.rhs), format="csr")
    kept = np.delete(np.arange(len(stage.rhs)), rows)
    pivots = matrix[rows][:, columns].diagonal()
    mix = csr_array(
        (identity - matrix[:, columns] @ diags_array(1 / pivots) @ identity[rows])[kept]
    )
    is_left = ~np.isin(np.arange(len(stage.cost)), columns)
    smaller = csr_array(mix @ matrix @ diags_array(is_left.astype(float)))
    smaller.eliminate_zeros()
    structure = replace(
        structure,
        matrix=smaller,
        sense=structure.sense[kept],
        closing=closing,
        rows=tuple(structure.rows[row] for row in kept),
        definitions=(),
    )
    lower, upper = (np.where(is_left, bound, 0.0) for bound in (stage.lower, stage.upper))
    return Stage(structure, mix @ stage.rhs, stage.cost, lower, upper, _mixed(stage.terms, mix))


def _mixed(terms: Terms, mix: csr_array) -> Terms:
    """The terms of rows that are those mixes of the old ones."""
    own, others = terms.where(terms.target == RHS), terms.where(terms.target != RHS)
    pairs, pair_of = np.unique(np.c_[own.series, own.state], axis=0, return_inverse=True)
    by_pair = csr_array((own.factor, (own.position, pair_of.ravel())), (mix.shape[1], len(pairs)))
    mixed = (mix @ by_pair).tocoo()
    new = np.full(mixed.nnz, RHS), mixed.row, *pairs[mixed.col].T, mixed.data
    return Terms._make(map(np.concatenate, zip(new, others, strict=True)))
