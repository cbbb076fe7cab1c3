"""Result tables with dates in place of their stages and blocks."""

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.clock import calendar_intervals
from pyhydro.system.horizon import Horizon

CLOSING = ("storage", "level", "battery_level", "in_transit", "stored_energy", "stock")
"""The tables that hold at the instant at which a stage or a block closes."""


def averaged(table: pd.DataFrame, horizon: Horizon, probability: Floats) -> pd.DataFrame:
    """Over the paths that it covers, and over load levels."""
    index, weights = table.index.to_frame(index=False), probability[table.index.codes[0]]
    kept = table.index.names[1:]
    if "block" in index and not horizon._is_chronological:
        hours = horizon.block_hours[index["stage"] - index["stage"].min(), index["block"] - 1]
        weights, kept = weights * hours, ["stage"]
    totals = pd.Series(weights, table.index).groupby(level=kept).sum()
    means = table.mul(weights, axis=0).groupby(level=kept).sum(min_count=1).div(totals, axis=0)
    means.attrs = table.attrs
    return means


def by_date(table: pd.DataFrame, horizon: Horizon, at_close: bool) -> pd.DataFrame:
    """Load levels have no hours of their own, and so keep their numbers."""
    if horizon.start is None:
        raise InputError("this case has no dates. Give its horizon a step and a start.")
    index = table.index.to_frame(index=False)
    is_timed = "block" in index and horizon._is_chronological
    opens, closes = calendar_intervals(horizon, is_timed)
    stages, blocks = index["stage"] - index["stage"].min(), index["block"] - 1 if is_timed else 0
    seconds = np.round(3600 * (closes if at_close else opens)[stages, blocks]).astype("m8[s]")
    index["stage"] = np.datetime64(horizon.start, "s") + seconds
    index = index.rename(columns={"stage": "date"}).drop(columns=["block"] * is_timed)
    dated = table.set_axis(index.set_index(list(index)).index)
    dated.attrs = table.attrs | {"dated_by": "end" if at_close else "start"}
    return dated
