"""Probabilities that lean to some outcomes, so that a few paths meet rare droughts."""

from weakref import WeakKeyDictionary

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import NONE, Program
from pyhydro.program.scaling import scaled_stages

PLAIN_SHARE = 0.2
"""Even a path that leans keeps this share of the true probabilities."""

_water: WeakKeyDictionary[Program, list[Floats]] = WeakKeyDictionary()


def leaning(plain: Floats, emphasis: Floats) -> Floats:
    """Both are indexed [path, outcome]."""
    parts = plain * emphasis
    totals = parts.sum(axis=1, keepdims=True)
    leant = np.divide(parts, totals, out=plain.copy(), where=totals > 0)
    return PLAIN_SHARE * plain + (1 - PLAIN_SHARE) * leant


def water_by_outcome(program: Program, stage: int) -> Floats:
    if program not in _water:
        _water[program] = [_inflows(program, t) for t in range(len(program.stages))]
    return _water[program][stage]


def leaning_dry(program: Program, stage: int, plain: Floats, power: float) -> Floats:
    """An outcome counts more, the less likely it is to be as dry or drier."""
    water = water_by_outcome(program, stage)
    order = np.argsort(water, kind="stable")
    as_dry = plain[:, order].cumsum(axis=1)[:, water[order].searchsorted(water, "right") - 1]
    return leaning(plain, np.maximum(as_dry, 1e-12) ** -power)


def _inflows(program: Program, stage: int) -> Floats:
    """Inflow is whatever joins the opening state in its rows."""
    lp, values = scaled_stages(program)[stage].stage, program.lattice.layers[stage].values
    rows = np.unique(lp.terms.position[lp.terms.state != NONE])
    return lp.realize(values, program.initial[None]).rhs[:, rows].sum(axis=1)
