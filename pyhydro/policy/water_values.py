"""What one more unit in each lake or stock is worth at an opening."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import SolveError, TrainingWarning, warn
from pyhydro.program.opening import Opening
from pyhydro.program.program import VALUED, Program
from pyhydro.program.rounding import cleaned, value_noise, value_unit
from pyhydro.program.scaling import nudges

BLURRED = 0.1
"""A water value whose noise is above this share of it, and of a typical one, is in doubt."""


def opening_values(
    program: Program, opening: Opening, slopes_at: Callable[[Opening], Floats], kind: str
) -> pd.Series:
    """Of the reservoirs, or of the stocks."""
    lakes, table = _stores(program, kind), VALUED[kind]
    more = opening.state + nudges(program) * np.isin(np.arange(len(opening.state)), lakes)
    try:
        slopes = slopes_at(opening.at(more)) if lakes else np.zeros(len(more))
    except SolveError:  # The case has no room for more water.
        slopes = slopes_at(opening)
    names = pd.Index([program.states[lake].name for lake in lakes], name=kind)
    values = pd.Series(0.0 - cleaned(slopes, value_unit(program))[lakes], names, float)
    if table in program.tables:
        values.attrs["unit"] = program.tables[table].unit
    return values.rename(table.removesuffix("s").replace("_", " "))


def warn_if_blurred(program: Program, values: pd.Series, bound: float) -> None:
    """For values that are the slopes of cuts."""
    stores = _stores(program, str(values.index.name))
    noise, unit = (x[stores] for x in (value_noise(program, bound), value_unit(program)))
    if len(blurred := values.index[noise > BLURRED * np.maximum(values.abs(), unit)]):
        names = ", ".join(f'"{name}"' for name in blurred)
        warn(
            f"{program.source or 'case'}: rounding may spoil the water values of {names}, "
            "whose water is worth too little beside the whole cost. Look for a vast volume, "
            "or a vast penalty that is paid, and make it smaller.",
            TrainingWarning,
        )


def _stores(program: Program, kind: str) -> list[int]:
    return [k for k, state in enumerate(program.states) if state.kind == kind]
