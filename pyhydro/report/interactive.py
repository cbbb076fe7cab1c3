"""Turns a chart into a Plotly figure, as plain data. `report.js` draws it."""

import calendar
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.report import style
from pyhydro.report.chart import (
    UNSUPPORTED,
    Area,
    Axis,
    Band,
    Chart,
    Line,
    Map,
    middles,
    scale_and_label,
)

DIGITS = ",.6~r"
Data = dict[str, Any]
_AT_THE_RIGHT = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
_LOOKS: dict[str, Data] = {
    "solid": {"mode": "lines"},
    "dashed": {"mode": "lines"},
    "marked": {"mode": "lines+markers"},
    "dots": {"mode": "markers", "opacity": 0.6, "zorder": -1},
}


def figure(chart: Chart | Map) -> Data:
    """Its `x` is for every trace without one, which keeps the page small."""
    return _map(chart) if isinstance(chart, Map) else _chart(chart)


def _chart(chart: Chart) -> Data:
    left = [mark for mark in chart.marks if not (isinstance(mark, Line) and mark.is_right)]
    x_scale, x_axis = _axis(chart.x_axis, chart.x)
    scale, y_axis = _axis(chart.y_axis, *map(_top, left))
    layout = {"xaxis": x_axis | {"showgrid": False}, "yaxis": y_axis, "hovermode": "x unified"}
    data = []
    for mark in chart.marks:
        x = mark.x if isinstance(mark, Line) and mark.x is not None else chart.x
        is_stepped, own_scale = len(_top(mark)) < len(x), scale
        where: Data = {} if is_stepped else {"x": _points(x, x_scale)}
        if isinstance(mark, Line) and mark.is_right and chart.right_axis:
            own_scale, right = _axis(chart.right_axis, mark.y)
            layout["yaxis2"] = right | _AT_THE_RIGHT
            where["yaxis"] = "y2"
        data += [trace | where for trace in _traces(mark, own_scale, 1 + is_stepped)]
    steps = _steps(chart.x, x_scale) if any("x" not in trace for trace in data) else []
    return {"x": steps, "data": data, "layout": layout}


def _top(mark: Line | Band | Area) -> Floats:
    return mark.high if isinstance(mark, Band) else mark.y


def _traces(mark: Line | Band | Area, scale: float, repeat: int) -> Iterator[Data]:
    def shown(values: Floats) -> list[float | None]:
        return _numbers(values.repeat(repeat) / scale)

    named = {"name": _text(mark.label), "showlegend": bool(mark.label)}
    if isinstance(mark, Line):
        dash = "dash" if mark.kind == "dashed" else "solid"
        looks = {"line": {"color": mark.colour, "width": 1.6, "dash": dash}, "marker": {"size": 5}}
        yield named | looks | _LOOKS[mark.kind] | {"y": shown(mark.y)}
    elif isinstance(mark, Area):
        looks = {"mode": "lines", "line": {"width": 0}, "fillcolor": mark.colour}
        yield named | looks | {"y": shown(mark.y), "stackgroup": "use" if mark.is_use else "supply"}
    else:
        edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": named["name"]}
        yield edge | {"y": shown(mark.low), "showlegend": False, "hoverinfo": "skip"}
        fill = {
            "fill": "tonexty",
            "fillcolor": f"rgba{(*bytes.fromhex(mark.colour[1:]), mark.opacity)}",
        }
        pointed = {
            "customdata": shown(mark.low),
            "hovertemplate": f"%{{customdata:{DIGITS}}} to %{{y}}",
        }
        yield named | edge | fill | pointed | {"y": shown(mark.high)}


