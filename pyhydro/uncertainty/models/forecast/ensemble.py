"""A forecast as users give it, and as a Markov chain of its members.

A policy that was told which member it is on would know that member's whole future. So it learns
only a class, from `totals.py`. A node is the pair of a member's classes before and after a stage.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.dated import DatedProfile, is_table
from pyhydro.system.declaration import prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import is_list, read_by_name, read_entries, read_number
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.models.forecast.totals import Chain, chain_of, misses, with_sum
from pyhydro.uncertainty.models.forecast.volume import SeasonalVolume, seasonal_members

MAX_MEMBERS = 200
TRIAL_PATHS = 4000

Trace = tuple[float, ...] | DatedProfile
"""One value a stage, from the first for as far as it goes."""
Members = tuple[Trace, ...] | SeasonalVolume


def read_trace(value: Any) -> Trace:
    if is_table(value):
        return DatedProfile.of(value)
    return read_entries(value if is_list(value) else [value], read_number)


def by_stage(trace: Trace, horizon: Horizon) -> Floats:
    if isinstance(trace, DatedProfile):
        return trace.leading_stages(horizon._written)
    return np.array(trace[: horizon._written.stages])


def read_forecast(value: Any) -> dict[str, Members]:
    """By series, its members. A single table has a column a series."""
    if isinstance(table := getattr(value, "table", value), pd.DataFrame):
        value = dict(table.items())
    return read_by_name(value, _read_members)


def _read_members(value: Any) -> Members:
    if isinstance(value, SeasonalVolume | dict):
        return value if isinstance(value, SeasonalVolume) else SeasonalVolume(**value)
    if isinstance(table := getattr(value, "table", value), pd.DataFrame):
        value = [column for _, column in table.items()]
    if not is_list(value) or not any(is_list(x) or is_table(x) for x in value):
        return (read_trace(value),)
    if len(value) > MAX_MEMBERS:
        raise InputError(f"has {len(value):,} members, and the limit is {MAX_MEMBERS}. Use fewer.")
    return read_entries(value, read_trace, "member")


@dataclass(frozen=True, eq=False)
class Ensemble:
    columns: Ints
    """The model's series that it covers."""
    members: Floats
    """As they were given, indexed [stage, member, column]."""
    weights: Floats
    """By stage, the volume of a unit of flow."""
    is_legacy: bool = False
    """Policy formats 1 to 4 have a node for each class of a stage's own flow."""

    @classmethod
    def of(
        cls,
        forecast: Mapping[str, Members],
        first: Mapping[str, float],
        history: History,
        horizon: Horizon,
    ) -> "Ensemble":
        """What is known of the first stage overrides its forecast."""
        traces, seasons = {}, {}
        for name, own in forecast.items():
            if isinstance(own, SeasonalVolume):
                seasons[name] = own
                continue
            with prefixed(f'forecast: "{name}" '):
                traces[name] = _members(own, horizon)
        if seasons and any(own.shape[1] > 1 for own in traces.values()):
            raise InputError(
                "forecast: one series has members and another a volume, so it is unknown which go "
                "together. Give all of them members, or all a volume."
            )
        if seasons:
            traces |= seasonal_members(seasons, history, first, horizon, not traces)
        for axis, what in enumerate(("stages", "members")):
            sizes = {name: own.shape[axis] for name, own in traces.items()}
            distinct = set(sizes.values())
            if what == "members":
                distinct.discard(1)  # One trace can serve for all members.
            if len(distinct) > 1:
                listed = ", ".join(f'{size} for "{name}"' for name, size in list(sizes.items())[:6])
                raise InputError(f"forecast: the {what} differ: {listed}. Give each as many.")
        values = np.stack(np.broadcast_arrays(*traces.values()), axis=-1)
        if horizon.repeat and len(values) > (most := horizon._written.stages - horizon.repeat // 2):
            raise InputError(
                f"forecast: it must be forgotten by the time that the stages repeat. Give at most "
                f"{most} stages of it, or add stages."
            )
        for column, name in enumerate(traces):
            values[0, :, column] = first.get(name, values[0, :, column])
        columns = np.array([history.series.index(name) for name in traces])
        weights = horizon.volume_factor * horizon.hours[: len(values)]
        return cls(columns, values, weights, horizon._is_legacy)

    @cached_property
    def values(self) -> Floats:
        """The members, as paths take them."""
        if self.is_legacy:
            return self.members
        change = (self._chain.volumes - self._volumes) / self.weights[:, None, None]
        return np.maximum(self.members + change, self.members.min(axis=1, keepdims=True))

    @cached_property
    def nodes(self) -> Ints:
        """Indexed [stage, member]."""
        if self.is_legacy:
            keys = np.array([_flow_classes(own.sum(axis=1)) for own in self.members])
        else:
            keys = self._chain.classes * self.members.shape[1]
            keys[1:] += self._chain.classes[:-1]
        return np.array([np.unique(own, return_inverse=True)[1] for own in keys])

    def moves(self, stage: int) -> Floats:
        """The chance of each node, by node of the stage before."""
        now = self.nodes[stage]
        if not stage:
            return np.bincount(now)[None] / len(now)
        before = self.nodes[stage - 1]
        classes = before if self.is_legacy else self._chain.classes[stage - 1]
        counts = np.zeros((classes.max() + 1, now.max() + 1))
        np.add.at(counts, (classes, now), 1.0)
        counts = counts[classes[np.unique(before, return_index=True)[1]]]
        return counts / counts.sum(axis=1, keepdims=True)

    def chances(self, stage: int) -> Floats:
        """The same for each member."""
        now = self.nodes[stage]
        return self.moves(stage)[:, now] / np.bincount(now)[now]

    def nearest_members(self, values: Floats) -> Ints:
        """By [path, stage], for the values of all series, in any number of the first stages.

        It is the nearest in today's flow and in the volume so far. A path that has had members'
        very flows is one of our own, and stays with those.
        """
        values = values[:, : len(self.members), self.columns]
        found, so_far = np.empty(values.shape[:2], dtype=np.int64), self._volumes.cumsum(axis=0)
        own_so_far = (values * self.weights[: values.shape[1], None]).cumsum(axis=1)
        is_own = np.ones((len(values), 1), dtype=bool)
        for stage in range(values.shape[1]):
            today = cdist(values[:, stage], self.values[stage], "cityblock") * self.weights[stage]
            past = cdist(own_so_far[:, stage], so_far[stage], "cityblock") * (not self.is_legacy)
            is_same = is_own & (today <= 1e-9 * np.abs(self._volumes[stage]).max())
            is_own = is_same.any(axis=1, keepdims=True)
            found[:, stage] = np.where(is_same, past - past.max() - 1, past + today).argmin(axis=1)
        return found

    def locate_in(self, lattice: Lattice, values: Floats) -> Ints:
        """The nodes of those members. Each may be several of the lattice's, for other series."""
        members, others = self.nearest_members(values), np.ones(values.shape[2], dtype=bool)
        nodes, others[self.columns] = self.nodes[np.arange(members.shape[1]), members], False
        for stage, layer in enumerate(lattice.layers[: nodes.shape[1]]):
            if (each := layer.nodes // (self.nodes[stage].max() + 1)) > 1:
                scale = (np.ones(len(others)) if layer.scale is None else layer.scale)[others]
                centres = layer.centres[:each, others] / scale
                own = cdist(values[:, stage, others] / scale, centres).argmin(axis=1)
                nodes[:, stage] = each * nodes[:, stage] + own
        return nodes

    def is_in(self, lattice: Lattice) -> bool:
        """Whether the lattice's first layers have these nodes, and not cells of samples."""
        layers = zip(lattice.layers, self.nodes, self.values, strict=False)
        return all(
            layer.nodes % (nodes.max() + 1) == 0
            and np.allclose(layer.centres[0, self.columns], values[nodes == 0].mean(axis=0))
            for layer, nodes, values in layers
        )

    def is_missed_by(self, lattice: Lattice) -> bool:
        """Whether a lattice that was made from samples has lost the spread of the totals."""
        first = Lattice(lattice.series, lattice.layers[: len(self.members)])
        totals = self.weights @ first.sample(TRIAL_PATHS).values[..., self.columns]
        return bool(misses(with_sum(totals).std(axis=0), self._totals).any())

    def doubts(self, series: tuple[str, ...]) -> list[str]:
        found, wanted = self._chain.spreads, self._totals.std(axis=0)
        doubts = [
            f'forecast: the total of "{series[self.columns[k]]}" has a spread of {found[k]:.3g} on '
            f"the paths, and {wanted[k]:.3g} among the members. Give more members."
            for k in np.flatnonzero(misses(found, self._totals, slack=2.0)[:-1])[:1]
        ]
        classes, members = self._chain.classes[:-1].max(initial=0) + 1, self.members.shape[1]
        if 2 * classes > members > 1:
            doubts.append(
                f"forecast: with {members} members, the inflows so far tell which of them is "
                "coming, so the policy is surer of the future than you can be. Give more members."
            )
        return doubts

    @property
    def _volumes(self) -> Floats:
        return self.members * self.weights[:, None, None]

    @property
    def _totals(self) -> Floats:
        return with_sum(self._volumes.sum(axis=0))

    @cached_property
    def _chain(self) -> Chain:
        return _known_chain(self._volumes.tobytes(), self.members.shape)


@lru_cache(maxsize=4)  # Each batch of samples asks anew.
def _known_chain(volumes: bytes, shape: tuple[int, ...]) -> Chain:
    return chain_of(np.frombuffer(volumes).reshape(shape))


def _members(traces: tuple[Trace, ...], horizon: Horizon) -> Floats:
    """Indexed [stage, member]."""
    members = [by_stage(trace, horizon) for trace in traces]
    if len({len(member) for member in members}) > 1:
        raise InputError("has members of different lengths. Give each as many.")
    return np.column_stack(members)


def _flow_classes(wetness: Floats) -> Ints:
    below = np.sort(wetness).searchsorted(wetness)
    return below * math.isqrt(len(wetness)) // len(wetness)
