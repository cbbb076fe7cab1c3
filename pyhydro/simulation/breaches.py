"""Finds the hard limits that a decision has passed, where none could meet them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.extensive import row_range
from pyhydro.program.program import Label, Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import BREACH, Batch


class Breach(NamedTuple):
    path: int
    stage: int
    """From 1."""
    limit: str
    amount: float
    """In the limit's own unit, and in the worst block."""


def find_breaches(
    program: Program, stage: int, paths: Ints, batch: Batch, primal: Floats
) -> Iterator[Breach]:
    lp, scaled = program.stages[stage], scaled_stages(program)[stage]
    data, activity = lp.realize(batch.values, batch.states), primal @ lp.structure.matrix.T
    least, most = row_range(lp.structure.sense, data.rhs)
    misses = np.hstack([np.maximum(least - activity, activity - most), data.lower - primal])
    for product in lp.structure.products:  # They hold for the true head, not the matrix's.
        misses[:, product.rows] = 0.0
    names = [_name(row, row.quantity) for row in lp.structure.rows]
    names += [_name(column, column.lower_key or column.quantity) for column in lp.structure.columns]
    worst: dict[tuple[int, str], float] = {}
    for row, place in np.argwhere(misses > BREACH * np.r_[scaled.row, scaled.column]):
        key = int(paths[row]), names[place]
        worst[key] = max(worst.get(key, 0.0), float(misses[row, place]))
    return (Breach(path, stage + 1, limit, amount) for (path, limit), amount in worst.items())


def unmet_demand(program: Program, stage: int, batch: Batch, primal: Floats) -> Floats:
    """The energy that the power balances lack. A price is their dual over a block's hours."""
    lp = program.stages[stage]
    lacking = lp.realize(batch.values, batch.states).rhs - primal @ lp.structure.matrix.T
    lacking[lacking < BREACH * scaled_stages(program)[stage].row] = 0.0
    prices = lp.readouts["prices"].weights
    return lacking[:, prices.indices - len(lp.cost)] @ (1 / prices.data)


def _name(label: Label, key: str) -> str:
    return f"{label.owner}: {key}"
