"""Stages with a quadratic cost-to-go, by one call of Clarabel each."""

import clarabel
import numpy as np
from scipy import sparse

from pyhydro.program.program import AT_LEAST, EQUAL, StageData
from pyhydro.program.scaling import ScaledStage
from pyhydro.solvers.interface import Batch, Solutions, Want, unscale
from pyhydro.solvers.quadratics import Quadratics

SOLVED = ("Solved", "AlmostSolved")


def quiet_settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    return settings


def solve_quadratic(
    scaled: ScaledStage, future: Quadratics, batch: Batch, data: StageData, want: Want
) -> Solutions:
    """A problem that Clarabel does not solve gets an infinite objective."""
    structure = scaled.stage.structure
    closing, unit = structure.closing, scaled.state_unit

    # Clarabel takes A x + s = b, with s = 0 in the first rows and s ≥ 0 in the rest.
    order = np.argsort(structure.sense != EQUAL, kind="stable")
    signs = np.where(structure.sense[order] == AT_LEAST, -1.0, 1.0)
    floored, capped = np.isfinite(data.lower[0]), np.isfinite(data.upper[0])
    identity = sparse.eye_array(len(floored), format="csr")
    rows = sparse.diags_array(signs) @ structure.matrix[order]
    matrix = sparse.csc_matrix(sparse.vstack([rows, -identity[floored], identity[capped]]))
    limits = np.hstack([data.rhs[:, order] * signs, -data.lower[:, floored], data.upper[:, capped]])
    equations = int((structure.sense == EQUAL).sum())
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(matrix.shape[0] - equations)]

    planes = future.planes * np.r_[1, unit] / scaled.money
    hessians = future.hessians * np.outer(unit, unit) / scaled.money
    pick, settings = identity[closing], quiet_settings()
    curvature = {
        node: sparse.csc_matrix(sparse.triu(pick.T @ sparse.csr_array(hessians[node]) @ pick))
        for node in np.unique(batch.nodes)
    }
    costs = data.cost.copy()
    costs[:, closing] += planes[batch.nodes, 1:]
    primal, duals, objective = np.zeros_like(costs), np.zeros_like(data.rhs), np.empty(len(costs))
    for item, node in enumerate(batch.nodes):
        problem = curvature[node], costs[item], matrix, limits[item], cones
        answer = clarabel.DefaultSolver(*problem, settings).solve()
        if str(answer.status) not in SOLVED:
            objective[item] = np.inf
            continue
        primal[item], objective[item] = answer.x, answer.obj_val + planes[node, 0]
        duals[item, order] = -signs * answer.z[: len(order)]
    cost_to_go = objective - (data.cost * primal).sum(axis=1)
    return unscale(scaled, batch.values, data, primal, duals, cost_to_go, want)
