"""Stochastic dynamic programming on a grid, interpolated by the convex hull (Dias et al.)."""

import time
from dataclasses import dataclass

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.methods.grid import Grids, Levels, check_levels, explaining_dead_ends
from pyhydro.methods.method import SolverOptions, case_and_program, load_solver, report_stage
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.diagnosis import explain_infeasible
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.cuts import expectation
from pyhydro.training.endless import refuse_endless
from pyhydro.training.lower_bounds import empty_cuts
from pyhydro.training.passes import cut_decider, expected_value
from pyhydro.training.sweep import sweeps_of

MAX_STATES = 6
"""Qhull's work grows too fast beyond this."""


@dataclass(frozen=True, kw_only=True)
class Hull(SolverOptions):
    """Dynamic programming on a grid, with the convex hull of its costs as the cost-to-go.

    A convex function lies below its hull, so this method proves an upper bound.

    Args:
        levels: The grid points of each state, or a table of them by name.
        threads: The cores to use; by default all.
        lp_solver: "auto" for the compiled simplex, or "highs" for HiGHS alone.
    """

    levels: Levels = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_levels(self.levels, least=2)

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Solves every stage on its grid, from the last to the first.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy, with an upper bound in `training`.
        """
        source, program = case_and_program(case)
        refuse_endless(program, "the hull")
        grids = Grids(program, self.levels, MAX_STATES)
        load_solver(program, self.lp_solver, progress)
        start, cuts = time.perf_counter(), empty_cuts(program)
        solver = stage_solver(program, self.lp_solver, self.threads)
        for stage in range(len(cuts) - 1, 0, -1):
            grid = grids[stage]
            costs = _expected_costs(program, solver, stage, cuts[stage], grid.points)
            for node, node_costs in enumerate(program.discount * costs):
                cuts[stage - 1].extend(node, lower_hull(grid.shares, node_costs) @ grid.to_shares)
            report_stage(progress, len(cuts) - stage, start)
        bound, _ = expected_value(program, cut_decider(solver, cuts))
        seconds = time.perf_counter() - start
        training = Training(
            method="hull",
            stop="complete",
            reason="Every stage's grid was solved.",
            upper_bound=bound,
            iterations=1,
            seconds=seconds,
            history=[(seconds, bound)],
            lp_solves=solver.solves,
            lp_fallbacks=solver.fallbacks,
            lp_oversized=solver.oversized,
        )
        return CutPolicy(source, program, training, cuts, self._choice)


def lower_hull(points: Floats, costs: Floats) -> Floats:
    """The distinct planes, indexed [plane, intercept then slopes], under points of a unit box."""
    from scipy.spatial import ConvexHull, QhullError  # slow to load

    least, span, dimensions = costs.min(), np.ptp(costs), points.shape[1]
    if dimensions == 0 or span <= 1e-12 * np.abs(costs).max():
        return np.r_[costs.max(), np.zeros(dimensions)][None]
    # A point far above gives the hull a volume even when the costs lie in one plane.
    cloud = np.vstack([np.column_stack([points, (costs - least) / span]), [0.5] * dimensions + [3]])
    try:
        facets = ConvexHull(cloud, qhull_options="Qx Q12").equations
    except QhullError:  # Joggling the input settles what rounding has left in doubt.
        facets = ConvexHull(cloud, qhull_options="QJ").equations
    facets = facets[facets[:, -2] < -1e-5]
    planes = -np.column_stack([facets[:, -1], facets[:, :-2]]) / facets[:, [-2]]
    _, distinct = np.unique(planes.round(8) + 0.0, axis=0, return_index=True)
    planes = planes[distinct] * span
    planes[:, 0] += least
    return planes


def _expected_costs(
    program: Program, solver: StageSolver, stage: int, future: Cuts, points: Floats
) -> Floats:
    """The risk-adjusted cost from each point, indexed [previous node, point]."""
    sweep, expected = sweeps_of(program)[stage], []
    for chunk in sweep.chunks(points):
        swept = sweep.solve(solver, future, chunk)
        if len(infeasible := swept.answers.infeasible):
            with explaining_dead_ends("the hull"):
                raise explain_infeasible(program, stage, swept.batch.take(infeasible[:1]))
        expected.append(expectation(program, stage, swept)[:, :, 0])
    return np.hstack(expected)
