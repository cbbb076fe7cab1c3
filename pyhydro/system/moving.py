"""Keeps lists by stage on their dates, when a horizon's start or step changes."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.calendar import PERIODS
from pyhydro.system.changed import unchanged
from pyhydro.system.clock import may_be_load_levels
from pyhydro.system.components.base import initial_share, mark_as_share
from pyhydro.system.declaration import Declaration, prefixed
from pyhydro.system.horizon import Horizon, block_shares_of
from pyhydro.system.inner import listed, replaced
from pyhydro.system.system import GROUPS, System
from pyhydro.system.values import is_list

Part = TypeVar("Part", bound=Declaration)
_ANEW = "Give it anew, or as a dated table."
_OF_THE_START = {
    **dict.fromkeys(("initial_output", "initial_flow", "initial_state")),
    **dict.fromkeys(("flow_before", "spill_before", "chi"), 0),
}
_OF_THE_STEP = {
    **dict.fromkeys(("extra_stages", "repeat", "soft_penalty", "penalty", "worst_until"), 0),
    "discount": 1,
    "units": "physical",
}
"""Like those of the start: each key, with a value at which it says nothing."""


class Move:
    """From one dated horizon to another."""

    def __init__(self, old: Horizon, new: Horizon) -> None:
        self._old, self._new = old.extended()._written, new.extended()._written
        self._places = _places(self._new.edges(), old)
        is_on_the_grid = old.step == new.step and self._places[0].is_integer()
        self.stages = int(self._places[0]) if is_on_the_grid else None
        """By which the start is later, if the new stages are old ones."""
        self._staying: dict[str, list[str]] = {}

    @classmethod
    def between(cls, old: Horizon, new: Horizon) -> "Move | None":
        """None if no date changes."""
        is_moved = old.start and new.start and (old.start, old.step) != (new.start, new.step)
        return cls(old, new) if is_moved else None

    def lists(
        self,
        declared: type[Declaration],
        label: str,
        table: Mapping[str, Any],
        anew: Container[str],
    ) -> dict[str, Any]:
        """The keys of a component, the risk or the horizon in which a list by stage has moved.

        Keys and profiles that are given `anew` stay as they are.
        """
        self.note_what_stays(label, {key: x for key, x in table.items() if key not in anew})
        is_of_another_step = self._old.step != self._new.step

        def moved(key: str, entries: Any) -> Any:
            if key in anew:
                return entries
            if is_of_another_step and declared._unit_of(key) == "units/stage" and entries != 0:
                self._stays(self._recounted, f"{label}: {key}")
            if not is_list(entries) or not len(entries):
                return entries
            if is_of_another_step and declared._unit_of(key) in ("hm³", "units"):
                self._stays("now holds at the close of every new stage", f"{label}: {key}")
            with prefixed(f"{label}: {key} "):
                return self._by_block(f"{label}: {key}", self._by_stage(entries))

        if is_list(shares := table.get("block_shares", ())) and len(shares) and is_list(shares[0]):
            return {"block_shares": moved("block_shares", shares)}
        return replaced(declared, table, moved)

    @property
    def _recounted(self) -> str:
        return f"counted by the {self._old.step}, and now by the {self._new.step}"

    def note_what_stays(self, label: str, inherited: Mapping[str, Any]) -> None:
        """Keys that were meant for the earlier start or step, and that no rule can convert."""
        old, new = self._old, self._new
        for key, value in inherited.items():
            if old.start != new.start and _OF_THE_START.get(key, value) != value:
                self._stays(f"was meant for {old.start}", f"{label}: {key}")
            is_per_energy = key == "penalty" and label.startswith("reserve")
            if old.step != new.step and _OF_THE_STEP.get(key, value) != value and not is_per_energy:
                self._stays(self._recounted, f"{label}: {key}")

    def warn_of_what_stays(self, source: str | None) -> None:
        for why, keys in self._staying.items():
            message = f"{source or 'case'}: {some_names(keys, 6)}: that {why}. Give it anew."
            warn(message, InputWarning)

    def _stays(self, why: str, key: str) -> None:
        self._staying.setdefault(why, []).append(key)

    def _by_block(self, key: str, entries: list[Any]) -> list[Any]:
        """A week's blocks keep their weekdays, if they are equal and the move is whole blocks."""
        old, is_shaped = self._old, any(y != x[0] for x in entries if is_list(x) for y in x)
        is_timed = old._is_chronological and not may_be_load_levels(old)
        if self.stages is not None or not (is_shaped and is_timed):
            return entries
        blocks = self._places[0] % 1 * old.blocks
        is_whole = np.isclose(blocks, round(blocks)) and not np.ptp(block_shares_of(old))
        if is_whole and old.step == self._new.step and all(x == entries[0] for x in entries):
            return [np.roll(entries[0], -round(blocks)).tolist()]
        self._stays(
            f"lists the blocks of {old.step}s from {old.start}, which are other hours now", key
        )
        return entries

    def _by_stage(self, entries: Sequence[Any]) -> list[Any]:
        """A list is a cycle if it is a year long, or if the old horizon repeated it."""
        old, count = self._old, len(entries)
        if all(entry == entries[0] for entry in entries):
            return list(entries)
        is_year = count == PERIODS[old.step or ""]
        is_cycle = is_year or count < old.stages
        sources = self._sources(entries, is_year)
        if not is_cycle and (is_lacking := (sources < 0) | (sources >= count)).any():
            raise InputError(
                f"is a list of {count} {old.step}s from {old.start}, and so has no value for "
                f"{self._new.edges()[is_lacking.argmax()]}. {_ANEW}"
            )
        if old.step == self._new.step:
            sources = np.arange(sources[0], sources[0] * is_cycle + count)
        return [entries[source % count] for source in sources]

    def rest_of(self, entries: Sequence[Any]) -> list[Any]:
        """For a list that ends, such as a forecast. Nothing may be left."""
        if self.stages is None or self.stages < 0:
            raise self._misfit()
        return list(entries[self.stages :])

    def _sources(self, entries: Sequence[Any], is_year: bool) -> Ints:
        """For each new stage, the old one in which it lies."""
        old, new, sources = self._old, self._new, np.floor(self._places[:-1]).astype(np.int64)
        assert old.step is not None and new.step is not None
        if old.step != new.step and any(map(is_list, entries)):
            raise self._misfit()
        if (self._places[1:] <= sources + 1).all():
            return sources
        if not is_year or PERIODS[new.step] < PERIODS[old.step]:
            raise self._misfit()
        return new.periods(old.step) - old.periods(old.step)[0]

    def _misfit(self) -> InputError:
        old, new = self._old, self._new
        return InputError(
            f"is a list by the {old.step} from {old.start}, which does not fit {new.step}s from "
            f"{new.start}. {_ANEW}"
        )


