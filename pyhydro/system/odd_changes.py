"""Finds dated changes that cannot do what they seem to say."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputWarning, warn
from pyhydro.system.calendar import PERIODS
from pyhydro.system.change import Change
from pyhydro.system.changed import Changed, Spell, by_precedence, covered, occurrences, spells_of
from pyhydro.system.components import Component, Line, Reservoir
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import Profile, expand
from pyhydro.system.steps import arrival_steps
from pyhydro.system.system import System
from pyhydro.system.values import show

_UPPER_LIMITS = ("max", "soft_max", "capacity", "available")
_LOWER_LIMITS = ("min", "soft_min")


def warn_of_odd_changes(system: System, horizon: Horizon) -> None:
    doubts = [f"{x.label}: {doubt}" for x in system.changes for doubt in _in_a_cycle(x, horizon)]
    doubts += [f"change of {x.label}: {doubt}" for x in system.lines for doubt in _one_way(x)]
    for part in system.components():
        for key, profile, _ in part.profiles():
            own = [*_missed(part, profile, horizon), *_overlaps(key, profile, horizon)]
            own += _hidden_outage(key, profile, horizon)
            doubts += [f"change of {part.label}: {doubt}" for doubt in own]
    for doubt in dict.fromkeys(doubts):
        warn(doubt, InputWarning)


def changes_outside(changes: Iterable[Change], horizon: Horizon) -> list[str]:
    return [
        f"{change.label}: its dates lie outside the horizon. Check them, or remove it."
        for change in changes
        if not change.every and not _share(change._spell, horizon).any()
    ]


def limit_side(key: str) -> int:
    """1 for an upper limit, −1 for a lower one, and 0 for any other key."""
    if key.endswith(("_fall", "_penalty")):
        return 0
    return key.startswith(_UPPER_LIMITS) - key.startswith(_LOWER_LIMITS)


def days_of(spell: Spell) -> str:
    """As a change gives them."""
    last = spell.end - np.timedelta64(1, "D") * (spell.end == spell.end.astype("M8[D]"))
    first, last = (np.datetime_as_string(x, "auto") for x in (spell.start, last))
    words = [f"from {first}"] * (first > "0001-01-01") + [f"to {last}"] * (last < "9999-12-31")
    return " ".join(words)


def _share(spell: Spell, horizon: Horizon) -> Floats:
    return np.sum([covered(each, horizon) for each in occurrences(spell, horizon)], axis=0)


def _in_a_cycle(change: Change, horizon: Horizon) -> Iterator[str]:
    if not horizon.repeat or (change.every and horizon.repeat % PERIODS[horizon.step or ""] == 0):
        return
    if change.every:
        yield "the stages that repeat are not whole years, so it cannot recur yearly. Make them so."
        return
    if change._spell.start >= horizon.edges()[-1]:
        yield "it starts after the stages as written, so it is ignored. Add stages."
    cycle = covered(change._spell, horizon)[horizon.stages - horizon.repeat :]
    if cycle.any() and not (change.to is None and (cycle == 1).all()):
        yield (
            "it falls in the stages that repeat, and so recurs in each round of them. To have "
            "it once, add stages, so that it comes before those."
        )


def _missed(part: Component, profile: Profile, horizon: Horizon) -> Iterator[str]:
    """Limits on a volume that lie between two of the instants at which it is known."""
    for spell in (x for x in spells_of(profile) if x.at_close):
        if isinstance(part, Reservoir):
            steps = arrival_steps(part, horizon)
        elif "run_above" in vars(part):
            steps = horizon.blocks
        else:
            steps = horizon.blocks if {"level", "battery_level"} & part._terms.keys() else 1
        is_inside = _share(spell._replace(at_close=False), horizon).any()
        if is_inside and not _share(spell, horizon)[:, -steps:].any():
            yield (
                f"a limit on volume holds at the close of a {'block' if steps > 1 else 'stage'}, "
                "and none falls in it. Use more chronological blocks, or longer dates."
            )


def _one_way(line: Line) -> Iterator[str]:
    is_shut = any(spell.value == 0 for spell in spells_of(line.capacity))
    if is_shut and line._back != 0 and not spells_of(line._back):
        yield "capacity = 0 shuts it one way only. Give the change a capacity_back too."


def _hidden_outage(key: str, profile: Profile, horizon: Horizon) -> Iterator[str]:
    """A change that tightens a limit, but lifts it where its own list or table dips."""
    if not isinstance(profile, Changed) or not (side := limit_side(key)):
        return
    usual = side * expand(profile.usual, horizon)
    for spell in (x for x in profile.spells if side * x.value < usual.max()):
        if (is_lifted := (_share(spell, horizon) > 0) & (usual < side * spell.value)).any():
            tighter, stage = side * usual[is_lifted].min(), np.argwhere(is_lifted)[0, 0] + 1
            yield (
                f"{key} = {show(spell.value)} also replaces a tighter {show(tighter)} in stage "
                f"{stage}. If that still holds, leave its dates out of the change."
            )


def _overlaps(key: str, profile: Profile, horizon: Horizon) -> Iterator[str]:
    """It is plain what is meant where the one that counts is the tighter limit, or an exception."""
    if len(spells_of(profile)) < 2:
        return
    edges = horizon.edges()
    for lost, won in combinations(by_precedence(profile, horizon), 2):
        both = Spell(max(lost.start, won.start, edges[0]), min(lost.end, won.end, edges[-1]))
        if both.start >= both.end or lost.value == won.value:
            continue
        side = limit_side(key)
        if side * (won.value - lost.value) > 0 if side else not won.is_within(lost):
            yield (
                f"two changes of {key} overlap {days_of(both)}, where {show(won.value)} counts and "
                f"not {show(lost.value)}. Give them dates that do not overlap."
            )
            return
