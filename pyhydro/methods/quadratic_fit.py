"""The convex quadratic that best fits costs at some points."""

import clarabel
import numpy as np
from scipy import sparse

from pyhydro.arrays import Floats
from pyhydro.errors import SolveError
from pyhydro.solvers.clarabel_solver import SOLVED, quiet_settings


def fit_convex_quadratic(points: Floats, costs: Floats) -> Floats:
    """The symmetric Q for which [1, x] Q [1, x] is the least-squares fit, with Q[1:, 1:] ⪰ 0."""
    dimensions, (row, column) = points.shape[1], np.tril_indices(points.shape[1])
    # Clarabel's semidefinite cone takes a triangle, with √2 on the entries off the diagonal.
    weight = np.where(row == column, 1.0, np.sqrt(2))
    design = np.column_stack(
        [np.ones(len(points)), points, points[:, row] * points[:, column] * weight]
    )
    level, size = costs.mean(), np.ptp(costs) or 1.0
    target = (costs - level) / size

    def curvature(solution: Floats) -> Floats:
        matrix = np.zeros((dimensions, dimensions))
        matrix[row, column] = matrix[column, row] = solution[1 + dimensions :] / weight
        return matrix

    solution = np.linalg.lstsq(design, target)[0]
    if np.linalg.eigvalsh(curvature(solution)).min(initial=0) < -1e-12:
        solution = _semidefinite_fit(design, target, dimensions)
    values, axes = np.linalg.eigh(curvature(solution))
    form = np.zeros((1 + dimensions, 1 + dimensions))
    form[1:, 1:] = (axes * np.maximum(values, 0)) @ axes.T
    form[0, 1:] = form[1:, 0] = solution[1 : 1 + dimensions] / 2
    form[0, 0] = solution[0] + level / size
    return form * size


def _semidefinite_fit(design: Floats, target: Floats, dimensions: int) -> Floats:
    count, unknowns = design.shape
    triangle = sparse.csc_matrix(-np.eye(unknowns)[1 + dimensions :])
    answer = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(design.T @ design / count)),
        -design.T @ target / count,
        triangle,
        np.zeros(triangle.shape[0]),
        [clarabel.PSDTriangleConeT(dimensions)],
        quiet_settings(),
    ).solve()
    if str(answer.status) not in SOLVED:
        raise SolveError(f"the quadratic fit ended with {answer.status}. Try other levels.")
    return np.array(answer.x)
