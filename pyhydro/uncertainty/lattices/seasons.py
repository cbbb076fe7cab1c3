"""Where a horizon's stages fall among the periods of a history or of a model."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Ints
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.endless import check_whole_years
from pyhydro.uncertainty.lattices.paths import Paths


class Seasons(NamedTuple):
    periods: Ints
    """Each stage's period of the year, from 0."""
    moves: Bools
    """Whether a stage starts a new period. A weekly model moves on one day in seven."""

    @classmethod
    def of(cls, horizon: Horizon, step: Step) -> "Seasons":
        check_whole_years(horizon)
        periods = horizon.periods(step)
        return cls(periods, (np.diff(periods, prepend=-1) != 0) | (horizon.step == step))


def coarsest(*steps: str | None) -> Step:
    return "month" if "month" in steps else "week" if "week" in steps else "day"


def windows(history: History, horizon: Horizon) -> Paths:
    """The history as overlapping paths: one for each year in which the horizon could start."""
    step = coarsest(horizon.step, history.step)
    periods, record = horizon.periods(step), history.by_period(step)
    years_on = np.cumsum(np.diff(periods, prepend=periods[0]) < 0)
    offsets = years_on * PERIODS[step] + periods
    starts = np.arange(0, len(record) - offsets[-1], PERIODS[step])
    values = record.to_numpy()[starts[:, None] + offsets]
    years = record.index.get_level_values("year").to_numpy()[starts]
    whole = ~np.isnan(values).any(axis=(1, 2))
    if not whole.any():
        raise InputError(
            f"the history has no stretch without gaps that covers the {horizon.stages} stages "
            "from the horizon's start. Use fewer stages, fill the gaps, or simulate on the process."
        )
    # The first and last windows may just overhang a record that starts or ends in mid-year.
    if broken := years[1:-1][~whole[1:-1]].tolist():
        warn(
            f"{len(broken)} windows of the history have gaps and are left out. They start from "
            f"{broken[0]} to {broken[-1]}.",
            ModelWarning,
        )
    return Paths(history.series, values[whole], "history", years=years[whole])
