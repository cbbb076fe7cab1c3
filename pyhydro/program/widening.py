"""Variants of a program that have more series, columns or rows after its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import NONE, Label, Program, Stage, Structure, Terms
from pyhydro.uncertainty.lattices.lattice import Lattice


def with_series(lattice: Lattice, name: str, count: int) -> Lattice:
    """They are 0 on the lattice. Whoever solves a problem gives their values."""
    layers = (replace(x, values=np.pad(x.values, [(0, 0), (0, count)])) for x in lattice.layers)
    return replace(lattice, series=lattice.series + (name,) * count, layers=tuple(layers))


def with_terms(stage: Stage, target: int, positions: Ints, series: int, factors: Floats) -> Stage:
    """Adds multiples of one series."""
    keys = np.broadcast_arrays(target, positions, series, NONE)
    more = zip(stage.terms, [*keys, factors], strict=True)
    return replace(stage, terms=Terms._make(map(np.concatenate, more)))


def with_rows(structure: Structure, rows: Floats, sense: Sequence[int], label: Label) -> Structure:
    """The rows may be wider than the matrix, which then gets new columns."""
    height, added = structure.matrix.shape[0], rows.shape[1] - structure.matrix.shape[1]
    return replace(
        structure,
        matrix=csr_array(
            vstack([hstack([structure.matrix, csr_array((height, added))]), csr_array(rows)])
        ),
        sense=np.r_[structure.sense, np.array(sense, dtype=np.int64)],
        columns=structure.columns + (label,) * added,
        rows=structure.rows + (label,) * len(rows),
    )


def with_stage(program: Program, number: int, stage: Stage) -> Program:
    return replace(program, stages=(*program.stages[:number], stage, *program.stages[number + 1 :]))
