"""What one more unit in each lake is worth at an opening."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import PyhydroWarning, SolveError
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.program.rounding import cleaned, value_noise, value_unit
from pyhydro.program.scaling import nudges

BLURRED = 0.1
"""A water value whose noise is above this share of it, and of a typical one, is in doubt."""


def opening_water_values(
    program: Program, opening: Opening, slopes_at: Callable[[Opening], Floats]
) -> pd.Series:
    lakes = _lakes(program)
    more = opening.state + nudges(program) * np.isin(np.arange(len(opening.state)), lakes)
    try:
        slopes = slopes_at(opening.at(more))
    except SolveError:  # The case has no room for more water.
        slopes = slopes_at(opening)
    names = pd.Index([program.states[lake].name for lake in lakes], name="reservoir")
    values = pd.Series(0.0 - cleaned(slopes, value_unit(program))[lakes], names, float)
    if "water_values" in program.tables:
        values.attrs["unit"] = program.tables["water_values"].unit
    return values.rename("water value")


def warn_if_blurred(program: Program, values: pd.Series, bound: float) -> None:
    """For values that are the slopes of cuts."""
    noise, unit = (x[_lakes(program)] for x in (value_noise(program, bound), value_unit(program)))
    if len(blurred := values.index[noise > BLURRED * np.maximum(values.abs(), unit)]):
        names = ", ".join(f'"{name}"' for name in blurred)
        warnings.warn(
            f"{program.source or 'case'}: rounding may spoil the water values of {names}, "
            "whose water is worth too little beside the whole cost. Look for a vast volume, "
            "or a vast penalty that is paid, and make it smaller.",
            PyhydroWarning,
            stacklevel=5,
        )


def _lakes(program: Program) -> list[int]:
    return [k for k, state in enumerate(program.states) if state.kind == "reservoir"]
