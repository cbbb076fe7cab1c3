"""One stage in HiGHS, with only the cuts that have proved to matter."""

from typing import NamedTuple

import highspy
import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import COST, LOWER, RHS, StageData
from pyhydro.program.rounding import CUT_ROUNDING
from pyhydro.program.scaling import STEEP, ScaledStage
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs_model import Status, new_model, optimize

CUTS_A_ROUND = 8
CUT_TOLERANCE = 1e-10
FEASIBILITY_TOLERANCE = 1e-9


class WarmStart(NamedTuple):
    """Where a chain ended: plain data, so that it can go to any thread or machine."""

    cuts: Ints
    columns: bytes
    rows: bytes
    """The basis status of each row, as `columns` has that of each column."""
    state: Floats


_STATUSES = [highspy.HighsBasisStatus(code) for code in range(5)]


class StageModel:
    """A stage's LP with the cost-to-go θ as its last column. Cuts become rows once violated."""

    def __init__(self, scaled: ScaledStage, future: Cuts, may_be_infeasible: bool = True) -> None:
        stage, structure, terms = scaled.stage, scaled.stage.structure, scaled.stage.terms
        self.scaled, self._closing, self._sense = scaled, structure.closing, structure.sense
        self._rows, self._theta = structure.matrix.shape
        self._highs = new_model(
            LinearProgram(
                structure.matrix,
                *row_range(structure.sense, stage.rhs),
                cost=np.append(stage.cost, 1.0),
                lower=np.append(stage.lower, future.lower_bound / scaled.money),
                upper=np.append(stage.upper, np.inf),
            )
        )
        self._varying_rows, self._varying_costs, self._varying_bounds = (
            np.unique(terms.position[chosen]).astype(np.int32)
            for chosen in (terms.target == RHS, terms.target == COST, terms.target >= LOWER)
        )
        self._cut_columns = np.append(self._closing, self._theta).astype(np.int32)
        self._tilted_columns = np.r_[self._closing, scaled.deferral.columns].astype(np.int32)
        self._tilt = np.r_[scaled.tilt, scaled.deferral.costs]
        self._max_cut_rows = 30 + 4 * len(self._closing)
        self._future, self._may_be_infeasible = future, may_be_infeasible
        self._node, self._tilted = -1, False
        self._cut_rows = np.zeros(0, dtype=np.int64)
        self._multipliers = np.zeros(0)
        self._state = np.zeros(len(self._closing))

    def resume(self, start: WarmStart, node: int) -> None:
        """The cuts of those numbers may have changed since. They are valid, and mostly alike."""
        self._state = start.state
        self._take_planes(node)
        if not start.columns or (start.cuts >= self._planes.shape[1]).any():
            return
        self._node = node
        self._add_cuts(start.cuts)
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUSES[code] for code in start.columns]
        basis.row_status = [_STATUSES[code] for code in start.rows]
        self._highs.setBasis(basis)

    def warm_start(self) -> WarmStart:
        basis = self._highs.getBasis()
        if not basis.valid:  # As after an infeasible problem.
            return WarmStart(self._cut_rows, b"", b"", self._state)
        columns, rows = (bytes(map(int, each)) for each in (basis.col_status, basis.row_status))
        return WarmStart(self._cut_rows, columns, rows, self._state)

    def load(self, data: StageData, node: int) -> None:
        self._true_cost = data.cost[self._tilted_columns]
        self._take_planes(node)
        self._load(data)
        if node != self._node:
            self._switch_node(node)
        elif len(self._cut_rows) > self._max_cut_rows:
            self._drop_cuts(self._multipliers == 0)

    def solve(self, tilted: bool) -> Status:
        if tilted or self._tilted:
            cost = self._true_cost + tilted * self._tilt
            self._highs.changeColsCost(len(cost), self._tilted_columns, cost)
        self._tilted = tilted
        while (status := optimize(self._highs, self._may_be_infeasible)) == Status.kOptimal:
            self._read_solution()
            threshold = self.theta + CUT_TOLERANCE + CUT_ROUNDING * abs(self.theta)
            violated = self._highest_cuts(threshold * self.scaled.money)
            if len(violated) == 0:
                return status
            self._add_cuts(violated)
        return status

    def _take_planes(self, node: int) -> None:
        """A node's feasibility cuts follow the others."""
        self._planes, self._optimality_cuts = self._future.of(node), self._future.count[node]
        if self._future.feasibility is not None:
            self._planes = np.hstack([self._planes, self._future.feasibility.of(node)])

    def _load(self, data: StageData) -> None:
        rows, costs, bounds = self._varying_rows, self._varying_costs, self._varying_bounds
        lower, upper = row_range(self._sense[rows], data.rhs[rows])
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)
        if len(costs):
            self._highs.changeColsCost(len(costs), costs, data.cost[costs])
        if len(bounds):
            self._highs.changeColsBounds(
                len(bounds), bounds, data.lower[bounds], data.upper[bounds]
            )

    def _read_solution(self) -> None:
        solution = self._highs.getSolution()
        primal, duals = np.array(solution.col_value), np.array(solution.row_dual)
        self.primal, self.theta = primal[:-1], primal[-1]
        self.duals, self._multipliers = duals[: self._rows], duals[self._rows :]
        self._state = (self.primal * self.scaled.column)[self._closing]

    def _switch_node(self, node: int) -> None:
        """Starts from the new node's highest cuts at the last closing state."""
        self._node = node
        self._drop_cuts(np.ones(len(self._cut_rows), dtype=bool))
        self._add_cuts(self._highest_cuts(-np.inf, self._max_cut_rows // 2))

    def _highest_cuts(self, above: float, most: int = CUTS_A_ROUND) -> Ints:
        heights = self._planes[0] + self._state @ self._planes[1:]
        misses = heights[self._optimality_cuts :]
        misses[:] = np.where(misses > FEASIBILITY_TOLERANCE, np.inf, -np.inf)
        heights[self._cut_rows] = -np.inf
        cuts = np.flatnonzero(heights > above)
        return cuts[np.argsort(-heights[cuts], kind="stable")[:most]]

    def _add_cuts(self, cuts: Ints) -> None:
        count, money, width = len(cuts), self.scaled.money, len(self._cut_columns)
        slopes = self._planes[1:, cuts].T * self.scaled.state_unit
        rows = np.column_stack([-slopes, money * (cuts < self._optimality_cuts)])
        scale = np.abs(rows).max(axis=1)
        scale /= np.where(cuts < self._optimality_cuts, np.clip(scale / money / STEEP, 1, STEEP), 1)
        scale[scale == 0] = 1.0
        self._highs.addRows(
            count,
            self._planes[0, cuts] / scale,
            np.full(count, np.inf),
            rows.size,
            np.arange(count, dtype=np.int32) * width,
            np.tile(self._cut_columns, count),
            (rows / scale[:, None]).ravel(),
        )
        self._cut_rows = np.append(self._cut_rows, cuts)
        self._multipliers = np.append(self._multipliers, np.ones(count))

    def _drop_cuts(self, dropped: np.ndarray) -> None:
        rows = (self._rows + np.flatnonzero(dropped)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._cut_rows, self._multipliers = self._cut_rows[~dropped], self._multipliers[~dropped]