def _map(cells: Map) -> Data:
    """Cells are coloured by their step, so that uneven steps get even shares of the key."""
    x_axis, (scale, y_axis) = _axis(cells.x_axis, cells.x)[1], _axis(cells.y_axis, cells.y)
    count = len(cells.steps) - 1
    classes = (cells.steps.searchsorted(cells.values, "right") - 0.5).clip(0.5, count - 0.5)
    ticks, values = np.arange(count + 1, dtype=float), cells.steps
    if cells.key.ticks == "whole":
        ticks, values = ticks[:-1] + 0.5, values[:-1] + 0.5
    colours = enumerate(style.ramp(count))
    heatmap = {
        "type": "heatmap",
        "x": _points(cells.x, 1),
        "y": _numbers(cells.y / scale),
        "z": [_numbers(row) for row in np.where(np.isnan(cells.values), np.nan, classes)],
        "zmin": 0,
        "zmax": count,
        "colorscale": [[(k + end) / count, colour] for k, colour in colours for end in (0, 1)],
        "colorbar": {
            "title": {"text": _text(scale_and_label(cells.key, 0)[1]), "side": "right"},
            "tickvals": ticks[:: 1 + count // 12].tolist(),
            "ticktext": list(map(style.short, values[:: 1 + count // 12])),
            "thickness": 12,
        },
        "text": list(_cell_texts(cells)),
        "hoverinfo": "text",
        "hoverongaps": False,
    }
    layout = {"xaxis": x_axis | {"showgrid": False}, "yaxis": y_axis | {"showgrid": False}}
    return {"x": [], "data": [heatmap, *_crosses(cells, scale)], "layout": layout}


def _cell_texts(cells: Map) -> Iterator[list[str]]:
    """A value belongs to its column's start."""
    if cells.x_axis.ticks == "dates":
        when = [str(day) for day in cells.x.astype("datetime64[D]")]
    elif cells.x_axis.ticks == "months":
        when = [calendar.month_abbr[int(x) + 1] for x in middles(cells.x)]
    else:
        when = [f"Stage {x + 0.5:.0f}" for x in cells.x]
    unit = "" if cells.key.ticks == "whole" else _text(cells.key.unit or "")
    for row, level in enumerate(middles(cells.y) if cells.rows is None else cells.rows):
        where = f"{level:.0f}" if cells.y_axis.ticks == "whole" else style.short(level)
        yield [
            f"{when[column]}, {where} {_text(cells.y_axis.unit or '')}<br>"
            f"{cells.key.quantity}: {style.short(float(f'{value:.5g}'))} {unit}"
            + f"<br>{UNSUPPORTED}"
            * bool(cells.unsupported[row, column])
            for column, value in enumerate(cells.values[row])
        ]


def _crosses(cells: Map, scale: float) -> Iterator[Data]:
    if cells.unsupported.any():
        rows, columns = np.nonzero(cells.unsupported)
        yield {
            "name": UNSUPPORTED,
            "showlegend": True,
            "x": _points(middles(cells.x)[columns], 1),
            "y": _numbers(middles(cells.y)[rows] / scale),
            "mode": "markers",
            "marker": {"symbol": "x", "color": style.RED, "size": 7},
            "hoverinfo": "skip",
        }


def _axis(axis: Axis, *values: np.ndarray) -> tuple[float, Data]:
    """What its values are divided by, and its layout."""
    scale, label, layout = 1.0, axis.quantity, dict[str, Any]()
    if axis.ticks == "dates":
        is_hourly = (values[0] != values[0].astype("datetime64[D]")).any()
        layout = {"type": "date", "hoverformat": "%a %-d %b %Y" + ", %H:%M" * bool(is_hourly)}
    elif axis.ticks == "months":
        layout = {"tickvals": [k + 0.5 for k in range(12)], "ticktext": calendar.month_abbr[1:]}
        layout["hoverformat"] = ".1f"
    elif axis.ticks == "whole":
        few = np.ptp(values[0]) < 10
        layout = {"tickformat": "d", "hoverformat": "d", **({"dtick": 1} if few else {})}
    else:
        sizes = np.abs(np.concatenate([[0.0], *values]))
        scale, label = scale_and_label(axis, sizes[np.isfinite(sizes)].max())
        layout = {"tickformat": ",.9~r", "hoverformat": DIGITS}
    if axis.span is not None:
        layout["range"] = _points(np.array(axis.span), scale)
    return scale, layout | {"title": {"text": _text(label)}}


def _steps(edges: np.ndarray, scale: float) -> list[Any]:
    """Two points just inside each step, so that the one nearest to the pointer is that step's."""
    inset = np.diff(edges) / 100
    if edges.dtype.kind == "M":  # Those keep their start, which is shown to the minute.
        return _points(np.c_[edges[:-1], edges[1:] - inset].ravel(), 1)
    return _points(np.c_[edges[:-1] + inset / 2, edges[1:] - inset / 2].ravel(), scale)


def _points(x: np.ndarray, scale: float) -> list[Any]:
    return x.astype(str).tolist() if x.dtype.kind == "M" else _numbers(x / scale, digits=9)


def _numbers(values: Floats, digits: int = 7) -> list[float | None]:
    """JSON has no NaN."""
    return [
        float(f"{x:z.{digits}g}") if abs(x) < np.inf else None for x in values.round(9).tolist()
    ]


def _text(text: str) -> str:
    """Plotly reads some HTML in its labels, and knows no entity for a quote."""
    return escape(text, quote=False)
