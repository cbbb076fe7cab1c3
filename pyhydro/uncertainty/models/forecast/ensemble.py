"""A forecast as users give it, and as a Markov chain of its members.

A policy that was told which member it is on would know that member's whole future. So it learns
only each stage's class of wetness, and the next stage may be any that follows that class.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.dated import DatedProfile, is_table
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import is_list, read_by_name, read_entries, read_number

MAX_MEMBERS = 200

Trace = tuple[float, ...] | DatedProfile
"""One value a stage, from the first for as far as it goes."""


def read_trace(value: Any) -> Trace:
    if is_table(value):
        return DatedProfile.of(value)
    return read_entries(value if is_list(value) else [value], read_number)


def by_stage(trace: Trace, horizon: Horizon) -> Floats:
    if isinstance(trace, DatedProfile):
        return trace.leading_stages(horizon._written)
    return np.array(trace[: horizon._written.stages])


def read_forecast(value: Any) -> dict[str, tuple[Trace, ...]]:
    """By series, its members. A single table has a column a series."""
    if isinstance(table := getattr(value, "table", value), pd.DataFrame):
        value = dict(table.items())
    return read_by_name(value, _read_members)


def _read_members(value: Any) -> tuple[Trace, ...]:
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
    values: Floats
    """Indexed [stage, member, column]."""
    classes: Ints
    """Indexed [stage, member], from 0 for the driest."""

    @classmethod
    def of(
        cls,
        forecast: Mapping[str, tuple[Trace, ...]],
        first: Mapping[str, float],
        series: tuple[str, ...],
        horizon: Horizon,
    ) -> "Ensemble":
        """What is known of the first stage overrides its forecast."""
        traces = {name: _members(name, own, horizon) for name, own in forecast.items()}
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
        classes = np.array([_classes(own.sum(axis=1)) for own in values])
        return cls(np.array([series.index(name) for name in traces]), values, classes)

    def moves(self, stage: int) -> Floats:
        """The chance of each class, by class of the stage before."""
        now = self.classes[stage]
        before = self.classes[stage - 1] if stage else 0 * now
        counts = np.zeros((before.max() + 1, now.max() + 1))
        np.add.at(counts, (before, now), 1.0)
        return counts / counts.sum(axis=1, keepdims=True)

    def chances(self, stage: int) -> Floats:
        """The same for each member."""
        now = self.classes[stage]
        return self.moves(stage)[:, now] / np.bincount(now)[now]


def _members(name: str, traces: tuple[Trace, ...], horizon: Horizon) -> Floats:
    """Indexed [stage, member]."""
    try:
        members = [by_stage(trace, horizon) for trace in traces]
    except InputError as error:
        raise InputError(f'forecast: "{name}" {error}') from None
    if len({len(member) for member in members}) > 1:
        raise InputError(f'forecast: "{name}" has members of different lengths. Give each as many.')
    return np.column_stack(members)


def _classes(wetness: Floats) -> Ints:
    """About the root of the members' number, of like sizes. Equal members share one."""
    below = np.sort(wetness).searchsorted(wetness)
    return np.unique(below * math.isqrt(len(wetness)) // len(wetness), return_inverse=True)[1]
