"""Tells rounding from results, so that nobody reads −6.9e-18 as a figure."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import Program
from pyhydro.program.scaling import nudges, scaled_stages

ROUNDING = 1e-10
"""In scaled units, in which a program's typical quantities and costs are near 1."""
NEGLIGIBLE = 1e-6
"""In a result's own units: less is no shortage, spill or penalty."""
CUT_ROUNDING = 1e-13
"""Cuts whose heights differ by less than this share are one to the solvers."""


def cost_noise(program: Program, size: float = 0.0) -> float:
    """The error that the solvers' tolerances allow in a whole horizon's cost of that size."""
    return 2e-9 * (abs(size) + len(program.stages) * scaled_stages(program)[0].money)


def cost_rounding(program: Program, size: float) -> float:
    """The same for the arithmetic alone. A cost of almost nothing is still a result."""
    return 2e-9 * abs(size) + 1e-4 * cost_noise(program)


def penalty_rounding(program: Program) -> float:
    """The last digit of the dearest costs on a typical quantity. Cuts that hold them lose it."""
    first = scaled_stages(program)[0]
    return float(np.finfo(float).eps * first.reach.steepest * first.money)


def clean_costs(program: Program, costs: Floats) -> Floats:
    return cleaned(costs, scaled_stages(program)[0].money)


def value_unit(program: Program) -> Floats:
    """For each state, the size of a typical water value."""
    first = scaled_stages(program)[0]
    return first.money / first.state_unit


def value_noise(program: Program, size: float) -> Floats:
    """For each state, the error that cuts allow in its value at a kink, in a cost of that size."""
    return (2e-9 * scaled_stages(program)[0].money + CUT_ROUNDING * abs(size)) / nudges(program)


def cleaned(values: Floats, unit: Floats | float) -> Floats:
    """`unit` is the natural size of one scaled unit."""
    return np.where(np.abs(values) < ROUNDING * unit, 0.0, values)
