"""Lays a network's snapshots out as stages of blocks."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.display import number
from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.library import Network
from pyhydro.system.calendar import Step
from pyhydro.system.clock import stage_hours
from pyhydro.system.horizon import MAX_BLOCKS, MAX_STAGES, Horizon
from pyhydro.system.snapshots import Snapshots

UNDATED = datetime.date(2001, 1, 1)
"""Where snapshots have no dates."""
SAME_INSTANT = 2e-3
"""In hours. Weights that are rounded, like 0.33333, miss a stage's edge by a few seconds."""


def snapshot_hours(network: Network) -> Floats:
    """The stores' weights, which are the time that passes."""
    weights = network.snapshot_weightings
    is_valid = np.isfinite(weights).all(axis=1) & (weights["stores"] > 2 * SAME_INSTANT)
    if not (is_valid := is_valid & (weights >= 0).all(axis=1)).all():
        raise InputError(
            f"snapshot {is_valid.idxmin()} has a weight that is missing or negative, or no length "
            "for the stores. Correct snapshot_weightings, or drop that snapshot."
        )
    return weights["stores"].to_numpy(dtype=float)


def first_day(network: Network) -> datetime.date:
    return network.snapshots[0].date() if is_dated(network) else UNDATED


def is_dated(network: Network) -> bool:
    return isinstance(network.snapshots, pd.DatetimeIndex)


class Timeline:
    """All stages have as many blocks. One with fewer snapshots splits them, which changes no cost.

    So does a stage's edge that falls within a snapshot.
    """

    def __init__(self, network: Network, step: Step) -> None:
        self._network, self.hours = network, snapshot_hours(network)
        self._start, self._step, closes = first_day(network), step, self.hours.cumsum()
        self.cost_weights = network.snapshot_weightings["objective"].to_numpy() / self.hours
        """By snapshot: how many times an hour's cost counts."""
        edges = self._stage_edges(closes[-1])
        nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, closes)]
        closes = np.where(np.abs(closes - nearest) < SAME_INSTANT, nearest, closes)
        self._length = closes[-1]
        self._is_cut_short = self._length < edges[-1]
        cuts = np.union1d(closes, edges[edges < self._length])
        lengths, owners = np.diff(cuts), np.searchsorted(closes, cuts[1:])
        stages = np.split(np.arange(len(lengths)), np.searchsorted(cuts, edges[1:-1]))
        pieces = self._evened(stages)
        self.snapshots: Ints = owners[pieces]
        """By stage and block, the number of its snapshot."""
        self.block_hours: Floats = lengths[pieces] / np.bincount(pieces.ravel())[pieces]
        changes = np.diff(self.snapshots.ravel()) > 0
        self.opens: Bools = np.r_[True, changes].reshape(pieces.shape)
        self.closes: Bools = np.r_[changes, True].reshape(pieces.shape)
        """Whether a block is its snapshot's first, and its last."""

    def _stage_edges(self, length: float) -> Floats:
        most = min(int(length // 24) + 1, MAX_STAGES)
        edges = stage_hours(Horizon(stages=most, step=self._step, start=self._start))
        if edges[-1] < length - SAME_INSTANT:
            raise InputError("the snapshots' weights add up to too many stages. Check them.")
        return edges[: np.searchsorted(edges, length - SAME_INSTANT) + 1]

    def _evened(self, stages: list[Ints]) -> Ints:
        if (blocks := max(map(len, stages))) > MAX_BLOCKS:
            raise InputError(
                f"a {self._step} has {blocks:,} snapshots, and the limit is {MAX_BLOCKS:,}. Use a "
                "shorter step, or fewer snapshots."
            )
        return np.array([own[np.arange(blocks) * len(own) // blocks] for own in stages])

    def horizon(self) -> dict[str, Any]:
        stages, blocks = self.snapshots.shape
        keys = {"stages": stages, "step": self._step, "start": self._start, "blocks": blocks}
        # The snapshots are the user's own choice, so their length needs no warning.
        keys |= {"units": "energy", "block_kind": "chronological", "warn": False}
        if not np.allclose(self.block_hours, self.block_hours[:, :1], rtol=1e-10, atol=0):
            keys["block_shares"] = self.block_hours.tolist()
        if self._is_cut_short:
            midnight = datetime.datetime.combine(self._start, datetime.time())
            keys["end"] = midnight + datetime.timedelta(hours=self._length)
        return keys

    def record(self, is_cyclic: bool) -> Snapshots:
        first, last = self.snapshots[:, 0], self.snapshots[:, -1]
        return Snapshots(
            start=self._start.isoformat(),
            labels=list(map(str, self._network.snapshots[first])),
            opens=(self.hours.cumsum() - self.hours)[first].tolist(),
            cost_weights=self.cost_weights[last].tolist(),
            is_cyclic=is_cyclic,
        )

    def profile(self, values: Floats) -> Any:
        """Of values by snapshot, or by stage and block."""
        if (values == values.flat[0]).all():
            return float(values.flat[0]) + 0.0
        return (values if values.ndim == 2 else values[self.snapshots]).tolist()

    def cost(self, values: Floats) -> Any:
        return self.profile(values * self.cost_weights)

    def doubts(self) -> Iterator[str]:
        """Where the case's time or prices are not what the snapshots' labels suggest."""
        if not np.allclose(self.cost_weights, 1):
            low, high = (number(x, 4) for x in (self.cost_weights.min(), self.cost_weights.max()))
            yield (
                f"The objective's weights are {low if low == high else f'{low} to {high}'} times "
                "the stores'. Costs, prices and water values include that factor, which PyPSA's "
                "marginal_price does not."
            )
        if is_dated(self._network):
            dates = self._network.snapshots
            labels = (dates - dates[0].normalize()) / pd.Timedelta(hours=1)
            if (drift := np.abs(self.hours.cumsum() - self.hours - labels).max()) > SAME_INSTANT:
                yield (
                    f"Time runs from {self._start} 0:00 by the stores' weights, so the dates of "
                    f"results are up to {number(drift, 3)} hours off the snapshots' own."
                )
