"""How two cases differ: as data to decide on, and in words."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Literal

import numpy as np

from pyhydro.case import Case
from pyhydro.policy_file.cases import encode_case
from pyhydro.system.system import GROUPS
from pyhydro.system.values import show
from pyhydro.uncertainty.lattices.lattice import Lattice

Place = tuple[Hashable, ...]
_LABELS = ("name", "source", "notes", "currency", "snapshots", "shares")


@dataclass(frozen=True, eq=False)
class Difference:
    """One thing that differs. Its `str` is for people, and nothing is decided on that."""

    place: Place
    """The case file's keys, like ("horizon", "stages"), or none for the whole problem.

    For a component they begin with its kind and name, as in ("reservoir", "lake", "max").
    """
    kind: Literal["changed", "added", "removed", "reordered"]
    old: Any = None
    new: Any = None

    def is_under(self, *keys: str) -> bool:
        return self.place[: len(keys)] == keys

    def __str__(self) -> str:
        if not self.place:
            return "it is another problem"
        if self.kind == "reordered":
            return f"the order of the {GROUPS[str(self.place[0])]} differs"
        place, sides = _in_words(self.place), (self.old, self.new)
        if self.kind != "changed":
            return f"{place} is {'new' if self.kind == 'added' else 'gone'}"
        if any(isinstance(side, np.ndarray) for side in sides):
            return f"{place} differ"
        if any(isinstance(side, list | dict | Lattice) for side in sides):
            return f"{place} differs"
        return f"{place} was {show(self.old)}, and is now {show(self.new)}"


def differences(old: Case, new: Case) -> list[Difference]:
    """A case's title, notes, currency and file name do not count."""
    before, after = _comparable(old), _comparable(new)
    found = [*_compare(before, after, ()), *_reorderings(before, after)]
    # A bare lattice has no keys to compare. Another horizon or model already says that it differs.
    is_bare = before["uncertainty"] == {"model": "lattice"}
    is_explained = any(x.is_under("horizon") or x.is_under("uncertainty") for x in found)
    if is_bare and not is_explained and old.lattice.fingerprint != new.lattice.fingerprint:
        found.append(Difference(("uncertainty", "lattice"), "changed", old.lattice, new.lattice))
    return found


def _comparable(case: Case) -> dict[str, Any]:
    data = {key: x for key, x in encode_case(case, defaults=True).items() if key not in _LABELS}
    data["horizon"].pop("warn")
    if data["uncertainty"] is not None:
        data["uncertainty"].pop("warn", None)
        for key in ("warn", "paired", "draws"):  # None has a part in training.
            data["uncertainty"].get("price", {}).pop(key, None)
    return data | {kind: _by_name(data[kind]) for kind in GROUPS}


def _by_name(parts: list[dict[str, Any]]) -> dict[Hashable, Any]:
    """Lines need no name. One that runs beside another is known by its number too."""
    named: dict[Hashable, Any] = {}
    for number, part in enumerate(parts, 1):
        name = part.get("name") or f"{part['from']} → {part['to']}"
        named[(name, number) if name in named else name] = part
    return named


def _compare(old: Any, new: Any, place: Place) -> Iterator[Difference]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        if not _are_equal(old, new):
            yield Difference(place, "changed", old, new)
        return
    for key in old | new:
        if key not in old:
            yield Difference((*place, key), "added", new=new[key])
        elif key not in new:
            yield Difference((*place, key), "removed", old=old[key])
        else:
            yield from _compare(old[key], new[key], (*place, key))


def _are_equal(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return np.array_equal(old, new, equal_nan=True)
    if isinstance(old, list) and isinstance(new, list) and _has_tables(old, new):
        return not any(any(_compare(one, other, ())) for one, other in zip_longest(old, new))
    return bool(old == new)


def _has_tables(*lists: list[Any]) -> bool:
    return any(isinstance(item, dict) for items in lists for item in items[:1])


def _reorderings(before: dict[str, Any], after: dict[str, Any]) -> Iterator[Difference]:
    """Among the components that both cases have."""
    for kind in GROUPS:
        old = [name for name in before[kind] if name in after[kind]]
        new = [name for name in after[kind] if name in before[kind]]
        if old != new:
            yield Difference((kind,), "reordered", old, new)


def _in_words(place: Place) -> str:
    if place[0] not in GROUPS:
        return ": ".join("dates" if key == "microseconds" else str(key) for key in place)
    kind, name, *keys = place
    label = f'{kind} "{name[0]}" ({name[1]})' if isinstance(name, tuple) else f'{kind} "{name}"'
    return ": ".join([label, *map(str, keys)])
