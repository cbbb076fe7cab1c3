"""The extensive form: one LP over a whole scenario tree, with nested risk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, NONE, Program, StepRisk
from pyhydro.program.scaling import ScaledStage


class Level(NamedTuple):
    """The tree's nodes in one stage. Those of the first level all have the parent 0."""

    parent: Ints
    probability: Floats
    """Given the parent."""
    values: Floats


class LinearProgram(NamedTuple):
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    lower: Floats
    upper: Floats


def row_range(sense: Ints | int, rhs: Floats) -> tuple[Floats, Floats]:
    return np.where(sense == AT_MOST, -np.inf, rhs), np.where(sense == AT_LEAST, np.inf, rhs)


def extensive_form(
    program: Program,
    stages: Sequence[ScaledStage],
    levels: Sequence[Level],
    state: Floats,
    gift: Floats | float = 0.0,
) -> LinearProgram:
    """The LP of a tree over the program's last stages, in scaled units and its first stage's money.

    Rows and columns come level by level and node by node, so the first node's come first.
    The `gift` is added to every node's opening state.
    """
    lp = _Assembly()
    columns: list[Ints] = []
    costs: list[Floats] = []
    for depth, (scaled, level) in enumerate(zip(stages, levels, strict=True)):
        stage, count = scaled.stage, len(level.parent)
        data = stage.realize(level.values, state[None] * (depth == 0) + gift)
        rows = lp.rows(stage.structure.sense, data.rhs)
        columns.append(lp.columns(data.lower, data.upper))
        costs.append(data.cost * program.discount**depth)
        entries = stage.structure.matrix.tocoo()
        lp.add(rows[:, entries.row], columns[-1][:, entries.col], np.tile(entries.data, (count, 1)))
        if depth:
            before, coupling = stages[depth - 1], stage.terms.where(stage.terms.state != NONE)
            closing = before.stage.structure.closing[coupling.state]
            weights = -coupling.coefficients(level.values) * before.column[closing]
            lp.add(rows[:, coupling.position], columns[-2][level.parent][:, closing], weights)
    if risks := _risks_if_averse(program, levels):
        return lp.finish(*_nested_risk(lp, risks, levels, columns, costs))
    return lp.finish(*_expectation(levels, columns, costs))


def node_weights(program: Program, levels: Sequence[Level], duals: Floats) -> list[Floats]:
    """By level, how much each node counts in a solved extensive form, before the discount.

    Under risk aversion that is the dual of the row that defines the node's value.
    """
    weights, is_averse = [np.ones(1)], bool(_risks_if_averse(program, levels))
    # `_nested_risk` adds the last rows: for each level, those of the excess and then of the value.
    end = len(duals) - 2 * sum(len(level.parent) for level in levels)
    for level in levels:
        count = len(level.parent)
        end += 2 * count
        reach = weights[-1][level.parent] * level.probability
        weights.append(-duals[end - count : end] if is_averse else reach)
    return weights[1:]


def _risks_if_averse(program: Program, levels: Sequence[Level]) -> Sequence[StepRisk]:
    """Of the step into each level, or empty if all are neutral. The tree ends with the program."""
    risks = program.risk[-len(levels) :]
    return risks if any(risk.is_averse for risk in risks) else ()


class _Assembly:
    def __init__(self) -> None:
        self._row_ranges: list[tuple[Floats, Floats]] = []
        self._bounds: list[tuple[Floats, Floats]] = []
        self._entries: list[Sequence[np.ndarray]] = []
        self._row_count = self._column_count = 0

    def rows(self, sense: Ints | int, rhs: Floats) -> Ints:
        self._row_ranges.append(row_range(sense, rhs))
        self._row_count += rhs.size
        return np.arange(self._row_count - rhs.size, self._row_count).reshape(rhs.shape)

    def columns(self, lower: Floats, upper: Floats) -> Ints:
        self._bounds.append((lower, upper))
        self._column_count += lower.size
        return np.arange(self._column_count - lower.size, self._column_count).reshape(lower.shape)

    def unbounded_columns(self, count: int, lower: float = -np.inf) -> Ints:
        return self.columns(np.full(count, lower), np.full(count, np.inf))

    def add(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, values))

    def finish(self, priced: Ints, prices: Floats) -> LinearProgram:
        rows, columns, values = _flatten(self._entries)
        shape = (self._row_count, self._column_count)
        matrix = coo_array((values, (rows, columns)), shape=shape).tocsr()
        matrix.eliminate_zeros()
        cost = np.zeros(self._column_count)
        cost[priced] = prices
        row_lower, row_upper = _flatten(self._row_ranges)
        return LinearProgram(matrix, row_lower, row_upper, cost, *_flatten(self._bounds))


def _flatten(parts: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(arrays, axis=None) for arrays in zip(*parts, strict=True)]


def _expectation(
    levels: Sequence[Level], columns: list[Ints], costs: list[Floats]
) -> tuple[Ints, Floats]:
    reach, weighted = np.ones(1), []
    for level, cost in zip(levels, costs, strict=True):
        reach = reach[level.parent] * level.probability
        weighted.append(cost * reach[:, None])
    return np.concatenate(columns, axis=None), np.concatenate(weighted, axis=None)


def _nested_risk(
    lp: _Assembly,
    risks: Sequence[StepRisk],
    levels: Sequence[Level],
    columns: list[Ints],
    costs: list[Floats],
) -> tuple[Ints, Floats]:
    """A node's value is its cost plus the risk of its children's values.

    AV@R is Rockafellar and Uryasev's minimum, over a threshold, of threshold + mean excess / tail.
    """
    root = lp.unbounded_columns(1)
    definitions = lp.rows(EQUAL, np.zeros(1))
    lp.add(definitions, root, -1.0)
    for (weight, tail), level, level_columns, cost in zip(
        risks, levels, columns, costs, strict=True
    ):
        count = len(level.parent)
        value, excess = lp.unbounded_columns(count), lp.unbounded_columns(count, lower=0.0)
        threshold = lp.unbounded_columns(len(definitions))
        lp.add(definitions, threshold, weight)
        lp.add(definitions[level.parent], value, (1 - weight) * level.probability)
        lp.add(definitions[level.parent], excess, weight / tail * level.probability)

        above = lp.rows(AT_LEAST, np.zeros(count))
        lp.add(above, excess, 1.0)
        lp.add(above, threshold[level.parent], 1.0)
        lp.add(above, value, -1.0)

        definitions = lp.rows(EQUAL, np.zeros(count))
        lp.add(definitions, value, -1.0)
        lp.add(definitions[:, None], level_columns, cost)
    return root, np.ones(1)
