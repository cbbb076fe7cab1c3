"""Keeps lists by stage on their dates, when a horizon's start or step changes."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS
from pyhydro.system.changed import unchanged
from pyhydro.system.declaration import Declaration, prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import profile_keys
from pyhydro.system.system import GROUPS, System
from pyhydro.system.values import is_list

Part = TypeVar("Part", bound=Declaration)
_ANEW = "Give it anew, or as a dated table."


class Move:
    """From one dated horizon to another."""

    def __init__(self, old: Horizon, new: Horizon) -> None:
        self._old, self._new = old.extended()._written, new.extended()._written
        self._places = _places(self._new.edges(), old)
        is_on_the_grid = old.step == new.step and self._places[0].is_integer()
        self.stages = int(self._places[0]) if is_on_the_grid else None
        """By which the start is later, if the new stages are old ones."""

    @classmethod
    def between(cls, old: Horizon, new: Horizon) -> "Move | None":
        """None if no date changes."""
        is_moved = old.start and new.start and (old.start, old.step) != (new.start, new.step)
        return cls(old, new) if is_moved else None

    def profile(self, entries: Sequence[Any]) -> list[Any]:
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
    olds = {part.label: part for part in earlier.components()}
    groups = {
        group: [moved_lists(x, olds.get(x.label), move) for x in getattr(system, group)]
        for group in GROUPS.values()
    }
    return system.replace(**groups)


def moved_lists(part: Part, earlier: Declaration | None, move: Move) -> Part:
    """For a component, the risk or the horizon."""
    lists = {}
    for key in keys_by_stage(type(part)):
        entries = unchanged(getattr(part, key))
        if isinstance(entries, tuple) and entries == unchanged(getattr(earlier, key, None)):
            with prefixed(f"{part.label}: {key} "):
                lists[key] = move.profile(entries)
    return part.replace(**lists) if lists else part


def keys_by_stage(declared: type[Declaration]) -> list[str]:
    return ["block_shares"] if issubclass(declared, Horizon) else profile_keys(declared)


def _places(days: np.ndarray, horizon: Horizon) -> Floats:
    """How many of its stages each day comes after a horizon's start."""
    assert horizon.start is not None
    if horizon.step != "month":
        edges = horizon.edges()
        return (days - edges[0]) / (edges[1] - edges[0])
    dates = pd.DatetimeIndex(days.astype("datetime64[s]"))
    months = 12 * (dates.year - horizon.start.year) + dates.month - horizon.start.month
    return np.asarray(months + (dates.day - horizon.start.day) / dates.days_in_month)
