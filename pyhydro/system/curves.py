"""Curves: a plant's head and power, a lake's area, and the worth of what is left at the end."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import PlainValidator

from pyhydro.errors import InputError
from pyhydro.system.values import is_list, optional, read_entries, read_number, show

Curve = tuple[tuple[float, float], ...]

# Points typed along a straight line differ in slope by rounding alone.
_SLOPE_TOLERANCE = 1e-9


def _read_points(value: Any, axes: tuple[str, str], signed: bool = False) -> Curve:
    def read_point(point: Any) -> tuple[float, float]:
        if not is_list(point) or len(point) != 2:
            raise InputError(f"must be a pair, [{', '.join(axes)}].")
        return read_number(point[0], signed=False), read_number(point[1], signed=signed)

    points = read_entries(value, read_point, "point")
    for place, ((before, _), (after, _)) in enumerate(pairwise(points), 2):
        if after <= before:
            raise InputError(
                f"point {place} has {axes[0]} {show(after)}, after {show(before)}. "
                f"List the points by rising {axes[0]}."
            )
    return points


def _concave(points: Curve, alternative: str, first: int = 1) -> Curve:
    """`first` is the number by which the user knows the first point."""
    if len(points) < 2:
        raise InputError(f"needs two points or more. {alternative}")
    last_slope = float("inf")
    for place, ((x, y), (next_x, next_y)) in enumerate(pairwise(points), first):
        slope = (next_y - y) / (next_x - x)
        if slope > last_slope + _SLOPE_TOLERANCE * abs(last_slope):
            raise InputError(
                f"is not concave at point {place}, [{show(x)}, {show(y)}]: the slope "
                f"rises from {last_slope:.6g} to {slope:.6g}. Raise that point, or leave it out."
            )
        last_slope = slope
    return points


def _read_head(value: Any) -> Curve:
    points = _concave(
        _read_points(value, ("volume", "metres")), "For a fixed head, use productivity."
    )
    for place, ((_, head), (_, next_head)) in enumerate(pairwise(points), 2):
        if next_head < head:
            raise InputError(
                f"point {place} has {show(next_head)} m, after {show(head)} m. "
                "The head must not fall as the volume rises."
            )
    return points


def _read_power(value: Any) -> Curve:
    points = _read_points(value, ("flow", "MW"))
    if points[0][0] == 0 and points[0][1] != 0:
        raise InputError("point 1 gives power without flow. Start from [0, 0], or leave it out.")
    whole = from_origin(points)
    _concave(whole, "For one slope, use productivity.", first=1 + len(points) - len(whole))
    return points


def from_origin(points: Sequence[Sequence[float]]) -> Curve:
    """A power curve with its implied first point."""
    return ((0.0, 0.0), *((flow, power) for flow, power in points if flow > 0))


def _read_area(value: Any) -> float | Curve:
    if not is_list(value):
        return read_number(value, signed=False)
    points = _read_points(value, ("volume", "km²"))
    if len(points) != 2:
        raise InputError(f"has {len(points)} points. Give two, or one number for a fixed area.")
    if points[1][1] < points[0][1]:
        raise InputError("falls as the volume rises. Give two points as [volume, km²].")
    return points


def area_line(area: float | Sequence[Sequence[float]]) -> tuple[float, float]:
    """The area at a volume of zero, and its rise with the volume."""
    if isinstance(area, float | int):
        return area, 0.0
    (low, small), (high, large) = area
    slope = (large - small) / (high - low)
    return small - slope * low, slope


def _read_worth(value: Any, across: str) -> float | Curve:
    if not is_list(value):
        return read_number(value)
    points = _read_points(value, (across, "money"), signed=True)
    return _concave(points, "For one worth by the unit, give a number.")


def _read_energy_value(value: Any) -> float | Curve:
    worth = _read_worth(value, "MWh")
    if isinstance(worth, tuple) and worth[0][0] > 0:
        raise InputError(f"starts at {show(worth[0][0])} MWh. Add a point for empty lakes, at 0.")
    return worth


_Points = Sequence[Sequence[float]]
HeadCurve = Annotated[_Points | None, optional(_read_head)]
PowerCurve = Annotated[_Points | None, optional(_read_power)]
Area = Annotated[float | _Points | None, optional(_read_area)]
EndValue = Annotated[float | _Points, PlainValidator(lambda value: _read_worth(value, "volume"))]
EnergyValue = Annotated[float | _Points, PlainValidator(_read_energy_value)]
