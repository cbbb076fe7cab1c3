"""Head curves: a plant's head as a concave function of its reservoir's volume."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pyhydro.errors import InputError
from pyhydro.system.values import is_list, optional, read_entries, read_number, show

# Points typed along a straight line differ in slope by rounding alone.
_SLOPE_TOLERANCE = 1e-9


def _read_point(value: Any) -> tuple[float, ...]:
    if not is_list(value) or len(value) != 2:
        raise InputError("must be a pair, [volume, metres].")
    return tuple(read_number(number, signed=False) for number in value)


def _read_curve(value: Any) -> tuple[tuple[float, float], ...]:
    points = read_entries(value, _read_point, "point")
    if len(points) < 2:
        raise InputError("needs two points or more. For a fixed head, use productivity.")
    slopes: list[float] = []
    for place, ((volume, head), (next_volume, next_head)) in enumerate(pairwise(points), 2):
        if next_volume <= volume:
            raise InputError(
                f"point {place} has volume {show(next_volume)}, after {show(volume)}. "
                "List the points by rising volume."
            )
        if next_head < head:
            raise InputError(
                f"point {place} has {show(next_head)} m, after {show(head)} m. "
                "The head must not fall as the volume rises."
            )
        slope = (next_head - head) / (next_volume - volume)
        if slopes and slope > slopes[-1] * (1 + _SLOPE_TOLERANCE):
            raise InputError(
                f"is not concave at point {place - 1}, [{show(volume)}, {show(head)}]: the slope "
                f"rises from {slopes[-1]:.6g} to {slope:.6g}. Raise that point, or leave it out."
            )
        slopes.append(slope)
    return points


HeadCurve = Annotated[Sequence[Sequence[float]] | None, optional(_read_curve)]
