"""Says in words how two cases differ."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from pyhydro.case import Case
from pyhydro.policy_file.cases import encode_case
from pyhydro.system.system import GROUPS
from pyhydro.system.values import show


def differences(old: Case, new: Case) -> list[str]:
    """A case's title, notes, currency and file name do not count."""
    before, after = (
        encode_case(case, defaults=True) | {"name": "", "source": "", "notes": "", "currency": ""}
        for case in (old, new)
    )
    for data in (before, after):
        if isinstance(data["uncertainty"], dict):
            data["uncertainty"].pop("warn", None)
        for kind in GROUPS:
            parts: Any = data.pop(kind)
            names = [_label(kind, part) for part in parts]
            data[f"the order of the {GROUPS[kind]}"] = names
            for number, (name, part) in enumerate(zip(names, parts, strict=True)):
                data[f"{name} ({number + 1})" if name in data else name] = part
    found = list(_compare(before, after, ""))
    if any(line.endswith(("is new", "is gone")) for line in found):
        found = [line for line in found if not line.startswith("the order of")]
    has_only_a_lattice = before["uncertainty"] == {"model": "lattice"}
    if not found and has_only_a_lattice and old.lattice.fingerprint != new.lattice.fingerprint:
        return ["the lattice differs"]
    return found


def _has_tables(*lists: list[Any]) -> bool:
    return any(isinstance(item, dict) for items in lists for item in items[:1])


def _label(kind: str, part: dict[str, Any]) -> str:
    name = part.get("name") or f"{part['from']} → {part['to']}"
    return f'{kind} "{name}"'


def _compare(old: Any, new: Any, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            inner = f"{place}: {key}" if place else key
            if key in old and key in new:
                yield from _compare(old[key], new[key], inner)
            else:
                yield f"{inner} is {'new' if key in new else 'gone'}"
    elif isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        if not np.array_equal(old, new, equal_nan=True):
            yield f"{place} differ"
    elif isinstance(old, list) and isinstance(new, list) and _has_tables(old, new):
        if any(any(_compare(*pair, place)) for pair in zip_longest(old, new)):
            yield f"{place} differs"
    elif old != new:
        is_long = any(isinstance(side, list | dict) for side in (old, new))
        yield f"{place} differs" if is_long else f"{place} was {show(old)}, and is now {show(new)}"
