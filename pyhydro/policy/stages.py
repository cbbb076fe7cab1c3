"""Which stage a number or a date stands for."""

import datetime

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.program.program import Program
from pyhydro.system.calendar import PERIODS
from pyhydro.system.declaration import located
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import read_date


def stage_meant(
    case: Case | None, program: Program, stage: int | None, date: datetime.date | str | None
) -> int:
    """From 1. Beyond an endless program, it is the stage that repeats there."""
    if stage is not None and date is not None:
        raise InputError("stage and date are both given. Give one of them.")
    if date is not None:
        stage = _stage_on(case, date)
    elif stage is None:
        stage = 1
    check_count("stage", stage, most=10**9 if program.repeat else len(program.stages))
    if stage <= len(program.stages):
        return stage
    return program.cycle[(stage - 1 - len(program.stages)) % program.repeat] + 1


def _stage_on(case: Case | None, date: datetime.date | str) -> int:
    if case is None or case.horizon.start is None:
        raise InputError("this case has no dates. Give the stage's number.")
    with located("date"):
        day = np.datetime64(read_date(date))
    horizon = case.horizon.extended()
    edges = horizon.edges()
    if horizon.repeat and day >= edges[-1]:
        return _later_stage(horizon, day)
    if not edges[0] <= day < edges[-1]:
        raise InputError(f"{day} is outside the horizon, {edges[0]} to {edges[-1] - DAY}.")
    return int(np.searchsorted(edges, day, side="right"))


def _later_stage(horizon: Horizon, day: np.datetime64) -> int:
    """Whole years keep to the calendar, from which 52 weeks or 365 days would drift."""
    assert horizon.repeat is not None and horizon.step is not None
    edges, (years, rest) = horizon.edges(), divmod(horizon.repeat, PERIODS[horizon.step])
    if rest:
        first, last = pd.Timestamp(edges[0]), pd.Timestamp(day)
        months = 12 * (last.year - first.year) + last.month - first.month - (last.day < first.day)
        if horizon.step == "month":
            return 1 + int(months)
        return 1 + int((day - edges[0]) // np.diff(edges)[0])
    while day >= edges[-1]:
        day = np.datetime64(pd.Timestamp(day) - pd.DateOffset(years=years), "D")
    return int(np.searchsorted(edges, day, side="right"))
