"""The stage solver for large stages, and for the LPs that the compiled one cannot certify."""

import copy
from dataclasses import replace

import numpy as np

from pyhydro.arrays import Bools
from pyhydro.parallel import on_own_thread
from pyhydro.program.program import Program, StageData
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.chains import ChainSolver
from pyhydro.solvers.clarabel_solver import solve_quadratic
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.highs_model import Status
from pyhydro.solvers.highs_stage import StageModel
from pyhydro.solvers.interface import Batch, Future, Solutions, Want, unscale
from pyhydro.solvers.job import Job
from pyhydro.solvers.quadratics import Quadratics
from pyhydro.solvers.relaxation import relax_stage, stage_lp
from pyhydro.solvers.steepness import in_money_for

CHUNK = 256
"""Problems whose vectors are realised at once."""


class HighsSolver(ChainSolver):
    chain_length = 48

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        self.solves += len(batch.nodes)
        if isinstance(future, Quadratics):
            scaled = scaled_stages(self._program)[stage]
            data = scaled.stage.realize(batch.values, batch.states)
            answers = solve_quadratic(scaled, future, batch, data, want)
        else:
            answers = self._solve_chains(stage, future, batch, want)[0]
        if len(suspects := answers.infeasible):
            proven = self._prover.prove(stage, future, batch, suspects, answers)
            for item in np.setdiff1d(suspects, proven)[:, None]:  # They miss by rounding alone.
                problem = batch.take(item)
                answers.put(item, solve_relaxed(self._program, stage, future, problem, want))
        return answers

    def _cold_starts(self, stage: int, chains: int) -> np.ndarray:
        return np.full(chains, None, dtype=object)

    def _solve_here(self, job: Job) -> tuple[Solutions, Bools]:
        scaled = in_money_for(scaled_stages(self._program)[job.stage], job.future)
        count = len(job.batch.nodes)
        answers = Solutions.empty(scaled.stage, count, job.want)

        def solve_chain(chain: int) -> None:
            assert isinstance(job.future, Cuts)
            model, (first, stop) = StageModel(scaled, job.future), job.starts[chain : chain + 2]
            if job.warm[chain] is not None:
                model.resume(job.warm[chain], job.batch.nodes[first])
            for start in range(first, stop, CHUNK):
                items = np.arange(start, min(start + CHUNK, stop))
                batch = job.batch.take(items)
                data = scaled.stage.realize(batch.values, batch.states)
                answers.put(items, _solve(self._program, job.stage, model, batch, data, job.want))
            job.warm[chain] = model.warm_start()

        # One change of thread for the batch spares one for each of its LPs.
        on_own_thread(lambda: self._team.map(solve_chain, range(len(job.warm))))
        return answers, np.ones(count, dtype=np.bool_)


class DistinctSolver(HighsSolver):
    """For a tiny tree, whose paths keep meeting: it solves each problem of a batch once."""

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        distinct, same_as = batch.distinct()
        return super().attempt(stage, future, distinct, want).take(same_as)


def solve_relaxed(
    program: Program, stage: int, future: Future, problem: Batch, want: Want
) -> Solutions:
    """The cheapest decision among those that pass the hard limits least, for one problem."""
    scaled, node = in_money_for(scaled_stages(program)[stage], future), problem.nodes[0]
    data = StageData._make(row[0] for row in scaled.stage.realize(problem.values, problem.states))
    shift, lower = relax_stage(stage_lp(scaled, data, future, node), scaled.stage.structure)
    data = data._replace(rhs=data.rhs + shift[: len(data.rhs)], lower=lower)
    relaxed = scaled._replace(stage=replace(scaled.stage, **data._asdict()))
    rows = StageData._make(vector[None] for vector in data)
    if isinstance(future, Quadratics):
        answer = solve_quadratic(relaxed, future, problem, rows, want)
    else:
        future = copy.copy(future.only(problem.nodes))
        if future.feasibility is not None:
            future.feasibility = copy.copy(future.feasibility)
            future.feasibility.of(node)[0] -= shift[len(data.rhs) :]
        model = StageModel(relaxed, future, may_be_infeasible=False)
        answer = _solve(program, stage, model, problem, rows, want)
    if len(answer.infeasible):
        raise explain_failure(program, stage, problem, Status.kUnknown)
    return answer


def _solve(
    program: Program, stage: int, model: StageModel, batch: Batch, data: StageData, want: Want
) -> Solutions:
    """A problem that looks infeasible gets an infinite objective."""
    primal, duals = np.zeros_like(data.cost), np.zeros_like(data.rhs)
    cost_to_go = np.full(len(primal), np.inf)
    for item, node in enumerate(batch.nodes):
        model.load(StageData._make(array[item] for array in data), node)
        status = model.solve(tilted=want.is_decision)
        if status == Status.kInfeasible:
            continue
        if status != Status.kOptimal:
            raise explain_failure(program, stage, batch.take(np.array([item])), status)
        primal[item], cost_to_go[item] = model.primal, model.theta
        if want == Want.DETAIL:  # Prices should show no trace of the tie-breaking.
            model.solve(tilted=False)
        duals[item] = model.duals
    return unscale(model.scaled, batch.values, data, primal, duals, cost_to_go, want)
