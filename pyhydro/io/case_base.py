"""Lay a case file over its base, and say where what it inherits may be stale."""

import warnings
from collections.abc import Iterator
from typing import Any

from pyhydro.errors import PyhydroWarning
from pyhydro.io.case_uncertainty import Table, inheritable, is_one_file

DECK = "deck"
"""In a document that rests on a NEWAVE deck: that deck's own horizon."""


def over_base(base: Table, document: Table, source: str) -> Table:
    own = document.get("uncertainty", {})
    if "uncertainty" in base:
        base["uncertainty"] = inheritable(base["uncertainty"], own)
    doubts = list(_inherited_scales(base, document, ()))
    start = DECK not in base and base.get("horizon", {}).get("start")  # A deck refuses another.
    has_moved = start and str(document.get("horizon", {}).get("start", start)) != str(start)
    if has_moved and (stale := _inherited_from_the_start(base.get("uncertainty", {}), own)):
        doubts.append(
            f"the horizon starts on another day than its base's, but keeps the base's "
            f"{', '.join(stale)}, which count from the start. Give them anew."
        )
    for doubt in doubts:
        warnings.warn(f"{source}: {doubt}", PyhydroWarning, stacklevel=2)
    if "groups" in document.get("equivalents", {}):  # Merged, they would list a lake twice.
        base.get("equivalents", {}).pop("groups", None)
    document["change"] = base.get("change", []) + document.get("change", [])
    return _merged(base, document)


def _merged(base: Table, table: Table) -> Table:
    merged = base | table
    for key in _shared_tables(base, table):
        merged[key] = _merged(base[key], table[key])
    return merged


def _shared_tables(base: Table, table: Table) -> list[str]:
    return [key for key in table if all(isinstance(x.get(key), dict) for x in (base, table))]


def _inherited_scales(base: Table, table: Table, place: tuple[str, ...]) -> Iterator[str]:
    """Another file may well have another unit."""
    is_new_file = "file" in base and table.get("file", base["file"]) != base["file"]
    if is_new_file and base.get("scale", 1) != 1 and "scale" not in table:
        yield (
            f"{'.'.join(place)} names another file than its base, but keeps the base's scale of "
            f"{base['scale']}. Give its own scale, which may be 1."
        )
    for key in _shared_tables(base, table):
        yield from _inherited_scales(base[key], table[key], (*place, key))


def _inherited_from_the_start(base: Table, own: Table) -> list[str]:
    """The keys that hold values by stage, and so slide along with the start."""
    stale = [key for key in ("first", "recent", "forecast") if _keeps_numbers(base, own, key)]
    if "price" in base and _keeps_numbers(base["price"], own.get("price", {}), "forward"):
        stale.append("price.forward")
    return stale


def _keeps_numbers(base: Any, own: Any, key: str) -> bool:
    if not isinstance(base, dict) or not isinstance(own, dict):
        return False
    if isinstance(by_series := base.get(key), dict) and not is_one_file(by_series):
        return any(_keeps_numbers(by_series, own.get(key, {}), name) for name in by_series)
    return key not in own and isinstance(base.get(key), int | float | list)
