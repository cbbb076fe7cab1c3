"""Collects rows and columns for many stages at once, and cuts them into stage LPs.

Every number is an array indexed [stage, block], or anything that broadcasts to one, so a
component's equations are written once and cost the same for ten stages or a thousand.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import (
    COST,
    EQUAL,
    LOWER,
    NONE,
    RHS,
    UPPER,
    CostLine,
    Label,
    Product,
    Readout,
    Stage,
    Structure,
    Terms,
)

# The parts of the vector that a readout weighs, in its order.
PRIMAL, DUAL, SLOPE, SERIES = range(4)


@dataclass(frozen=True)
class Uncertain:
    """factor × the value of an uncertain series + offset."""

    series: int | Ints
    """One for all blocks, or one for each."""
    factor: Floats | float = 1.0
    offset: Floats | float = 0.0

    # Makes `array * uncertain` call __rmul__ once, not once an element.
    __array_ufunc__ = None

    def __mul__(self, scale: Floats | float) -> "Uncertain":
        return Uncertain(self.series, self.factor * scale, self.offset * scale)

    __rmul__ = __mul__


Amount = Floats | float | Uncertain


class _Entries:
    """Sparse entries that have the same keys in every stage, and a value for each stage."""

    def __init__(self, stages: int, keys: int) -> None:
        self._keys = [np.zeros((keys, 0), dtype=np.int64)]
        self._values = [np.zeros((stages, 0))]

    def add(self, keys: tuple[ArrayLike, ...], value: Floats | float) -> None:
        self._keys.append(np.array(np.broadcast_arrays(*map(np.atleast_1d, keys))))
        shape = (len(self._values[0]), self._keys[-1].shape[1])
        self._values.append(np.broadcast_to(value, shape))

    def gather(self) -> tuple[Ints, Floats]:
        """The keys, indexed [key, entry], and the values, indexed [stage, entry]."""
        return np.hstack(self._keys), np.ascontiguousarray(np.hstack(self._values))


class Builder:
    def __init__(self, stages: int, series: int) -> None:
        self._stages, self._series = stages, series
        self._columns: list[Label] = []
        self._rows: list[Label] = []
        self._sense: list[int] = []
        self._closing: list[int] = []
        self.switches: list[tuple[int, int]] = []
        self.products: list[Product] = []
        self._definitions: list[tuple[int, int]] = []
        self._matrix = _Entries(stages, 2)
        self._known = [_Entries(stages, 1) for _ in (RHS, COST, LOWER, UPPER)]
        self._terms = _Entries(stages, 4)
        self._weights: dict[str, _Entries] = defaultdict(lambda: _Entries(stages, 3))
        self._offsets: dict[str, _Entries] = defaultdict(lambda: _Entries(stages, 1))

    def columns(
        self, label: Label, blocks: int = 1, lower: Amount = 0.0, upper: Amount = np.inf
    ) -> Ints:
        columns = _append(self._columns, label, blocks)
        for target, amount in ((LOWER, lower), (UPPER, upper)):
            self.increase(target, columns, amount)
        return columns

    def charge(self, line: CostLine, columns: Ints, cost: Amount) -> None:
        """Adds to the cost of some columns, which results then show on that line."""
        if not isinstance(cost, Uncertain) and not np.any(cost):
            return
        for column in columns.tolist():
            if (label := self._columns[column]).line not in (None, line):
                raise ValueError(f"{label} has costs on two lines, {label.line} and {line}")
            self._columns[column] = label._replace(line=line)
        self.increase(COST, columns, cost)

    def rows(self, label: Label, sense: int, rhs: Amount = 0.0, blocks: int = 1) -> Ints:
        rows = _append(self._rows, label, blocks)
        self._sense += [sense] * blocks
        self.increase(RHS, rows, rhs)
        return rows

    def definition(self, label: Label, column: Ints, rhs: Amount = 0.0) -> Ints:
        """The row of: column + what is added to it = rhs. See `Structure.definitions`."""
        row = self.rows(label, EQUAL, rhs)
        self.add(row, column, 1.0)
        self._definitions.append((int(row[0]), int(column[0])))
        return row

    def state(self, column: Ints) -> int:
        """Carries a column into the next stage, and returns the new state's number."""
        self._closing.append(int(column[0]))
        return len(self._closing) - 1

    def add(self, rows: Ints, columns: Ints, coefficient: Floats | float) -> None:
        self._matrix.add((rows, columns), coefficient)

    def add_opening(self, rows: Ints, state: int, coefficient: Amount) -> None:
        """Adds coefficient × opening state to the left-hand side of the rows."""
        if isinstance(coefficient, Uncertain):
            self._terms.add((RHS, rows, coefficient.series, state), -coefficient.factor)
        else:
            self._terms.add((RHS, rows, NONE, state), -coefficient)

    def increase(self, target: int, positions: Ints, amount: Amount) -> None:
        if isinstance(amount, Uncertain):
            self._terms.add((target, positions, amount.series, NONE), amount.factor)
            amount = amount.offset
        self._known[target].add((positions,), amount)

    def read(
        self, table: str, entries: Ints, part: int, positions: ArrayLike, weight: Floats | float
    ) -> None:
        """Adds a multiple of a solution's values, duals or slopes to a table's entries."""
        self._weights[table].add((entries, part, positions), weight)

    def read_amount(self, table: str, entries: Ints, amount: Amount) -> None:
        if isinstance(amount, Uncertain):
            place = amount.series + (2 * self._series + 1) * np.less(amount.series, 0)
            self.read(table, entries, SERIES, place, amount.factor)
            amount = amount.offset
        self._offsets[table].add((entries,), amount)

    def build(self, table_sizes: dict[str, int]) -> list[Stage]:
        sizes = [len(self._rows)] + [len(self._columns)] * 3
        rhs, cost, lower, upper = map(_dense, self._known, sizes)
        (target, position, series, state), factors = self._terms.gather()
        self._check_lines(np.r_[np.flatnonzero(cost.any(axis=0)), position[target == COST]])
        # Many lags matter in some seasons only.
        is_needed = (factors != 0) | (state == NONE)
        readouts = {name: self._readouts(name, size) for name, size in table_sizes.items()}
        return [
            Stage(
                structure,
                rhs[t],
                cost[t],
                lower[t],
                upper[t],
                Terms(target, position, series, state, factors[t]).where(is_needed[t]),
                {name: by_stage[t] for name, by_stage in readouts.items()},
            )
            for t, structure in enumerate(self._structures())
        ]

    def _check_lines(self, priced: Ints) -> None:
        for label in (self._columns[column] for column in priced.tolist()):
            if label.line is None:
                raise ValueError(f"{label} has a cost that belongs to no line. Use charge.")

    def _structures(self) -> list[Structure]:
        (rows, columns), values = self._matrix.gather()
        matrices = _sparse(rows, columns, values, (len(self._rows), len(self._columns)))
        common = (
            np.array(self._sense, dtype=np.int64),
            np.array(self._closing, dtype=np.int64),
            tuple(self._columns),
            tuple(self._rows),
            tuple(self.switches),
            tuple(self.products),
            tuple(self._definitions),
        )
        structures = {id(matrix): Structure(matrix, *common) for matrix in matrices}
        return [structures[id(matrix)] for matrix in matrices]

    def _readouts(self, table: str, size: int) -> list[Readout]:
        starts = np.cumsum(
            [0, len(self._columns), len(self._rows), len(self._closing), 2 * self._series]
        )
        (entries, part, position), values = self._weights[table].gather()
        weights = _sparse(entries, starts[part] + position, values, (size, starts[-1]))
        return list(map(Readout, weights, _dense(self._offsets[table], size)))


def _append(labels: list[Label], label: Label, blocks: int) -> Ints:
    labels += [label._replace(block=block + 1 if blocks > 1 else 0) for block in range(blocks)]
    return np.arange(len(labels) - blocks, len(labels))


def _dense(entries: _Entries, size: int) -> Floats:
    (positions,), values = entries.gather()
    dense = np.zeros((len(values), size))
    np.add.at(dense.T, positions, values.T)
    return dense


def _sparse(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> list[csr_array]:
    """A matrix for each stage; stages with equal values get the same object."""
    distinct: dict[bytes, csr_array] = {}
    for entries in values:
        if (key := entries.tobytes()) not in distinct:
            distinct[key] = csr_array((entries, (rows, columns)), shape=shape)
            distinct[key].eliminate_zeros()
    return [distinct[entries.tobytes()] for entries in values]
