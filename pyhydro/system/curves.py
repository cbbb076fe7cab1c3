"""Concave curves of a reservoir's volume: a plant's head, and the worth of water at the end."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import PlainValidator

from pyhydro.errors import InputError
from pyhydro.system.values import is_list, optional, read_entries, read_number, show

Curve = tuple[tuple[float, float], ...]

# Points typed along a straight line differ in slope by rounding alone.
_SLOPE_TOLERANCE = 1e-9


def _read_concave(value: Any, height: str, signed: bool, alternative: str) -> Curve:
    def read_point(point: Any) -> tuple[float, float]:
        if not is_list(point) or len(point) != 2:
            raise InputError(f"must be a pair, [volume, {height}].")
        return read_number(point[0], signed=False), read_number(point[1], signed=signed)

    points = read_entries(value, read_point, "point")
    if len(points) < 2:
        raise InputError(f"needs two points or more. {alternative}")
    last_slope = float("inf")
    for place, ((volume, level), (next_volume, next_level)) in enumerate(pairwise(points), 2):
        if next_volume <= volume:
            raise InputError(
                f"point {place} has volume {show(next_volume)}, after {show(volume)}. "
                "List the points by rising volume."
            )
        slope = (next_level - level) / (next_volume - volume)
        if slope > last_slope + _SLOPE_TOLERANCE * abs(last_slope):
            raise InputError(
                f"is not concave at point {place - 1}, [{show(volume)}, {show(level)}]: the slope "
                f"rises from {last_slope:.6g} to {slope:.6g}. Raise that point, or leave it out."
            )
        last_slope = slope
    return points


def _read_head(value: Any) -> Curve:
    points = _read_concave(value, "metres", False, "For a fixed head, use productivity.")
    for place, ((_, head), (_, next_head)) in enumerate(pairwise(points), 2):
        if next_head < head:
            raise InputError(
                f"point {place} has {show(next_head)} m, after {show(head)} m. "
                "The head must not fall as the volume rises."
            )
    return points


def _read_end_value(value: Any) -> float | Curve:
    if not is_list(value):
        return read_number(value)
    return _read_concave(value, "money", True, "For one worth by the unit, give a number.")


HeadCurve = Annotated[Sequence[Sequence[float]] | None, optional(_read_head)]
EndValue = Annotated[float | Sequence[Sequence[float]], PlainValidator(_read_end_value)]
