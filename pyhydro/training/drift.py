"""Finds the lakes whose water values at the start are still on the move.

With many lakes, an audit of the tables can reach only a few, and a small gap says little of a lake
that holds little of the system's worth. So each one's value is compared with that of half-way.
"""

import numpy as np

from pyhydro.program.extent import FEW_STORES
from pyhydro.program.rounding import value_unit
from pyhydro.training.audit import NOISE, SMALL_VALUE
from pyhydro.training.log import Log

DRIFT = 0.1


def drifting_lakes(log: Log) -> list[str]:
    """In order of what is at stake."""
    program, ranges, slopes = log.program, log.ranges, log.slopes
    if len(lakes := ranges.lakes) <= FEW_STORES or not slopes:
        return []
    halfway = [iteration for iteration in slopes if 2 * iteration <= max(slopes)]
    then, now = (slopes[k][lakes] for k in (max(halfway, default=min(slopes)), max(slopes)))
    widths, moves = (ranges.highest - ranges.lowest)[lakes], np.abs(now - then)
    sizes = np.maximum(np.abs(now), SMALL_VALUE * np.average(np.abs(now), weights=widths))
    has_moved = moves > DRIFT * sizes + NOISE * value_unit(program)[lakes]
    order = np.argsort(-moves * widths, kind="stable")
    names = [program.states[lake].name for lake in lakes[order][has_moved[order]]]
    # A short resumed run cannot clear the earlier run's doubts.
    return names if halfway else list(dict.fromkeys([*names, *log.earlier_drift]))
