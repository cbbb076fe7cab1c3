"""Profiles that hold other values between some dates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon, block_shares_of

_HOUR = np.timedelta64(1, "h")


class Spell(NamedTuple):
    start: np.datetime64
    end: np.datetime64
    value: float
    at_close: bool
    """For a limit on the closing volume, which holds at an instant and has no mean."""


@dataclass(frozen=True, eq=False)
class Changed:
    """A fixed profile. Of spells that overlap, the later one counts."""

    given: Any
    """What the component states, which may be nothing."""
    spells: tuple[Spell, ...]

    @property
    def usual(self) -> Any:
        return 0.0 if self.given is None else self.given


class ChangedSeries(str):
    """The name of an uncertain series, which gives way to fixed values in some spells."""

    spells: tuple[Spell, ...]


def with_spell(profile: Any, spell: Spell) -> Changed | ChangedSeries:
    spells = (*spells_of(profile), spell)
    if not isinstance(profile, str):
        return Changed(unchanged(profile), spells)
    series = ChangedSeries(profile)
    series.spells = spells
    return series


def unchanged(profile: Any) -> Any:
    if isinstance(profile, ChangedSeries):
        return str(profile)
    return profile.given if isinstance(profile, Changed) else profile


def spells_of(profile: Any) -> tuple[Spell, ...]:
    return profile.spells if isinstance(profile, Changed | ChangedSeries) else ()


def widened(span: tuple[float, float], profile: Any) -> tuple[float, float]:
    """The least and greatest of the usual values, and of those in the profile's spells."""
    values = [*span, *(spell.value for spell in spells_of(profile))]
    return min(values), max(values)


def overlay(profile: Any, horizon: Horizon) -> tuple[Floats, Floats]:
    """A block's value is the first × the usual one + the second. Both are by [stage, block]."""
    shape = horizon._written.stages, horizon.blocks
    kept, added = np.ones(shape), np.zeros(shape)
    for spell in _without_overlaps(spells_of(profile)):
        share = covered(spell, horizon._written)
        kept, added = kept - share, added + share * np.where(share > 0, spell.value, 0.0)
    return kept.round(12)[horizon._sources], added[horizon._sources]


def covered(spell: Spell, horizon: Horizon) -> Floats:
    """The share of each block in the spell. Load blocks have no order, so they share it alike."""
    if horizon.start is None:
        raise InputError("changes by date, so the horizon needs a step and a start. Add them.")
    edges = horizon.edges()
    start, end, edges = ((x - edges[0]) / _HOUR for x in (spell.start, spell.end, edges))
    if spell.at_close:
        return np.tile(1.0 * ((start < edges[1:]) & (edges[1:] <= end))[:, None], horizon.blocks)
    is_ordered = horizon.water_balance == "block"
    shares = block_shares_of(horizon) if is_ordered else np.ones((horizon.stages, 1))
    within = np.pad(shares.cumsum(axis=1), [(0, 0), (1, 0)])
    limits = (edges[:-1, None] + np.diff(edges)[:, None] * within).round(9)
    inside = np.diff(np.clip(limits, start, end)) / np.diff(limits)
    return np.broadcast_to(inside, (horizon.stages, horizon.blocks))


def _without_overlaps(spells: tuple[Spell, ...]) -> list[Spell]:
    pieces: list[Spell] = []
    for spell in spells:
        before = (x._replace(end=min(x.end, spell.start)) for x in pieces)
        after = (x._replace(start=max(x.start, spell.end)) for x in pieces)
        pieces = [x for x in (*before, *after, spell) if x.start < x.end]
    return pieces
