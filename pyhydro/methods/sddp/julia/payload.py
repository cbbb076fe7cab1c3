"""The arrays that go to Julia: flat, 1-based, column-major and scaled, each in its stage's money.

A stage's variables are its columns followed by its opening states. Its dictionary holds:

- `cost`, `lower`, `upper` by column, and `closing`, the column of each state;
- `floor`, one number: the lower bound on the cost-to-go;
- `sense` (−1, 0, 1 for ≤, =, ≥) and `rhs` by row, and the matrix as `entry_rows`,
  `entry_columns` and `entry_values`, in which repeated entries add up;
- `transition` [previous node, node], and by outcome `node` and `probability`;
- `mean_weight` and `tail`, one number each, of the step into the stage. The first is SDDP.jl's
  lambda, which weighs the mean where our weight is on the tail;
- for each of `varying_rhs`, `_cost`, `_lower`, `_upper` and `_entries`: `_rows`, `_columns` and
  `_values` [entry, outcome], which replace the known values.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import COST, LOWER, NONE, RHS, UPPER, Program, Terms
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.ordering import warm_start_order
from pyhydro.uncertainty.lattices.lattice import Layer

Arrays = dict[str, Floats]


class Payload(NamedTuple):
    stages: list[Arrays]
    initial: Floats
    discount: float
    """From one stage to the next."""
    loop: int
    """The stage, from 1, that follows the last one. It is 0 where the horizon ends."""


class Units(NamedTuple):
    """The natural size of one of Julia's units. All stages share them, as a cycle needs."""

    money: float
    states: Floats

    @classmethod
    def of(cls, program: Program) -> "Units":
        first = scaled_stages(program)[0]
        return cls(first.money, first.state_unit)


def make_payload(program: Program, cuts: Sequence[Cuts]) -> Payload:
    units = Units.of(program)
    return Payload(
        stages=[_stage_arrays(program, t, units, pool.lower_bound) for t, pool in enumerate(cuts)],
        initial=program.initial / units.states,
        discount=float(program.discount),
        loop=program.cycle.start + 1 if program.repeat else 0,
    )


def _in_solving_order(layer: Layer) -> Layer:
    """SDDP.jl solves even the impossible outcomes, so those take the values of the likeliest."""
    values, likeliest = layer.values.copy(), layer.branching.max(axis=0).argmax()
    values[~layer._is_possible] = values[likeliest]
    order = np.lexsort((warm_start_order(layer).argsort(), layer.node))
    return replace(layer, probability=layer.probability[order], values=values[order])


def _stage_arrays(program: Program, number: int, units: Units, floor: float) -> Arrays:
    scaled, risk = scaled_stages(program)[number], program.risk_at(number)
    stage, layer = scaled.stage, _in_solving_order(program.lattice.layers[number])
    terms, matrix, width = stage.terms, stage.structure.matrix.tocoo(), len(stage.cost)
    stretch = np.ones(width)
    stretch[stage.structure.closing] = units.states / scaled.state_unit
    data = stage.realize(layer.values, np.zeros((1, len(units.states))))
    data = data._replace(
        cost=data.cost * stretch, lower=data.lower / stretch, upper=data.upper / stretch
    )
    rows, columns, values = _coupling(terms.where(terms.state != NONE), layer, units.states)
    varies = (values != values[0]).any(axis=0)
    arrays = {
        "cost": data.cost[0],
        "lower": data.lower[0],
        "upper": data.upper[0],
        "closing": stage.structure.closing + 1,
        "floor": np.array([floor / units.money]),
        "entry_rows": np.r_[matrix.row, rows] + 1,
        "entry_columns": np.r_[matrix.col, width + columns] + 1,
        "entry_values": np.r_[matrix.data * stretch[matrix.col], values[0]],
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
        places = np.flatnonzero((data[target] != data[target][0]).any(axis=0))
        arrays[f"varying_{name}_rows"] = places + 1 if target == RHS else places[:0]
        arrays[f"varying_{name}_columns"] = places[:0] if target == RHS else places + 1
        arrays[f"varying_{name}_values"] = data[target][:, places].T
    return {name: array.astype(np.float64).flatten(order="F") for name, array in arrays.items()}


def _coupling(terms: Terms, layer: Layer, unit: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The opening states' coefficients on the left-hand side, indexed [outcome, entry]."""
    pairs, entry = np.unique([terms.position, terms.state], axis=1, return_inverse=True)
    values = np.zeros((pairs.shape[1], len(layer.values)))
    np.add.at(values, entry.ravel(), -(terms.coefficients(layer.values) * unit[terms.state]).T)
    return pairs[0], pairs[1], values.T
