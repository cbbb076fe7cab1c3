"""What a plot shows, apart from who draws it: Matplotlib for `plot`, or Plotly in the report."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.report import style


class Axis(NamedTuple):
    quantity: str
    unit: str | None = None
    ticks: Literal["numbers", "whole", "dates", "months"] = "numbers"
    """Months run from 0 to 12."""
    span: tuple[Any, Any] | None = None


class Line(NamedTuple):
    label: str
    """Without one it is left out of the legend."""
    y: Floats
    colour: str = style.BLUE
    kind: Literal["solid", "dashed", "marked", "dots"] = "solid"
    x: Floats | None = None
    """Where it is not the chart's."""
    is_right: bool = False


class Band(NamedTuple):
    label: str
    low: Floats
    high: Floats
    colour: str = style.BLUE
    opacity: float = 1.0


class Area(NamedTuple):
    """It is stacked on those before it: above the axis, or below it if it is a use."""

    label: str
    y: Floats
    colour: str
    is_use: bool


class Chart(NamedTuple):
    """A mark with one value fewer than `x` holds each value from one of those to the next."""

    title: str
    x: np.ndarray
    x_axis: Axis
    y_axis: Axis
    marks: Sequence[Line | Band | Area]
    right_axis: Axis | None = None


class Map(NamedTuple):
    """Coloured cells between the edges `x` and `y`. Values are indexed [row, column]."""

    title: str
    x: np.ndarray
    y: Floats
    x_axis: Axis
    y_axis: Axis
    values: Floats
    key: Axis
    steps: Floats
    """The values at which the colour changes."""
    unsupported: Bools
    rows: Floats | None = None
    """Where each row's values were read, if not at its middle."""


UNSUPPORTED = "Not supported by training"
MONTHS = Axis("", ticks="months", span=(0, 12))
SHARES = np.unique(np.r_[0:2:0.1, 2:98:0.5, 98:100.05:0.1].round(1))
"""In percent. They crowd at the ends, where a duration curve is steep."""
SHARE_OF_TIME = Axis("Share of the time", "%", span=(-1, 101))


def exceeded(values: Floats, weights: Floats) -> Floats:
    """For each of the `SHARES`, the greatest value that so much of the weight reaches."""
    order = np.argsort(-values[weights > 0])
    reached = weights[weights > 0][order].cumsum()
    places = reached.searchsorted(SHARES / 100 * reached[-1] * (1 - 1e-12))
    return values[weights > 0][order[places]].round(8)


def middles(edges: np.ndarray) -> np.ndarray:
    return edges[:-1] + np.diff(edges) / 2


def fan_of(levels: Floats, prefix: str = "") -> list[Line | Band]:
    """Of the five `style.PERCENTILES`."""
    low, lower, median, upper, high = levels
    return [
        Band(f"{prefix}5–95%", low, high, opacity=0.18),
        Band(f"{prefix}25–75%", lower, upper, opacity=0.35),
        Line(f"{prefix}median".capitalize(), median),
    ]


def scale_and_label(axis: Axis, size: float) -> tuple[float, str]:
    """An axis that reaches that size is in millions or billions, if that is shorter."""
    scale, word = (1e9, "billions") if size >= 1e9 else (1e6, "millions")
    if size < 1e6:
        scale, word = 1.0, ""
    unit = None if axis.unit == axis.quantity.lower() else axis.unit
    note = ", ".join(filter(None, (unit, word)))
    return scale, f"{axis.quantity} ({note})" if note else axis.quantity
