"""Profiles that hold other values between some dates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.system.brief import brief
from pyhydro.system.clock import calendar_intervals, dated_edges, hours_to
from pyhydro.system.horizon import Horizon


class Spell(NamedTuple):
    start: np.datetime64
    end: np.datetime64
    value: float = 0.0
    at_close: bool = False
    """For a limit on a volume, which holds at an instant and has no mean."""
    is_yearly: bool = False
    kind: str = ""
    """Of the component."""

    def is_within(self, other: "Spell") -> bool:
        """And shorter."""
        return bool(other.start <= self.start and self.end <= other.end and self[:2] != other[:2])


@dataclass(frozen=True, eq=False)
class Changed:
    """A fixed profile with the `Change`s that apply to it, as a system's component holds it."""

    given: Any
    """What the component states, which may be nothing."""
    spells: tuple[Spell, ...]

    def __repr__(self) -> str:
        return f"<{brief(self.given)}, changed on some dates>"

    @property
    def usual(self) -> Any:
        return 0.0 if self.given is None else self.given


class ChangedSeries(str):
    """The name of an uncertain series, which gives way to fixed values in some spells."""

    given: str
    spells: tuple[Spell, ...]


def with_spell(profile: Any, spell: Spell) -> Changed | ChangedSeries:
    spells = (*spells_of(profile), spell)
    if not isinstance(profile, str):
        return Changed(unchanged(profile), spells)
    series = ChangedSeries(profile)
    series.given, series.spells = unchanged(profile), spells
    return series


def unchanged(profile: Any) -> Any:
    return profile.given if isinstance(profile, Changed | ChangedSeries) else profile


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
    for spell in _without_overlaps(by_precedence(profile, horizon._written)):
        share = covered(spell, horizon._written)
        kept, added = kept - share, added + share * np.where(share > 0, spell.value, 0.0)
    return kept.round(12)[horizon._sources], added[horizon._sources]


def covered(spell: Spell, horizon: Horizon) -> Floats:
    """The share of each block in one occurrence of a spell."""
    at_close, is_by_block = spell.at_close, True
    if horizon._is_legacy:
        at_close &= spell.kind == "reservoir"
        is_by_block = horizon.water_balance == "block" and not at_close
    blocks = calendar_intervals(horizon, is_by_block)
    start, end = (float(hours_to(instant, horizon)) for instant in spell[:2])
    if at_close:
        return ((start < blocks.closes) & (blocks.closes <= end)).astype(float)
    return blocks.share_in(start, end)


def occurrences(spell: Spell, horizon: Horizon) -> list[Spell]:
    """A yearly spell has one for each year that may touch the horizon."""
    if not spell.is_yearly:
        return [spell]
    first, last = pd.DatetimeIndex(dated_edges(horizon)[[0, -1]].astype("M8[s]")).year
    start, end = map(pd.Timestamp, spell[:2])
    shifts = (pd.DateOffset(years=year - start.year) for year in range(first - 1, last + 1))
    return [spell._replace(start=(start + x).asm8, end=(end + x).asm8) for x in shifts]


def by_precedence(profile: Any, horizon: Horizon) -> list[Spell]:
    """Where spells overlap, the last of these counts: one within another, or else the later."""
    spells = [each for spell in spells_of(profile) for each in occurrences(spell, horizon)]
    if horizon._is_legacy:
        return spells
    return sorted(spells, key=lambda spell: sum(map(spell.is_within, spells)))


def _without_overlaps(spells: list[Spell]) -> list[Spell]:
    pieces: list[Spell] = []
    for spell in spells:
        before = (x._replace(end=min(x.end, spell.start)) for x in pieces)
        after = (x._replace(start=max(x.start, spell.end)) for x in pieces)
        pieces = [x for x in (*before, *after, spell) if x.start < x.end]
    return pieces
