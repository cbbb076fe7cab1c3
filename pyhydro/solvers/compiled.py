"""The default stage solver: the compiled simplex, with HiGHS for whatever it cannot certify."""

from collections.abc import Callable

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.jit import on_compiling
from pyhydro.parallel import Team
from pyhydro.program.builder import Builder
from pyhydro.program.program import Label, Program, Structure
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs import HighsSolver
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.solvers.simplex.batch import solve_lanes
from pyhydro.solvers.simplex.tableau import (
    Bases,
    Problem,
    Tableau,
    new_problem,
    new_tableau,
    slack_bases,
    slot_count,
)
from pyhydro.uncertainty.lattice import Lattice

MAX_ROWS = 250
"""Above this many rows, cut slots included, a stage goes straight to HiGHS.

The dense inverse loses its lead near here: see benchmarks/hourly.py.
"""
LANE_LENGTH = 50
MAX_LANES = 64
_NO_HESSIANS = np.zeros((1, 0, 0))


class CompiledSolver:
    def __init__(self, program: Program, threads: int | None = 1) -> None:
        self.solves = self.fallbacks = 0
        self._highs = HighsSolver(program)
        self._scaled = scaled_stages(program)
        self._problems: dict[tuple[int, bool], Problem] = {}
        self._team = Team(threads)
        self._tableaus: dict[tuple[Structure, int], Tableau] = {}
        self._bases: dict[int, Bases] = {}
        self._heights = np.empty((self._team.size, 0))

    def solve(self, stage: int, future: Future, batch: Batch, want: Want) -> Solutions:
        count, lp = len(batch.nodes), self._scaled[stage].stage
        self.solves += count
        if not suits_simplex(lp.structure):
            return self._highs.solve(stage, future, batch, want)
        batch = batch.contiguous()
        answers, certified = Solutions.empty(lp, count, want), np.empty(count, dtype=np.bool_)
        lanes = min(-(-count // LANE_LENGTH), MAX_LANES)
        members = min(lanes, self._team.size)
        problem, bases = self._problem(stage, want != Want.VALUE), self._bases_for(stage, lanes)
        if self._heights.shape[1] < future.planes.shape[-1]:
            self._heights = np.empty((self._team.size, 2 * future.planes.shape[-1]))

        def solve_share(member: int) -> None:
            solve_lanes(
                self._tableau(lp.structure, member),
                problem,
                *_pool_arrays(future),
                float(future.floor),
                self._heights[member],
                batch,
                bases,
                lanes,
                member,
                members,
                answers,
                certified,
            )

        self._team.run(solve_share, members)
        if not certified.all():
            doubtful = np.flatnonzero(~certified)
            self.fallbacks += len(doubtful)
            answers.put(doubtful, self._highs.solve(stage, future, batch.take(doubtful), want))
        return answers

    def _problem(self, stage: int, tilted: bool) -> Problem:
        if (stage, tilted) not in self._problems:
            self._problems[stage, tilted] = new_problem(self._scaled[stage], tilted)
        return self._problems[stage, tilted]

    def _tableau(self, structure: Structure, member: int) -> Tableau:
        if (structure, member) not in self._tableaus:
            self._tableaus[structure, member] = new_tableau(structure)
        return self._tableaus[structure, member]

    def _bases_for(self, stage: int, lanes: int) -> Bases:
        if stage not in self._bases or len(self._bases[stage].basic) < lanes:
            tableau = self._tableau(self._scaled[stage].stage.structure, 0)
            self._bases[stage] = slack_bases(tableau, lanes)
        return self._bases[stage]


def _pool_arrays(future: Future) -> tuple[Floats, Ints, Floats]:
    """Planes, their counts and Hessians. A thread writes tangents into planes of its own."""
    if isinstance(future, Cuts):
        return future.planes, future.count, _NO_HESSIANS
    nodes, width = future.planes.shape
    planes = np.zeros((nodes, width, width + 3))
    planes[:, :, 0] = future.planes
    return planes, np.zeros(nodes, dtype=np.int64), future.hessians


def suits_simplex(structure: Structure) -> bool:
    return len(structure.sense) + slot_count(structure) <= MAX_ROWS


def warm_up(before_compiling: Callable[[], None]) -> None:
    """Solves a trivial LP, so that later timings leave out loading and compiling."""
    builder = Builder(stages=1, series=0)
    builder.columns(Label("", ""))
    program = Program(tuple(builder.build({})), (), Lattice.certain(1))
    batch = Batch(np.zeros(1, dtype=np.int64), np.zeros((1, 0)), np.zeros((1, 0)))
    with on_compiling(before_compiling):
        CompiledSolver(program).solve(0, Cuts(1, 0, 0.0), batch, Want.VALUE)
