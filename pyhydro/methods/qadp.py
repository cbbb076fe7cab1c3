"""Approximate dynamic programming with convex quadratic value functions (Castellano et al.)."""

import time
from dataclasses import dataclass

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.methods.grid import Grid, Grids, Levels, check_levels, explaining_dead_ends
from pyhydro.methods.method import (
    SolverOptions,
    case_and_program,
    load_solver,
    report_stage,
    warn_if_risk_is_ignored,
)
from pyhydro.methods.quadratic_fit import fit_convex_quadratic
from pyhydro.options import check_count
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, StageSolver, Want
from pyhydro.solvers.quadratics import Quadratics
from pyhydro.training.endless import refuse_endless
from pyhydro.training.passes import cut_decider, expected_value

MAX_STATES = 11


@dataclass(frozen=True, kw_only=True)
class QuadraticADP(SolverOptions):
    """Fits a quadratic for each stage and node to costs on a grid, and decides by a QP.

    Args:
        levels: The grid points of each state, or a table of them by name.
        samples: The outcomes drawn at each point. A node with no more than that uses all of its
            own.
        seed: The same seed gives the same result, on any number of threads.
        threads: The cores to use; by default all.
        lp_solver: "auto" for the compiled simplex, or "highs" for HiGHS alone.
    """

    levels: Levels = None
    samples: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_levels(self.levels, least=3)
        check_count("samples", self.samples)
        check_count("seed", self.seed, least=0)

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Fits every stage, from the last to the first.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy, with its predicted cost in `training`.
        """
        source, program = case_and_program(case)
        refuse_endless(program, "quadratic ADP")
        grids, layers = Grids(program, self.levels, MAX_STATES), program.lattice.layers
        warn_if_risk_is_ignored(program, "quadratic ADP")
        load_solver(program, self.lp_solver, progress)
        start, rng = time.perf_counter(), np.random.default_rng([self.seed, 3])
        solver = stage_solver(program, self.lp_solver, self.threads)
        futures: list[Future] = [Cuts(layers[-1].nodes, len(program.states), 0.0)]
        for stage in range(len(layers) - 1, 0, -1):
            grid = grids[stage]
            forms = [
                fit_convex_quadratic(grid.shares, costs)
                for costs in self._mean_costs(program, solver, stage, futures[0], grid, rng)
            ]
            mixed = program.discount * np.tensordot(layers[stage].transition, forms, axes=1)
            futures.insert(0, _in_natural_units(mixed, grid))
            report_stage(progress, len(layers) - stage, start)
        predicted, _ = expected_value(program, cut_decider(solver, futures))
        training = Training(
            method="qadp",
            stop="complete",
            reason="Every stage's quadratics were fitted.",
            predicted=predicted,
            iterations=1,
            seconds=time.perf_counter() - start,
            lp_solves=solver.solves,
            lp_fallbacks=solver.fallbacks,
            lp_oversized=solver.oversized,
            seed=self.seed,
        )
        return CutPolicy(source, program, training, futures, self._choice)

    def _mean_costs(
        self,
        program: Program,
        solver: StageSolver,
        stage: int,
        future: Future,
        grid: Grid,
        rng: np.random.Generator,
    ) -> list[Floats]:
        """For each node, the mean cost from each point of the grid."""
        layer, points, means = program.lattice.layers[stage], grid.points, []
        for node in range(layer.nodes):
            own = np.flatnonzero((layer.node == node) & layer._is_possible)
            if not len(own):  # No path reaches this node.
                means.append(np.zeros(len(points)))
                continue
            own = own[np.argsort(layer.values[own].sum(axis=1), kind="stable")]
            drawn, weights = self._draw(layer.probability[own], len(points), rng)
            outcomes = own[drawn.ravel()]
            states = np.tile(points, (len(drawn), 1))
            batch = Batch(layer.node[outcomes], layer.values[outcomes], states)
            with explaining_dead_ends("quadratic ADP"):
                costs = solver.solve(stage, future, batch, Want.VALUE).objective
            means.append(weights @ costs.reshape(drawn.shape))
        return means

    def _draw(
        self, probability: Floats, points: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Outcomes, indexed [sample, point], and the samples' weights. Draws are stratified."""
        if len(probability) <= self.samples:
            return np.arange(len(probability))[:, None].repeat(points, axis=1), probability
        offsets = rng.random((self.samples, points))
        strata = (np.arange(self.samples)[:, None] + offsets) / self.samples
        cumulative = probability.cumsum()
        drawn = cumulative.searchsorted(strata * cumulative[-1], "right")
        return np.minimum(drawn, len(probability) - 1), np.full(self.samples, 1 / self.samples)


def _in_natural_units(forms: Floats, grid: Grid) -> Future:
    """From quadratic forms in [1, shares], one a node."""
    if not grid.free.any():
        constants = Cuts(len(forms), len(grid.free), float(forms.min()))
        constants.add(forms[:, :1] @ grid.to_shares)
        return constants
    # The curved part is never negative, and shares lie between 0 and 1.
    lower_bound = (forms[:, 0, 0] + np.minimum(2 * forms[:, 0, 1:], 0).sum(axis=1)).min()
    natural = grid.to_shares.T @ forms @ grid.to_shares
    planes = np.column_stack([natural[:, 0, 0], 2 * natural[:, 0, 1:]])
    return Quadratics(planes, np.ascontiguousarray(2 * natural[:, 1:, 1:]), float(lower_bound))
