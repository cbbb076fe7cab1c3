"""The arrays that go to Julia: flat, 1-based, column-major, scaled and discounted.

A stage's variables are its columns followed by its opening states. Its dictionary holds:

- `cost`, `lower`, `upper` by column, and `closing`, the column of each state;
- `tilt` by state: the tie-breaking cost on `closing`, for forward passes only;
- `sense` (−1, 0, 1 for ≤, =, ≥) and `rhs` by row, and the matrix as `entry_rows`,
  `entry_columns` and `entry_values`, in which repeated entries add up;
- `transition` [previous node, node], and by outcome `node` and `probability`;
- `mean_weight` and `tail`, one number each, of the step into the stage. The first is SDDP.jl's
  lambda, which weighs the mean where our weight is on the tail;
- for each of `varying_rhs`, `_cost`, `_lower`, `_upper` and `_entries`: `_rows`, `_columns` and
  `_values` [entry, outcome], which replace the known values.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import PyhydroWarning
from pyhydro.methods.sddp.cut_file import FileUnits, discounts, lattice_node_names
from pyhydro.program.program import COST, LOWER, NONE, RHS, UPPER, Program, StepRisk, Terms
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.uncertainty.lattices.lattice import Layer

Arrays = dict[str, np.ndarray]

FAINTEST_DISCOUNT = 1e-4
TILT_FACTOR = 10
"""The policy's own tilt is no larger than the tolerance of a solver at its defaults."""


class Payload(NamedTuple):
    stages: tuple[Arrays, ...]
    initial: Floats
    lower_bound: float
    """On the cost-to-go of every node."""
    money: float
    """The natural worth of one unit of Julia's objective."""
    opening_units: Floats
    """The natural size of one unit of each opening state, indexed [stage, state]."""
    cut_units: FileUnits
    loop: int
    """The stage, from 1, that follows the last one. It is 0 where the horizon ends."""
    loop_discount: float
    """The probability of going there, which stands for the discount of one round."""


def make_payload(program: Program, cuts: Sequence[Cuts]) -> Payload:
    scaled, discount = scaled_stages(program), discounts(program)
    if discount[-1] < FAINTEST_DISCOUNT:
        warnings.warn(
            f"the last stage's costs are discounted by {discount[-1]:.1e}, which brings them near "
            "the Julia solver's tolerances. Late decisions may be poor; use fewer stages.",
            PyhydroWarning,
            stacklevel=4,
        )
    money = scaled[0].money
    closing_units = np.array([each.state_unit for each in scaled])
    opening_units = np.vstack([closing_units[:1], closing_units[:-1]])
    layers = map(_without_impossible_outcomes, program.lattice.layers)
    risks = map(program.risk_at, range(len(scaled)))
    parts = zip(scaled, layers, risks, opening_units, discount, strict=True)
    factors = np.column_stack([np.ones(len(scaled)), closing_units]) * discount[:, None] / money
    states = [f"s{number + 1}" for number in range(len(program.states))]
    return Payload(
        stages=tuple(starmap(_stage_arrays, parts)),
        initial=program.initial / opening_units[0],
        lower_bound=float((np.array([pool.floor for pool in cuts]) * discount).min() / money),
        money=money,
        opening_units=opening_units,
        cut_units=FileUnits(lattice_node_names(program), states, factors),
        loop=program.cycle.start + 1 if program.repeat else 0,
        loop_discount=program.cycle_discount,
    )


def _without_impossible_outcomes(layer: Layer) -> Layer:
    """SDDP.jl solves them all, so each takes the values of the likeliest, and keeps its number."""
    values, likeliest = layer.values.copy(), layer.branching.max(axis=0).argmax()
    values[~layer._is_possible] = values[likeliest]
    return replace(layer, values=values)


def _stage_arrays(
    scaled: ScaledStage, layer: Layer, risk: StepRisk, opening_unit: Floats, discount: float
) -> Arrays:
    stage = scaled.stage
    data = stage.realize(layer.values, np.zeros((1, len(opening_unit))))
    terms, matrix, width = stage.terms, stage.structure.matrix.tocoo(), len(stage.cost)
    rows, columns, values = _coupling(terms.where(terms.state != NONE), layer, opening_unit)
    varies = (values != values[0]).any(axis=0)
    arrays = {
        "cost": data.cost[0] * discount,
        "lower": data.lower[0],
        "upper": data.upper[0],
        "closing": stage.structure.closing + 1,
        "tilt": TILT_FACTOR * scaled.tilt * discount,
        "entry_rows": np.r_[matrix.row, rows] + 1,
        "entry_columns": np.r_[matrix.col, width + columns] + 1,
        "entry_values": np.r_[matrix.data, values[0]],
        "sense": stage.structure.sense,
        "rhs": data.rhs[0],
        "transition": layer.transition,
        "node": layer.node + 1,
        "probability": layer.probability,
        "mean_weight": np.array([1.0 - risk.weight]),
        "tail": np.array([risk.tail]),
        "varying_entries_rows": rows[varies] + 1,
        "varying_entries_columns": width + columns[varies] + 1,
        "varying_entries_values": values[:, varies].T,
    }
    for name, target in (("rhs", RHS), ("cost", COST), ("lower", LOWER), ("upper", UPPER)):
        by_outcome = data[target] * (discount if target == COST else 1.0)
        places = np.flatnonzero((by_outcome != by_outcome[0]).any(axis=0))
        arrays[f"varying_{name}_rows"] = places + 1 if target == RHS else places[:0]
        arrays[f"varying_{name}_columns"] = places[:0] if target == RHS else places + 1
        arrays[f"varying_{name}_values"] = by_outcome[:, places].T
    return {name: _flat(array) for name, array in arrays.items()}


def _coupling(terms: Terms, layer: Layer, unit: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The opening states' coefficients on the left-hand side, indexed [outcome, entry]."""
    pairs, entry = np.unique([terms.position, terms.state], axis=1, return_inverse=True)
    values = np.zeros((pairs.shape[1], len(layer.values)))
    np.add.at(values, entry.ravel(), -(terms.coefficients(layer.values) * unit[terms.state]).T)
    return pairs[0], pairs[1], values.T


def _flat(array: np.ndarray) -> np.ndarray:
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64).flatten(order="F")
