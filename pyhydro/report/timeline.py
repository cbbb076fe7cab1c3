"""A simulation's tables as arrays, and the time axis on which they are drawn."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.policy.policy import Policy
from pyhydro.report.chart import Axis
from pyhydro.simulation.outline import days_of
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.horizon import Horizon, block_shares_of

MOST_STAGES, MOST_STEPS = 12, 200
MOST_WINDOWS = 53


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


def time_axis(times: np.ndarray) -> Axis:
    span = times[0], times[-1]
    return (
        Axis("", None, "dates", span)
        if times.dtype.kind == "M"
        else Axis("Stage", None, "whole", span)
    )


def shows_blocks(horizon: Horizon) -> bool:
    """Whether a plot of all stages can. Many would be stripes, and load levels have no dates."""
    are_few = horizon.stages <= MOST_STAGES and horizon.stages * horizon.blocks <= MOST_STEPS
    return are_few and horizon._is_chronological


class Window(NamedTuple):
    """Some consecutive blocks."""

    label: str
    blocks: slice
    """Counted through all stages."""
    edges: np.ndarray
    axis: Axis


def stage_window(simulation: Simulation, stages: range) -> Window:
    """Load levels have no time of day, so they stand side by side, each as wide as its hours."""
    horizon = simulation._horizon
    blocks = slice(stages.start * horizon.blocks, stages.stop * horizon.blocks)
    stage = simulation._opening.stage + stages.start
    label = days_of(simulation._case, stage) or f"Stage {stage + 1}"
    if horizon._is_chronological:
        times = edges(simulation, stages, horizon.blocks)
        return Window(label, blocks, times, time_axis(times))
    hours = np.r_[0, horizon.block_hours[stages].cumsum()]
    unit = horizon._unit("hours", "stages")
    return Window(label, blocks, hours, Axis("Load levels, by length", unit, span=(0, hours[-1])))


def windows(simulation: Simulation) -> list[Window]:
    """The weeks of the first year. Stages stand in where blocks are not hours of the clock."""
    horizon = simulation._horizon
    times = edges(simulation, range(horizon.stages), horizon.blocks)
    if times.dtype.kind != "M" or not horizon._is_chronological or horizon.block_hours.max() > 24:
        return [
            stage_window(simulation, range(k, k + 1)) for k in range(horizon.stages)[:MOST_WINDOWS]
        ]
    weeks = (times[:-1] - times[0]) // np.timedelta64(7, "D")
    cuts = np.r_[np.unique(weeks, return_index=True)[1], len(weeks)].tolist()
    if horizon.step == "week":  # The last of a year may be longer.
        cuts = list(range(0, len(times), horizon.blocks))
    spans = [(a, b, times[a : b + 1]) for a, b in pairwise(cuts)][:MOST_WINDOWS]
    return [
        Window(f"Week from {own[0].astype('datetime64[D]')}", slice(a, b), own, time_axis(own))
        for a, b, own in spans
    ]
