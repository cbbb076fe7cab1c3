"""Merges the LPs of a stage's outcomes into the one LP that a Program's stage has.

Outcomes with the same matrix share columns. Each other matrix gets a block of its own, which is
held at zero in the outcomes that do not use it. Whatever differs between outcomes becomes a series.
"""

import numpy as np
from scipy.sparse import coo_array

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.exchange.sof.subproblem import Instance, Shape
from pyhydro.program.program import (
    COST,
    EQUAL,
    LOWER,
    NONE,
    RHS,
    UPPER,
    Label,
    Stage,
    Structure,
    Terms,
)

MAX_NUMBERS = 50_000_000
NO_LIMIT = 1e30
"""Stands for an infinite bound that is finite in other outcomes. Solvers read it as infinite."""


def merge(instances: list[Instance]) -> tuple[Stage, Floats]:
    """The stage, and its series indexed [outcome, series]."""
    starts: dict[Shape, tuple[int, int]] = {}
    rows = columns = 0
    for instance in instances:
        if instance.shape not in starts:
            starts[instance.shape] = rows, columns
            rows, columns = rows + len(instance.rhs), columns + len(instance.cost)
    count, states = len(instances), instances[0].coupling.shape[1]
    if count * (3 * columns + rows * (1 + states)) > MAX_NUMBERS:
        raise InputError(
            f"a stage has {count:,} outcomes with {len(starts):,} different matrices, which pass "
            f"the limit of {MAX_NUMBERS:,} numbers. Use fewer outcomes."
        )
    rhs, coupling = np.zeros((count, rows + states)), np.zeros((count, rows + states, states))
    cost, lower, upper = np.zeros((3, count, columns + states))
    for k, instance in enumerate(instances):
        row, column = starts[instance.shape]
        down = slice(row, row + len(instance.rhs))
        across = slice(column, column + len(instance.cost))
        rhs[k, down], coupling[k, down] = instance.rhs, instance.coupling
        cost[k, across] = instance.cost
        for bounds, own in ((lower, instance.lower), (upper, instance.upper)):
            bounds[k, across], bounds[k, columns:] = own, own[list(instance.shape.closing)]
    known, terms, series = _split([rhs, cost, lower, upper], coupling)
    structure = _structure(starts, rows, columns, states)
    return Stage(structure, known[RHS], known[COST], known[LOWER], known[UPPER], terms), series


def _structure(
    starts: dict[Shape, tuple[int, int]], rows: int, columns: int, states: int
) -> Structure:
    """The blocks, then a column and a row for each state: the sum of the blocks' outgoing ones."""
    entries = [(rows + s, columns + s, 1.0) for s in range(states)]
    for shape, (row, column) in starts.items():
        entries += [(row + i, column + j, value) for i, j, value in shape.entries]
        entries += [(rows + s, column + j, -1.0) for s, j in enumerate(shape.closing)]
    i, j, values = np.array(entries).reshape(-1, 3).T
    matrix = coo_array((values, (i.astype(int), j.astype(int))), (rows + states, columns + states))
    names = [name for shape in starts for name in shape.columns]
    numbers = [n + 1 for shape in starts for n in range(len(shape.sense))]
    return Structure(
        matrix.tocsr(),
        np.array([sense for shape in starts for sense in shape.sense] + [EQUAL] * states, np.int64),
        np.arange(columns, columns + states),
        (
            *(Label("variable", name or "constant", "lower", "upper") for name in names),
            *(Label("state", str(s + 1), "lower", "upper") for s in range(states)),
        ),
        (
            *(Label("constraint", str(number)) for number in numbers),
            *(Label("state", str(s + 1)) for s in range(states)),
        ),
    )


def _split(vectors: list[Floats], coupling: Floats) -> tuple[list[Floats], Terms, Floats]:
    """What all outcomes share, the terms for the rest, and the series that those terms use."""
    known, keys, factors = [], [], []
    series: dict[bytes, int] = {}

    def series_of(values: Floats) -> int:
        return series.setdefault(np.clip(values, -NO_LIMIT, NO_LIMIT).tobytes(), len(series))

    for target, by_outcome in enumerate(vectors):
        varies = (by_outcome != by_outcome[0]).any(axis=0)
        known.append(np.where(varies, 0.0, by_outcome[0]))
        for position in np.flatnonzero(varies):
            keys.append((target, position, series_of(by_outcome[:, position]), NONE))
            factors.append(1.0)
    for row, state in np.argwhere(coupling.any(axis=0)):
        values = coupling[:, row, state]
        varies = (values != values[0]).any()
        keys.append((RHS, row, series_of(values) if varies else NONE, state))
        factors.append(1.0 if varies else values[0])
    terms = Terms._make([*np.array(keys, np.int64).reshape(-1, 4).T, np.array(factors)])
    values = np.frombuffer(b"".join(series)).reshape(len(series), len(coupling)).T
    return known, terms, values