def moved_system(system: System, earlier: System, move: Move) -> System:
    """Moves the lists that it shares with the `earlier` one."""
    groups = {
        group: [moved_lists(x, getattr(earlier, group), move) for x in getattr(system, group)]
        for group in GROUPS.values()
    }
    return system.replace(**groups)


def moved_lists(part: Part, earlier: Sequence[Declaration], move: Move) -> Part:
    """For a component, the risk or the horizon: the lists that it had among the `earlier` ones."""
    given, olds = _given(part), [_given(old) for old in earlier if old.label == part.label]
    anew = {key for key, x in given.items() if x is None or all(x != old.get(key) for old in olds)}
    table = {key: given[key] for key in sorted(part.model_fields_set)}
    lists = move.lists(type(part), part.label, table, anew)
    if not lists:
        return part
    moved = part.replace(**lists)
    if share := initial_share(part):
        mark_as_share(moved, share)
    return moved


def _given(part: Declaration) -> dict[str, Any]:
    """Its keys, and the profiles inside them."""
    keys = vars(part) | listed(type(part), vars(part))
    return {key: unchanged(value) for key, value in keys.items()}


def _places(days: np.ndarray, horizon: Horizon) -> Floats:
    """How many of its stages each day comes after a horizon's start."""
    assert horizon.start is not None
    if horizon.step != "month":
        edges = horizon.edges()
        return (days - edges[0]) / (edges[1] - edges[0])
    dates = pd.DatetimeIndex(days.astype("datetime64[s]"))
    months = 12 * (dates.year - horizon.start.year) + dates.month - horizon.start.month
    return np.asarray(months + (dates.day - horizon.start.day) / dates.days_in_month)
