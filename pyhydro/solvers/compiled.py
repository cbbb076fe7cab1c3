"""The default stage solver: the compiled simplex, with HiGHS for whatever it cannot certify."""

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.cluster import Cluster
from pyhydro.program.builder import Builder
from pyhydro.program.presolve import presolved_stages
from pyhydro.program.program import COST, Label, Program, Structure
from pyhydro.solvers.chains import ChainSolver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs import HighsSolver
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.solvers.job import Job
from pyhydro.solvers.room import Room, forget_factors
from pyhydro.solvers.simplex.batch import solve_chains
from pyhydro.solvers.simplex.tableau import (
    Problem,
    Tableau,
    new_problem,
    new_tableau,
    slack_basis,
    with_tilt,
)
from pyhydro.solvers.sizes import is_oversized, is_sparse
from pyhydro.solvers.steepness import money_factor
from pyhydro.uncertainty.lattices.lattice import Lattice

_NOTHING, _NO_COUNTS = np.zeros((1, 0, 0)), np.zeros(1, dtype=np.int64)


class CompiledSolver(ChainSolver):
    chain_length = 50

    def __init__(
        self, program: Program, threads: int | None = 1, cluster: Cluster | None = None
    ) -> None:
        super().__init__(program, threads, cluster)
        self._highs = HighsSolver(program, threads, cluster)
        self._presolved = presolved_stages(program)
        self._problems: dict[tuple[int, bool], Problem] = {}
        self._tableaus: dict[tuple[Structure, int], Tableau] = {}
        self._rooms = [Room() for _ in range(self._team.size)]
        self._latest: dict[tuple[int, ...], Ints] = {}
        self._heights = np.empty((self._team.size, 0))
        self._is_sparse = is_sparse(program)

    def attempt(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        self.solves += len(batch.nodes)
        if is_oversized(self._program, stage):
            self.oversized += len(batch.nodes)
            return self._highs.attempt(stage, future, batch, want)
        answers, certified = self._solve_chains(stage, future, batch, want)
        if np.count_nonzero(certified) == len(certified):
            return answers
        if len(suspects := answers.infeasible):
            certified[self._prover.prove(stage, future, batch, suspects, answers)] = True
        if len(doubtful := np.flatnonzero(~certified)):
            self.fallbacks += len(doubtful)
            answers.put(doubtful, self._highs.attempt(stage, future, batch.take(doubtful), want))
        return answers

    def _cold_starts(self, stage: int, chains: int) -> Ints:
        return slack_basis(self._tableau(stage, 0))[None].repeat(chains, axis=0)

    def _warm_starts(self, stage: int, chains: int) -> Ints:
        """A new large stage starts where the last of its shape ended, which spares a cold start."""
        if not self._is_sparse:
            return super()._warm_starts(stage, chains)
        structure = self._presolved[stage].reduction.structure
        shape = *structure.matrix.shape, len(structure.closing)
        if stage not in self._warm and shape in self._latest:
            self._warm[stage] = self._latest[shape].copy()
        self._latest[shape] = super()._warm_starts(stage, chains)
        return self._latest[shape]

    def _solve_here(self, job: Job) -> tuple[Solutions, Bools]:
        stage, future, batch, want, starts, bases = job
        count, presolved, batch = len(batch.nodes), self._presolved[stage], batch.contiguous()
        answers = Solutions.empty(presolved.whole.stage, count, want)
        if want == Want.DETAIL:
            answers.primal[:] = presolved.fixed * presolved.whole.column
        certified, members = np.empty(count, dtype=np.bool_), min(len(bases), self._team.size)
        problem = self._problem(stage, want.is_decision)
        if (factor := money_factor(presolved.whole, future)) > 1:
            problem = _in_larger_money(problem, factor)
        if self._heights.shape[1] < future.planes.shape[-1]:
            self._heights = np.empty((self._team.size, 2 * future.planes.shape[-1]))

        turn = np.zeros(1, dtype=np.int64)

        def solve_share(member: int) -> None:
            tableau, pool = self._tableau(stage, member), _pool_arrays(future)
            scan = *pool, float(future.lower_bound), self._heights[member]
            solve_chains(tableau, problem, *scan, batch, bases, starts, turn, answers, certified)

        self._team.run(solve_share, members)
        if want.has_duals:
            presolved.add_bound_duals(answers.duals)
        return answers, certified

    def _problem(self, stage: int, tilted: bool) -> Problem:
        if (stage, tilted) not in self._problems:
            presolved = self._presolved[stage]
            self._problems[stage, tilted] = (
                with_tilt(self._problem(stage, False), presolved)
                if tilted
                else new_problem(presolved)
            )
        return self._problems[stage, tilted]

    def _tableau(self, stage: int, member: int) -> Tableau:
        reduction = self._presolved[stage].reduction
        if (key := (reduction.structure, member)) not in self._tableaus:
            own = new_tableau(reduction, len(self._program.states), self._is_sparse)
            self._tableaus[key] = self._rooms[member].house(own) if self._is_sparse else own
        if self._is_sparse:
            forget_factors(self._tableaus[key])
        return self._tableaus[key]


class OneBasisSolver(CompiledSolver):
    """Starts all of a stage's problems from one basis, so that no answer depends on another."""

    def _solve_chains(
        self, stage: int, future: Future, batch: Batch, want: Want
    ) -> tuple[Solutions, Bools]:
        count = len(batch.nodes)
        bases = np.tile(self._typical_basis(stage, future), (count, 1))
        return self._solve_here(Job(stage, future, batch, want, np.arange(count + 1), bases))

    def _typical_basis(self, stage: int, future: Future) -> Ints:
        """That of the middle outcome at the initial state. It is far nearer than the slack one."""
        if stage not in self._warm:
            layer, basis = self._program.lattice.layers[stage], self._cold_starts(stage, 1)
            middle = [len(layer.node) // 2]
            problem = Batch(layer.node[middle], layer.values[middle], self._program.initial[None])
            self._solve_here(Job(stage, future, problem, Want.VALUE, np.arange(2), basis))
            self._warm[stage] = basis
        return self._warm[stage]


def _in_larger_money(problem: Problem, factor: float) -> Problem:
    """θ is counted in the new unit, so its own cost stays 1."""
    cost, terms = problem.cost.copy(), problem.terms
    cost[: len(problem.columns)] /= factor
    return problem._replace(
        cost=cost,
        terms=terms._replace(factor=terms.factor / np.where(terms.target == COST, factor, 1.0)),
        fixed_cost=problem.fixed_cost / factor,
        money=problem.money * factor,
        tilt=problem.tilt / factor,
    )


def _pool_arrays(future: Future) -> tuple[Floats, Ints, Floats, Floats, Ints]:
    """Planes and their counts, Hessians, and feasibility cuts and their counts."""
    if isinstance(future, Cuts):
        if future.feasibility is None:
            return future.planes, future.count, _NOTHING, _NOTHING, _NO_COUNTS
        feasibility = future.feasibility
        return future.planes, future.count, _NOTHING, feasibility.planes, feasibility.count
    # A thread writes tangents into planes of its own.
    nodes, width = future.planes.shape
    planes = np.zeros((nodes, width, width + 3))
    planes[:, :, 0] = future.planes
    return planes, np.zeros(nodes, dtype=np.int64), future.hessians, _NOTHING, _NO_COUNTS


def warm_up(sparse: bool) -> None:
    """Solves a trivial LP, which loads one form of the solver, or else compiles it."""
    builder = Builder(stages=1, series=0)
    builder.columns(Label("", ""))
    solver = CompiledSolver(Program(tuple(builder.build({})), (), Lattice.certain(1)))
    solver._is_sparse = sparse
    batch = Batch(np.zeros(1, dtype=np.int64), np.zeros((1, 0)), np.zeros((1, 0)))
    solver.solve(0, Cuts(1, 0, 0.0), batch, Want.VALUE)
