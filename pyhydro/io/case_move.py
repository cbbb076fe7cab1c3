"""Keeps what a case file inherits on its dates, where the file moves its base's start."""

import warnings
from typing import Any

from pyhydro.display import some_names
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.io.case_uncertainty import Table, is_one_file
from pyhydro.system.declaration import Declaration, located, prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.moving import Move, keys_by_stage
from pyhydro.system.risk import Risk
from pyhydro.system.system import DECLARED
from pyhydro.system.values import is_list
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.moving import (
    BY_SERIES,
    moved_by_series,
    moved_forward,
    moved_stages,
)


def move_what_is_inherited(merged: Table, base: Table, own: Table, source: str) -> None:
    """Changes `merged`, which is the file's `own` tables over those of its `base`."""
    try:
        move = Move.between(Horizon(**base.get("horizon", {})), Horizon(**merged["horizon"]))
    except (InputError, KeyError):  # The case will say what is wrong with its horizon.
        return
    if move is None:
        return
    with located(source):
        for kind, declared in DECLARED.items():
            inherited = {id(x) for part in _tables(base.get(kind)) for x in part.values()}
            for part in _tables(merged.get(kind)):
                _move_lists(part, declared, inherited, move)
        _move_lists(merged.get("risk", {}), Risk, _values(base, "risk"), move)
        if any(map(is_list, merged["horizon"].get("block_shares", ()))):
            _move_lists(merged["horizon"], Horizon, _values(base, "horizon"), move)
        _move_uncertainty(merged.get("uncertainty", {}), own.get("uncertainty", {}), move)
    if "stage" not in own.get("end_value", {}):  # Without it, the end value follows the date.
        merged.get("end_value", {}).pop("stage", None)
    _warn_of_old_volumes(merged, own, source)


def _tables(parts: Any) -> list[Table]:
    return [part for part in parts or () if isinstance(part, dict)]


def _values(document: Table, table: str) -> set[int]:
    return set(map(id, document.get(table, {}).values()))


def _move_lists(table: Table, declared: type[Declaration], inherited: set[int], move: Move) -> None:
    """A merge copies no list, so an inherited one is the base's very own."""
    for key in keys_by_stage(declared):
        if is_list(entries := table.get(key)) and id(entries) in inherited:
            with prefixed(f"{declared._label_of(table)}: the base's {key} "):
                table[key] = move.profile(table[key])


def _move_uncertainty(merged: Table, own: Table, move: Move) -> None:
    for key in BY_SERIES:
        if isinstance(given := merged.get(key), dict) and not is_one_file(given):
            anew = {name: given[name] for name in own.get(key, ())}
            inherited = {name: x for name, x in given.items() if name not in anew}
            merged[key] = moved_by_series(key, inherited, move) | anew
    price = merged.get("price")
    is_listed = isinstance(price, dict) and is_list(price.get("forward"))
    if is_listed and "forward" not in own.get("price", {}):
        merged["price"]["forward"] = moved_forward(merged["price"]["forward"], move)
    if "stage" in merged and "stage" not in own:
        model = Explicit(series=merged.get("series", ()), stage=merged["stage"])
        merged["stage"] = moved_stages(model, move)


def _warn_of_old_volumes(merged: Table, own: Table, source: str) -> None:
    """Who gives some lakes' volumes on a new day has likely forgotten the others'."""
    given = {lake.get("name") for lake in _tables(own.get("reservoir")) if "initial" in lake}
    lakes = [x for x in _tables(merged.get("reservoir")) if x.get("max") != 0]
    if given and (old := [str(x.get("name")) for x in lakes if x.get("name") not in given]):
        warnings.warn(
            f"{source}: {some_names(old)}: the start has moved, but initial is still the base's. "
            "Give that day's volume.",
            PyhydroWarning,
            stacklevel=2,
        )
