"""Finds a profit that only vast limits bound. Such limits are real, and cannot count as none."""

import numpy as np
from scipy.sparse import vstack

from pyhydro.arrays import Bools, Floats
from pyhydro.program.program import AT_LEAST, AT_MOST, Stage, Structure, extremes

LEAST_GAIN = 1e-9
"""As a share of the revenues that are at stake. Less is rounding."""


def has_windfall(stage: Stage, values: Floats, no_limit: Floats) -> bool:
    """Whether some outcome would earn without end, if bounds beyond `no_limit` were dropped."""
    rows = extremes(values)
    data = stage.realize(rows, np.zeros((len(rows), len(stage.structure.closing))))
    falls, rises = data.lower < -no_limit, data.upper > no_limit
    if not ((falls & np.isfinite(data.lower)) | (rises & np.isfinite(data.upper))).any():
        return False
    outcomes = np.unique(np.stack([data.cost, falls, rises], axis=1), axis=0)
    structure, charging = stage.structure, _charging(stage.structure)
    return any(
        _earns(structure, cost, down > 0, up > 0) or _earns(structure, charging, down > 0, up > 0)
        for cost, down, up in outcomes
    )


def _charging(structure: Structure) -> Floats:
    """Costs that pay for filling a battery: one that fills without end may sell later."""
    cost = np.zeros(len(structure.columns))
    cost[[k for k in structure.closing if structure.columns[k].measure == "energy"]] = -1.0
    return cost


def _earns(structure: Structure, cost: Floats, falls: Bools, rises: Bools) -> bool:
    """Whether the open columns can move together at a profit, while every row still holds."""
    revenue = np.where(cost > 0, cost * falls, -cost * rises).max(initial=0.0)
    if revenue == 0:
        return False
    from scipy.optimize import linprog  # It is slow to import, and few cases come this far.

    matrix, sense = structure.matrix, structure.sense
    rows = vstack([matrix[sense != AT_LEAST], -matrix[sense != AT_MOST]])
    bounds = np.column_stack([-1.0 * falls, 1.0 * rises])
    best = linprog(cost / revenue, rows, np.zeros(rows.shape[0]), bounds=bounds)
    return bool(best.success and best.fun < -LEAST_GAIN)
