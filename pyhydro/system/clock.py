"""When each block takes place. All that is dated reaches the blocks through here.

A chronological block has an interval of its own. A load level is spread over its whole stage.
"""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import YEAR, Floats
from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon, block_shares_of

MOST_LOAD_LEVELS = 6
"""More equal blocks than this are plainly steps of time."""
_HOUR = np.timedelta64(1, "h")


class Intervals(NamedTuple):
    """Indexed [stage, block], from the opening of the first stage."""

    opens: Floats
    closes: Floats

    def share_in(self, start: float, end: float) -> Floats:
        """Of each block."""
        inside = np.clip(self.closes, start, end) - np.clip(self.opens, start, end)
        return inside / (self.closes - self.opens)

    def means(self, hourly: Floats) -> Floats:
        hours, area = np.arange(len(hourly) + 1), np.r_[0, np.cumsum(hourly)]
        amounts = np.interp(self.closes, hours, area) - np.interp(self.opens, hours, area)
        return amounts / (self.closes - self.opens)

    def at_closes(self, hourly: Floats) -> Floats:
        """The value of the hour that ends with each block, or in which it ends."""
        return hourly[np.ceil(self.closes).astype(np.int64) - 1]


def may_be_load_levels(horizon: Horizon) -> bool:
    """Whether its blocks are chronological only for want of a `block_kind`."""
    is_open = horizon.block_kind is None and horizon.water_balance == "stage"
    return is_open and horizon._is_chronological and 1 < horizon.blocks <= MOST_LOAD_LEVELS


def intervals(horizon: Horizon) -> Intervals:
    """In the unit of the horizon's `hours`, as delays are."""
    return _intervals(horizon, horizon.hours, horizon._is_chronological)


def calendar_intervals(horizon: Horizon, is_by_block: bool = True) -> Intervals:
    """In hours on the clock. Unless it `is_by_block`, each block has its stage's."""
    hours = np.diff(stage_hours(horizon))
    opens, closes = _intervals(horizon, hours, is_by_block and horizon._is_chronological)
    return Intervals(opens.round(9), closes.round(9))


def after_new_year(horizon: Horizon) -> Floats:
    """By stage and block, the share that lies in a later year than its stage's opening."""
    if horizon.start is None:
        return np.zeros((horizon.stages, horizon.blocks))
    turns = hours_to((horizon.edges()[:-1].astype("M8[Y]") + YEAR).astype("M8[D]"), horizon)[
        :, None
    ]
    opens, closes = calendar_intervals(horizon)
    return np.clip((closes - turns) / (closes - opens), 0.0, 1.0)


def stage_hours(horizon: Horizon) -> Floats:
    """On the clock: when each stage opens, and the last closes."""
    edges = dated_edges(horizon)
    return hours_to(edges if horizon.end is None else horizon._instants, horizon)


def hours_to(instants: np.ndarray | np.datetime64, horizon: Horizon) -> Floats:
    return np.asarray((instants - np.datetime64(horizon.start, "D")) / _HOUR)


def dated_edges(horizon: Horizon) -> np.ndarray:
    if horizon.start is None:
        raise InputError("changes by date, so the horizon needs a step and a start. Add them.")
    return horizon.edges()


def step_edges(horizon: Horizon, steps: int, stage: int = 0) -> Floats:
    """Of so many steps a stage, which is one or one a block: from a stage on, and its opening."""
    opens, closes = intervals(horizon)
    edges = np.r_[opens[stage:, :steps].ravel(), closes[-1, -1]]
    return edges - edges[0]


def _intervals(horizon: Horizon, hours: Floats, is_by_block: bool) -> Intervals:
    starts, shape = (hours.cumsum() - hours)[:, None], (horizon.stages, horizon.blocks)
    if not is_by_block:
        return Intervals(*(np.broadcast_to(x, shape) for x in (starts, starts + hours[:, None])))
    within = np.pad((hours[:, None] * block_shares_of(horizon)).cumsum(axis=1), [(0, 0), (1, 0)])
    within[:, -1] = hours
    return Intervals(starts + within[:, :-1], starts + within[:, 1:])
