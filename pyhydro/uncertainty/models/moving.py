"""What becomes of the keys that count from a horizon's start, when that moves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.declaration import prefixed
from pyhydro.system.moving import Move
from pyhydro.system.values import is_list
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.forecast.volume import is_seasonal
from pyhydro.uncertainty.models.price.forward import are_products
from pyhydro.uncertainty.models.price.joint import Joint
from pyhydro.uncertainty.models.price.model import SchwartzSmith

BY_SERIES = ("first", "recent", "forecast")


def moved_model(model: Any, move: Move) -> Any:
    if isinstance(model, Joint):
        return Joint(moved_model(model.inflows, move), moved_model(model.price, move))
    if isinstance(model, Explicit):
        return model.replace(stage=moved_stages(model, move))
    if isinstance(model, HistoryModel | SchwartzSmith):
        given = {key: getattr(model, key) for key in model.model_fields_set}
        move.note_what_stays("uncertainty", {k: x for k, x in given.items() if x is not None})
    if (
        isinstance(model, SchwartzSmith)
        and isinstance(model.forward, tuple)
        and not are_products(model.forward)
    ):
        return model.model_copy(update={"forward": tuple(moved_forward(model.forward, move))})
    if not isinstance(model, HistoryModel):
        return model
    given = {key: own for key in BY_SERIES if (own := getattr(model, key, None))}
    keys = {key: moved_by_series(key, own, move) or None for key, own in given.items()}
    return model.replace(**keys) if keys else model


def moved_by_series(key: str, given: Mapping[str, Any], move: Move) -> dict[str, Any]:
    """A forecast keeps its dates. The values at the old start say nothing of the new one."""
    with prefixed(f"uncertainty: {key} "):
        moved = {name: _later(x, move) for name, x in given.items() if key == "forecast"}
    moved = {name: own for name, own in moved.items() if own is not None}
    if lost := [name for name in given if name not in moved]:
        warn(
            f"uncertainty: {key} of {some_names(lost)} was for the earlier start, so it is left "
            "out. Give it anew.",
            InputWarning,
        )
    return moved


def moved_forward(prices: Sequence[float], move: Move) -> list[float]:
    with prefixed("uncertainty: price: forward "):
        if not (rest := move.rest_of(prices)):
            raise InputError("ends before the new start. Give it anew.")
    return rest


def moved_stages(model: Explicit, move: Move) -> list[Any]:
    """The new first stage has its nodes by their probabilities."""
    with prefixed("uncertainty: stage "):
        if not (rest := move.rest_of(model.stage)):
            raise InputError("ends before the new start. Give it anew.")
    lattice = model._lattice(len(model.stage) - len(rest) + 1)
    chances = np.atleast_2d(lattice.node_chances()[-1] @ lattice.layers[-1].transition)
    return [rest[0].replace(transition=chances), *rest[1:]]


def _later(forecast: Any, move: Move) -> Any:
    """A trace, or a list of them. It is None if any has ended."""
    if is_seasonal(forecast):  # Some of that volume has come since.
        return None
    if isinstance(forecast, int | float):
        forecast = [forecast]
    if not is_list(forecast):  # A dated table.
        return forecast
    if all(isinstance(value, int | float) for value in forecast):
        return move.rest_of(forecast) or None
    members = [_later(member, move) for member in forecast]
    return None if any(member is None for member in members) else members
