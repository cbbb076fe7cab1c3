"""Lets the outcomes that follow one closing state trade a sliver of it together, in one LP.

The duals of that LP are optimal for each outcome, and their mean is as near to the price as can be.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, kron

from pyhydro.arrays import Floats, Ints
from pyhydro.program.dual_selection import selection_program
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import Program
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch

NEAR = 1e-2
"""In scaled units. A sliver moves the closing state so little that no lower cut can bind."""
MOST_CUTS = 40
ROWS_AN_LP = 2000
"""Families share no row, and the simplex method's time grows faster than an LP's size."""


class Offer(NamedTuple):
    """The terms of trade, indexed [problem or family, state], in natural units."""

    price: Floats
    least: Floats
    most: Floats


class Siblings(NamedTuple):
    batch: Batch
    closing: Floats
    family: Ints
    weight: Floats


def shared_slopes(
    program: Program, stage: int, future: Cuts, siblings: Siblings, offer: Offer
) -> Floats:
    """Each sibling's slopes in the opening state, or NaN where HiGHS finds none."""
    sizes = np.bincount(siblings.family) * len(program.stages[stage].rhs)
    lp_of = sizes.cumsum() // ROWS_AN_LP
    slopes = np.empty_like(siblings.closing)
    for number in np.unique(lp_of):
        families = np.flatnonzero(lp_of == number)
        rows = np.flatnonzero(lp_of[siblings.family] == number)
        closing, family = siblings.closing[rows], siblings.family[rows] - families[0]
        own = Siblings(siblings.batch.take(rows), closing, family, siblings.weight[rows])
        terms = Offer._make(x[families] for x in offer)
        slopes[rows] = _slopes_in_one_lp(program, stage, future, own, terms)
    return slopes


def _slopes_in_one_lp(
    program: Program, stage: int, future: Cuts, siblings: Siblings, offer: Offer
) -> Floats:
    scaled, batch = scaled_stages(program)[stage], siblings.batch
    count, unit = len(batch.nodes), scaled.state_unit
    # Weights within a family sum to 1, which keeps an unlikely outcome's duals above the tolerance.
    totals = np.bincount(siblings.family, siblings.weight, len(offer.price))
    weight, price = siblings.weight / totals[siblings.family], offer.price / totals[:, None]
    data, structure = scaled.stage.realize(batch.values, batch.states), scaled.stage.structure
    selecting = scaled_stages(selection_program(program))[stage].stage
    data = data._replace(rhs=data.rhs + selecting.rhs - scaled.stage.rhs)
    trades = selecting.structure.matrix[:, len(scaled.column) :]
    families = csr_array(
        (np.ones(count), (np.arange(count), siblings.family)), (count, len(totals))
    )
    on_closing, on_theta, intercepts = _cut_rows(scaled, future, siblings)
    row_lower, row_upper = row_range(structure.sense, data.rhs)
    matrix = [
        [kron(eye_array(count), structure.matrix), None, kron(families, trades)],
        [on_closing, on_theta, None],
    ]
    highs = new_model(
        LinearProgram(
            csr_array(block_array(matrix)),
            row_lower=np.r_[row_lower.ravel(), intercepts],
            row_upper=np.r_[row_upper.ravel(), np.full(len(intercepts), np.inf)],
            cost=_joined(data.cost * weight[:, None], weight, price * unit / scaled.money),
            lower=_joined(
                data.lower, np.full(count, future.lower_bound / scaled.money), offer.least / unit
            ),
            upper=_joined(data.upper, np.full(count, np.inf), offer.most / unit),
        )
    )
    if optimize(highs) != Status.kOptimal:
        return np.full_like(siblings.closing, np.nan)
    duals = np.array(highs.getSolution().row_dual)[: data.rhs.size].reshape(data.rhs.shape)
    return scaled.stage.slopes(batch.values, duals / weight[:, None]) * scaled.money


def _joined(*parts: Floats) -> Floats:
    return np.concatenate(parts, axis=None)


def _cut_rows(
    scaled: ScaledStage, future: Cuts, siblings: Siblings
) -> tuple[csr_array, csr_array, Floats]:
    """θ − slopes · closing ≥ intercept, for each sibling's highest cuts of either kind."""
    owners, has_theta, planes = [], [], []
    for number, (node, closing) in enumerate(
        zip(siblings.batch.nodes, siblings.closing, strict=True)
    ):
        for pool, unit in ((future, scaled.money), (future.feasibility, 1.0)):
            if pool is not None:
                planes.append(_highest(pool.of(node).T / unit, closing, scaled.state_unit))
                owners += [number] * len(planes[-1])
                has_theta += [float(pool is future)] * len(planes[-1])
    rows, count, width = np.vstack(planes), len(siblings.family), len(scaled.column)
    columns = np.array(owners, dtype=np.int64)[:, None] * width + scaled.stage.structure.closing
    places = np.arange(len(rows)).repeat(columns.shape[1]), columns.ravel()
    on_closing = csr_array(
        (-(rows[:, 1:] * scaled.state_unit).ravel(), places), (len(rows), count * width)
    )
    on_theta = csr_array((has_theta, (np.arange(len(rows)), owners)), (len(rows), count))
    return on_closing, on_theta, rows[:, 0]


def _highest(planes: Floats, closing: Floats, unit: Floats) -> Floats:
    """Of parallel cuts, only the highest: a small tree's training repeats them many times."""
    heights = planes[:, 0] + planes[:, 1:] @ closing
    near = np.flatnonzero(heights >= heights.max(initial=-np.inf) - NEAR)
    near = near[np.argsort(-heights[near], kind="stable")]
    _, first = np.unique((planes[near, 1:] * unit).round(8) + 0.0, axis=0, return_index=True)
    return planes[near[np.sort(first)[:MOST_CUTS]]]
