"""Where no decision meets every hard limit: relaxes the limits, by as little as will do.

What only makes later limits sure gives way first, then today's limits, then the power balance, and
the laws of physics last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from pyhydro.arrays import Floats
from pyhydro.errors import SolveError
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import EQUAL, StageData, Structure
from pyhydro.program.scaling import ScaledStage
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Future

LATER, LIMIT, BALANCE, PHYSICS = 1e-3, 1.0, 30.0, 1e4


class Relaxed(NamedTuple):
    shift: Floats
    """What to add to each row's right-hand side."""
    lower: Floats


def stage_lp(scaled: ScaledStage, data: StageData, future: Future, node: int) -> LinearProgram:
    """One problem without its cost-to-go. The node's feasibility cuts are the last rows."""
    structure, planes = scaled.stage.structure, np.zeros((1 + len(scaled.state_unit), 0))
    if future.feasibility is not None:
        planes = future.feasibility.of(node)
    cuts = np.zeros((planes.shape[1], len(data.cost)))
    cuts[:, structure.closing] = planes[1:].T * scaled.state_unit
    row_lower, row_upper = row_range(structure.sense, data.rhs)
    return LinearProgram(
        csr_array(vstack([structure.matrix, csr_array(cuts)])),
        np.r_[row_lower, np.full(len(cuts), -np.inf)],
        np.r_[row_upper, -planes[0]],
        *data[1:],
    )


def relax_stage(lp: LinearProgram, structure: Structure) -> Relaxed:
    """For the LP of `stage_lp`."""
    rows, columns = firmness(structure)
    return _relax(lp, np.r_[rows, np.full(len(lp.row_lower) - len(rows), LATER)], columns)


def solve_relaxed_tree(
    highs: highspy.Highs, stages: Sequence[ScaledStage], nodes: Sequence[int]
) -> highspy.Highs:
    """A solved copy of an infeasible extensive form, which has so many nodes in each stage."""
    lp, rows, columns = _held_by(highs), np.zeros(0), np.zeros(0)
    for depth, (scaled, count) in enumerate(zip(stages, nodes, strict=True)):
        prices, weight = firmness(scaled.stage.structure), LATER if depth else 1.0
        rows = np.r_[rows, weight * np.tile(prices[0], count)]
        columns = np.r_[columns, weight * np.tile(prices[1], count)]
    # The rows and columns of a risk measure come last, and never stand in the way.
    rows = np.pad(rows, (0, len(lp.row_lower) - len(rows)), constant_values=np.inf)
    columns = np.pad(columns, (0, len(lp.cost) - len(columns)), constant_values=np.inf)
    shift, lower = _relax(lp, rows, columns)
    lp = lp._replace(row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift)
    return _solved(lp._replace(lower=lower, upper=np.maximum(lp.upper, lower)))


def firmness(structure: Structure) -> tuple[Floats, Floats]:
    """The price of missing each row, and each column's lower bound."""
    is_limit = np.array([bool(label.remedy) for label in structure.rows], dtype=bool)
    rows = np.where(is_limit, np.where(structure.sense == EQUAL, BALANCE, LIMIT), PHYSICS)
    return rows, np.array([LIMIT if label.remedy else np.inf for label in structure.columns])


def _relax(lp: LinearProgram, row_prices: Floats, bound_prices: Floats) -> Relaxed:
    """A column falls below its bound by means of a mirror image, which ends at zero."""
    lower = np.minimum(lp.lower, lp.upper)
    rows, bounds = np.isfinite(row_prices), np.isfinite(bound_prices) & (lower > 0)
    misses = eye_array(len(rows), format="csc")[:, rows]
    prices = np.r_[row_prices[rows], row_prices[rows], bound_prices[bounds]]
    relaxed = lp._replace(
        matrix=csr_array(hstack([lp.matrix, -misses, misses, -lp.matrix[:, bounds]])),
        cost=np.r_[0 * lp.cost, prices],
        lower=np.r_[lower, 0 * prices],
        upper=np.r_[lp.upper, np.full(2 * rows.sum(), np.inf), lower[bounds]],
    )
    x = np.array(_solved(relaxed).getSolution().col_value)[len(lower) :]
    over, under, fall = np.split(x, [rows.sum(), 2 * rows.sum()])
    lower[bounds] -= fall
    return Relaxed(misses @ (over - under), lower)


def _solved(lp: LinearProgram) -> highspy.Highs:
    highs = new_model(lp)
    if (status := optimize(highs)) != Status.kOptimal:
        raise SolveError(
            f"HiGHS ended with {status.name.removeprefix('k')} on a stage that cannot meet its "
            "hard limits. Make them soft."
        )
    return highs


def _held_by(highs: highspy.Highs) -> LinearProgram:
    highs.ensureColwise()
    lp = highs.getLp()
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    vectors = lp.row_lower_, lp.row_upper_, lp.col_cost_, lp.col_lower_, lp.col_upper_
    matrix = csc_array(entries, shape=(lp.num_row_, lp.num_col_))
    return LinearProgram(csr_array(matrix), *map(np.array, vectors))
