"""The stage solver for large stages, and for the LPs that the compiled one cannot certify."""

import numpy as np
from scipy.sparse import csr_array

from pyhydro.arrays import Ints
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import COST, LOWER, RHS, UPPER, Program, StageData
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.clarabel_solver import solve_quadratic
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch, Future, Solutions, Want, unscale
from pyhydro.solvers.quadratics import Quadratics

CHUNK = 256
"""Problems whose vectors are realised at once."""
CUTS_A_ROUND = 8
CUT_TOLERANCE = 1e-10


class HighsSolver:
    def __init__(self, program: Program) -> None:
        self.solves = self.fallbacks = 0
        self._program = program
        self._models: dict[int, _StageModel] = {}

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        scaled, count = scaled_stages(self._program)[stage], len(batch.nodes)
        self.solves += count
        if isinstance(future, Quadratics):
            return solve_quadratic(self._program, stage, future, batch, want)
        if stage not in self._models:
            self._models[stage] = _StageModel(scaled)
        model, answers = self._models[stage], Solutions.empty(scaled.stage, count, want)
        model.use(future)
        for start in range(0, count, CHUNK):
            items = np.arange(start, min(start + CHUNK, count))
            answers.put(items, self._solve_chunk(stage, model, batch.take(items), want))
        return answers

    def _solve_chunk(self, stage: int, model: "_StageModel", batch: Batch, want: Want) -> Solutions:
        scaled = scaled_stages(self._program)[stage]
        data = scaled.stage.realize(batch.values, batch.states)
        primal, duals = np.empty_like(data.cost), np.empty_like(data.rhs)
        cost_to_go = np.empty(len(primal))
        for item, node in enumerate(batch.nodes):
            model.load(StageData._make(array[item] for array in data), node)
            status = model.solve(tilted=want != Want.VALUE)
            if status != Status.kOptimal:
                raise explain_failure(self._program, stage, batch.take(np.array([item])), status)
            primal[item], cost_to_go[item] = model.primal, model.theta
            if want == Want.DETAIL:  # Prices should show no trace of the tie-breaking.
                model.solve(tilted=False)
            duals[item] = model.duals
        return unscale(scaled, batch.values, data, primal, duals, cost_to_go, want)


class _StageModel:
    """A stage's LP with the cost-to-go θ as its last column. Cuts become rows once violated."""

    def __init__(self, scaled: ScaledStage) -> None:
        stage, structure, terms = scaled.stage, scaled.stage.structure, scaled.stage.terms
        self._scaled, self._closing, self._sense = scaled, structure.closing, structure.sense
        self._rows, self._theta = structure.matrix.shape
        matrix = csr_array(structure.matrix, copy=True)
        matrix.resize(self._rows, self._theta + 1)
        self._highs = new_model(
            LinearProgram(
                matrix,
                *row_range(structure.sense, stage.rhs),
                cost=np.append(stage.cost, 1.0),
                lower=np.append(stage.lower, 0.0),
                upper=np.append(stage.upper, np.inf),
            )
        )
        self._varying_rows, self._varying_costs, self._varying_bounds = (
            np.unique(terms.position[np.isin(terms.target, targets)]).astype(np.int32)
            for targets in ([RHS], [COST], [LOWER, UPPER])
        )
        self._cut_columns = np.append(self._closing, self._theta).astype(np.int32)
        self._max_cut_rows = 30 + 4 * len(self._closing)
        self._future: Cuts | None = None
        self._node, self._tilted = -1, False
        self._cut_rows = np.zeros(0, dtype=np.int64)
        self._multipliers = np.zeros(0)
        self._state = np.zeros(len(self._closing))

    def use(self, future: Cuts) -> None:
        if future is not self._future:
            self._future, self._node = future, -1
            self._highs.changeColBounds(self._theta, future.floor / self._scaled.money, np.inf)

    def load(self, data: StageData, node: int) -> None:
        assert self._future is not None
        self._planes, self._closing_cost = self._future.of(node), data.cost[self._closing]
        self._load(data)
        if node != self._node:
            self._switch_node(node)
        elif len(self._cut_rows) > self._max_cut_rows:
            self._drop_cuts(self._multipliers == 0)

    def solve(self, tilted: bool) -> Status:
        if tilted or self._tilted:
            cost = self._closing_cost + tilted * self._scaled.tilt
            self._highs.changeColsCost(len(cost), self._cut_columns[:-1], cost)
        self._tilted = tilted
        while (status := optimize(self._highs)) == Status.kOptimal:
            self._read_solution()
            threshold = self.theta + CUT_TOLERANCE * (1 + abs(self.theta))
            violated = self._highest_cuts(threshold * self._scaled.money)
            if len(violated) == 0:
                return status
            self._add_cuts(violated)
        self._node = -1
        return status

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
        self._state = (self.primal * self._scaled.column)[self._closing]

    def _switch_node(self, node: int) -> None:
        """Starts from the new node's highest cuts at the last closing state."""
        self._node = node
        self._drop_cuts(np.ones(len(self._cut_rows), dtype=bool))
        self._add_cuts(self._highest_cuts(-np.inf, self._max_cut_rows // 2))

    def _highest_cuts(self, above: float, most: int = CUTS_A_ROUND) -> Ints:
        heights = self._planes[0] + self._state @ self._planes[1:]
        heights[self._cut_rows] = -np.inf
        cuts = np.flatnonzero(heights > above)
        return cuts[np.argsort(-heights[cuts], kind="stable")[:most]]

    def _add_cuts(self, cuts: Ints) -> None:
        count, money, width = len(cuts), self._scaled.money, len(self._cut_columns)
        slopes = self._planes[1:, cuts].T * self._scaled.column[self._closing]
        rows = np.column_stack([-slopes, np.full(count, money)])
        scale = np.abs(rows).max(axis=1)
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

    def _drop_cuts(self, dropped: np.ndarray) -> None:
        rows = (self._rows + np.flatnonzero(dropped)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._cut_rows = self._cut_rows[~dropped]
