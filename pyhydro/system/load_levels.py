"""Hourly data on load levels: a stage's hours are sorted, and each level takes its share of them.

All tables are sorted alike, so the wind of the peak hours stays with their demand.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.system.clock import stage_hours
from pyhydro.system.horizon import Horizon, block_shares_of


class Hourly(Protocol):
    def by_hour(self, horizon: Horizon) -> Floats: ...


class LoadOrder:
    """The signed sum of some `tables` sorts the hours, and a list by block may sort the levels.

    Without tables all hours tie. Without a list, the first level is the highest.
    """

    def __init__(
        self,
        tables: Sequence[tuple[float, Hourly]] = (),
        levels: Sequence[Any] = (0.0,),
        stands_in: bool = False,
    ) -> None:
        self._tables, self._levels, self._stands_in = tables, levels, stands_in
        self._ranks: dict[tuple[object, ...], list[Ints]] = {}

    @property
    def has_tables(self) -> bool:
        """Whether it sorts by real hours, and not by a usual day that stands in for them."""
        return bool(self._tables) and not self._stands_in

    def means(self, hourly: Floats, horizon: Horizon) -> Floats:
        """Indexed [stage, level]. Hours that tie share their mean."""
        edges, shares = stage_hours(horizon).astype(np.int64), block_shares_of(horizon)
        means = np.empty(shares.shape)
        for stage, ranks in enumerate(self._ranks_of_hours(horizon)):
            own = hourly[edges[stage] : edges[stage + 1]]
            hours, area = (np.r_[0, np.bincount(ranks, x).cumsum()] for x in (None, own))
            listed = np.broadcast_to(self._levels[stage % len(self._levels)], horizon.blocks)
            order = np.argsort(-listed, kind="stable")
            ends = np.r_[0, shares[stage, order].cumsum()] * len(own)
            means[stage, order] = np.diff(np.interp(ends, hours, area)) / np.diff(ends)
        return means

    def _ranks_of_hours(self, horizon: Horizon) -> list[Ints]:
        """By stage, from 0 for the highest."""
        if (key := (horizon.start, horizon.step, horizon.stages)) not in self._ranks:
            edges = stage_hours(horizon).astype(np.int64)
            load = sum(
                (x * table.by_hour(horizon) for x, table in self._tables), np.zeros(edges[-1])
            )
            self._ranks[key] = [
                np.unique(-load[start:end], return_inverse=True)[1]
                for start, end in pairwise(edges)
            ]
        return self._ranks[key]
