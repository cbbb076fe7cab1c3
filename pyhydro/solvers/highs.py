"""The stage solver for large stages, and for the LPs that the compiled one cannot certify."""

import numpy as np

from pyhydro.arrays import Bools
from pyhydro.program.program import StageData
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.clarabel_solver import solve_quadratic
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.highs_model import Status
from pyhydro.solvers.highs_stage import StageModel
from pyhydro.solvers.interface import Batch, Future, Solutions, Want, unscale
from pyhydro.solvers.lanes import Job, LaneSolver
from pyhydro.solvers.quadratics import Quadratics

CHUNK = 256
"""Problems whose vectors are realised at once."""


class HighsSolver(LaneSolver):
    lane_length = 48

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        self.solves += len(batch.nodes)
        if isinstance(future, Quadratics):
            return solve_quadratic(self._program, stage, future, batch, want)
        return self._solve_lanes(stage, future, batch, want)[0]

    def _cold_starts(self, stage: int, lanes: int) -> np.ndarray:
        return np.full(lanes, None, dtype=object)

    def _solve_here(self, job: Job) -> tuple[Solutions, Bools]:
        scaled, count = scaled_stages(self._program)[job.stage], len(job.batch.nodes)
        answers = Solutions.empty(scaled.stage, count, job.want)

        def solve_lane(lane: int) -> None:
            assert isinstance(job.future, Cuts)
            model, (first, stop) = StageModel(scaled, job.future), job.starts[lane : lane + 2]
            if job.warm[lane] is not None:
                model.resume(job.warm[lane], job.batch.nodes[first])
            for start in range(first, stop, CHUNK):
                items = np.arange(start, min(start + CHUNK, stop))
                answers.put(
                    items, self._solve_chunk(job.stage, model, job.batch.take(items), job.want)
                )
            job.warm[lane] = model.warm_start()

        self._team.map(solve_lane, range(len(job.warm)))
        return answers, np.ones(count, dtype=np.bool_)

    def _solve_chunk(self, stage: int, model: StageModel, batch: Batch, want: Want) -> Solutions:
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
