"""The table of water values by stage and opening volume."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.options import check_count, check_positive
from pyhydro.program.program import Program
from pyhydro.system.energy import energy_of_water
from pyhydro.training.ranges import Ranges
from pyhydro.training.survey import Survey

MOST_LEVELS = 1000
HELD = "Other stores hold their initial volumes, or the nearest that the stage's limits allow."


def table_volumes(ranges: Ranges, state: int, name: str, levels: int | Sequence[float]) -> Floats:
    if isinstance(levels, int | np.integer):
        check_count("levels", levels, least=2, most=MOST_LEVELS)
        if not np.isfinite(ranges.highest[state] - ranges.lowest[state]):
            raise InputError(f'"{name}" has no limits to space levels between. List the volumes.')
        return ranges.levels(state, int(levels))
    if isinstance(levels, str) or np.ndim(levels) != 1 or not len(levels):
        raise InputError(f"levels must be a whole number or a list of volumes, not {levels!r}.")
    check_count("the number of levels", len(levels), most=MOST_LEVELS)
    for volume in levels:
        check_positive("each of levels", volume, allow_zero=True)
        ranges.check(state, volume)
    return np.array(levels, dtype=float)


def energies(case: Case, program: Program, ranges: Ranges, state: int, volumes: Floats) -> Floats:
    """What a unit of a store gives in MWh, indexed [reported stage, volume]. NaN for nothing."""
    kind, name, *_ = program.states[state]
    shape = program.reported_stages, len(volumes)
    if kind == "battery":
        (battery,) = (each for each in case.system.batteries if each.name == name)
        return np.full(shape, battery.discharge_efficiency)
    horizon = case.horizon.extended()
    held = np.array([ranges.held(stage) for stage in range(horizon.stages)]).T
    lakes = {
        x.name: own for x, own in zip(program.states, held, strict=True) if x.kind == "reservoir"
    }
    by_volume = [energy_of_water(case.system, horizon, lakes | {name: v})[name] for v in volumes]
    result = np.transpose(by_volume)[: shape[0]]
    return np.where(result > 0, result, np.nan)


def as_frame(survey: Survey, volumes: Floats, unit: str) -> pd.DataFrame:
    stages = pd.RangeIndex(1, len(survey.values) + 1, name="stage")
    table = pd.DataFrame(survey.values, stages, pd.Index(volumes, name="storage"), copy=True)
    marks = None
    if survey.unsupported is not None:
        marks = [(int(t) + 1, float(volumes[k])) for t, k in np.argwhere(survey.unsupported)]
    table.attrs = {"unit": unit, "others": HELD, "unsupported": marks}
    return table


def store_units(program: Program, state: int) -> tuple[str | None, str | None]:
    """Of the store's volume, and of its value."""
    table = "battery_level" if program.states[state].kind == "battery" else "storage"
    if table not in program.tables:
        return None, None
    return program.tables[table].unit, f"money/{program.tables[table].unit}"
