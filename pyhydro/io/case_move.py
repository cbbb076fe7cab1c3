"""Keeps what a case file inherits on its dates, where the file moves its base's start."""

from collections.abc import Callable
from typing import Any

from pyhydro.errors import InputError
from pyhydro.io.case_uncertainty import Table, is_one_file
from pyhydro.system.declaration import Declaration, located
from pyhydro.system.horizon import Horizon
from pyhydro.system.inner import listed
from pyhydro.system.merging import tables_in, warn_of_old_volumes
from pyhydro.system.moving import Move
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
from pyhydro.uncertainty.models.price.forward import are_products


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
            given = {declared._label_of(part): part for part in tables_in(own.get(kind))}
            for part in tables_in(merged.get(kind)):
                is_own = any(part is each for each in tables_in(own.get(kind)))
                _move(
                    declared,
                    part,
                    part if is_own else given.get(declared._label_of(part), {}),
                    move,
                )
        _move(Risk, merged.get("risk", {}), own.get("risk", {}), move)
        _move(Horizon, merged["horizon"], own.get("horizon", {}), move)
        _move_uncertainty(merged.get("uncertainty", {}), own.get("uncertainty", {}), move)
    if "stage" not in own.get("end_value", {}):  # Without it, the end value follows the date.
        merged.get("end_value", {}).pop("stage", None)
    move.warn_of_what_stays(source)
    warn_of_old_volumes(merged, own, source)


def _inherited(table: Table, own: Table) -> Table:
    return {key: value for key, value in table.items() if key not in own}


def _move(declared: type[Declaration], table: Table, own: Table, move: Move) -> None:
    label = declared._label_of(table)
    moved = move.lists(declared, label, table, own.keys() | listed(declared, own).keys())
    limits = [(key, pick) for key, pick in (("min", min), ("max", max)) if key in moved]
    is_share = isinstance(table.get("initial"), str)
    if is_share and any(
        _extreme(moved[key], pick) != _extreme(table[key], pick) for key, pick in limits
    ):
        raise InputError(
            f"{label}: initial is a share, but from the new start its lists of min and max have "
            "another range than the base's. Give a volume."
        )
    table |= moved


def _extreme(entries: list[Any], pick: Callable[..., Any]) -> float | None:
    """The case will refuse what is no number."""
    return pick((x for x in entries if isinstance(x, int | float)), default=None)


def _move_uncertainty(merged: Table, own: Table, move: Move) -> None:
    move.note_what_stays("uncertainty", _inherited(merged, own))
    for key in BY_SERIES:
        if isinstance(given := merged.get(key), dict) and not is_one_file(given):
            merged[key] = moved_by_series(key, _inherited(given, own.get(key, {})), move)
            merged[key] |= {name: given[name] for name in own.get(key, ())}
    if isinstance(price := merged.get("price"), dict):
        move.note_what_stays("uncertainty: price", kept := _inherited(price, own.get("price", {})))
        if is_list(kept.get("forward")) and not are_products(kept["forward"]):
            price["forward"] = moved_forward(price["forward"], move)
    if "stage" in merged and "stage" not in own:
        model = Explicit(series=merged.get("series", ()), stage=merged["stage"])
        merged["stage"] = moved_stages(model, move)
