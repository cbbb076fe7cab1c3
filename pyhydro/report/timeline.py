"""A simulation's tables as arrays, and the time axis on which they are drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.policy.policy import Policy
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.horizon import block_shares_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STEPS = 200
"""With more blocks than this in all, a plot of the whole horizon shows stage means."""


def as_array(simulation: Simulation, table: pd.DataFrame) -> Floats:
    """Indexed [path, stage, block, component]."""
    paths, stages = simulation.detail, simulation._scope.stages
    return table.to_numpy().reshape(paths, stages, len(table) // (paths * stages), table.shape[1])


def edges(result: Policy | Simulation, stages: range, blocks: int = 1) -> np.ndarray:
    """When each block starts, and the last ends. Without dates, stage t is centred on t."""
    if isinstance(result, Simulation):
        first, horizon = result._opening.stage, result._horizon if result.policy.case else None
    else:
        first, horizon = 0, result.case.horizon if result.case else None
    shares = np.full((len(stages), blocks), 1 / blocks)
    if horizon is not None and blocks > 1:
        shares = block_shares_of(horizon)[stages]
    starts = np.array(stages)[:, None] + shares.cumsum(axis=1) - shares
    positions = np.r_[starts.ravel(), stages.stop]
    if horizon is None or horizon.start is None:
        return positions + first + 0.5
    seconds = horizon._instants.astype("datetime64[s]").astype(np.int64)
    times = np.interp(positions, np.arange(len(seconds)), seconds)
    return times.round().astype(np.int64).astype("datetime64[s]")


def time_axis(ax: Axes, times: np.ndarray) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import MaxNLocator

    ax.set_xlim(times[0], times[-1])
    if times.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_xlabel("Stage")
