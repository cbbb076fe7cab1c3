"""Draws on Matplotlib's axes, with names that stay text."""

from __future__ import annotations

import calendar
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Patch

_LEGEND_CHARACTERS = 62
_LOOKS: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.4},
    "dashed": {"linestyle": "--", "linewidth": 1.1},
    "marked": {"marker": "o", "markersize": 4},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3, "alpha": 0.7, "zorder": 1.9},
}


def draw(chart: Chart, ax: Axes | None) -> Axes:
    ax = axes(ax)
    right = ax.twinx() if chart.right_axis else ax
    tops, entries = {False: np.zeros(1), True: np.zeros(1)}, []
    for mark in chart.marks:
        if isinstance(mark, Area):
            top = tops[mark.is_use] = tops[mark.is_use] + mark.y
            mark = Band(mark.label, top - mark.y, top, mark.colour)
        if isinstance(mark, Band):
            artist = _draw_band(ax, chart.x, mark)
        else:
            artist = _draw_line(right if mark.is_right else ax, chart.x, mark)
        entries += [(artist, mark.label)] * bool(mark.label)
    if tops[True].any():
        ax.axhline(0, color=style.BLACK, linewidth=0.5)
    if chart.right_axis:
        right.spines["top"].set_visible(False)
        set_axis(right, "y", chart.right_axis)
    set_axis(ax, "x", chart.x_axis)
    set_axis(ax, "y", chart.y_axis)
    return finish(ax, chart.title, entries)


def _held(values: Floats, x: np.ndarray) -> Floats:
    """The last of a row of steps is repeated, so that it has a width."""
    return values if len(values) == len(x) else np.r_[values, values[-1]]


def _draw_band(ax: Axes, x: np.ndarray, band: Band) -> Any:
    looks: dict[str, Any] = {"color": band.colour, "alpha": band.opacity, "linewidth": 0}
    step: Any = "post" if len(band.low) < len(x) else None
    return ax.fill_between(x, _held(band.low, x), _held(band.high, x), step=step, **looks)


def _draw_line(ax: Axes, x: np.ndarray, line: Line) -> Any:
    x = x if line.x is None else line.x
    steps = "steps-post" if len(line.y) < len(x) else "default"
    return ax.plot(x, _held(line.y, x), color=line.colour, drawstyle=steps, **_LOOKS[line.kind])[0]


def draw_map(cells: Map, ax: Axes | None) -> Axes:
    from matplotlib.colors import BoundaryNorm, ListedColormap
    from matplotlib.ticker import MaxNLocator

    ax, count = axes(ax), len(cells.steps) - 1
    ax.grid(False)
    colours, norm = ListedColormap(style.ramp(count)), BoundaryNorm(cells.steps, count)
    mesh = ax.pcolormesh(cells.x, cells.y, cells.values, cmap=colours, norm=norm)
    are_classes = cells.key.ticks == "whole"
    ticks = MaxNLocator(integer=True) if are_classes else cells.steps.tolist()
    bar, entries = ax.figure.colorbar(mesh, ax=ax, ticks=ticks), []
    bar.ax.yaxis.set_major_formatter(lambda value, _: style.short(value))
    bar.set_label(plain(scale_and_label(cells.key, 0)[1]))
    if not are_classes:
        _draw_contours(ax, cells)
    if cells.unsupported.any():
        entries.append((_hatch(ax, cells), UNSUPPORTED))
    set_axis(ax, "x", cells.x_axis)
    set_axis(ax, "y", cells.y_axis)
    return finish(ax, cells.title, entries)


def _draw_contours(ax: Axes, cells: Map) -> None:
    known, steps = cells.values[np.isfinite(cells.values)], cells.steps
    inner = steps[(steps > known.min(initial=np.inf)) & (steps < known.max(initial=-np.inf))]
    if min(cells.values.shape) > 1 and len(inner):
        x, y = middles(cells.x), middles(cells.y)
        lines = ax.contour(x, y, cells.values, inner, colors=style.BLACK, linewidths=0.6)
        ax.clabel(lines, fmt=style.short, fontsize=8)


def _hatch(ax: Axes, cells: Map) -> Patch:
    """Returns the key for the legend."""
    from matplotlib.patches import Patch

    looks: dict[str, Any] = {"edgecolor": style.RED, "hatch": "////", "linewidth": 0}
    for row, column in np.argwhere(cells.unsupported):
        span, (low, high) = cells.x[column : column + 2], cells.y[row : row + 2]
        ax.fill_between(span, low, high, facecolor="#ffffff90", **looks)
    return Patch(facecolor="white", **looks)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color=style.GRID)
    return ax


def plain(text: str) -> str:
    """Text that Matplotlib draws as it stands. Characters that no font has are spelled out."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    families = FontProperties().get_family()
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]

    def shown(character: str) -> str:
        code = ord(character)
        is_drawn = character.isprintable() and any(font.get_char_index(code) for font in fonts)
        return character if is_drawn else f"<{code:04X}>"

    return "".join(map(shown, text)).replace("$", r"\$")


def set_axis(ax: Axes, side: str, axis: Axis) -> None:
    """Call it after drawing, since the unit depends on the size of the numbers."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import MaxNLocator

    own = getattr(ax, f"{side}axis")
    if axis.span is not None:
        ax.set(**{f"{side}lim": axis.span})
    if axis.ticks == "dates":
        own.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        own.set_major_formatter(ConciseDateFormatter(locator))
    elif axis.ticks == "months":
        own.set_ticks(np.arange(0, 12, 2) + 0.5, calendar.month_abbr[1::2])
    elif axis.ticks == "whole":
        own.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        own.set_label_text(axis.quantity)
    else:
        scale, label = scale_and_label(axis, np.abs(own.get_view_interval()).max())
        own.set_major_formatter(lambda value, _: f"{value / scale:z,.9g}".replace("-", "−"))
        own.get_major_locator().set_params(nbins=5)
        own.set_label_text(plain(label))


def finish(ax: Axes, title: str, entries: Sequence[tuple[Any, str]] = ()) -> Axes:
    """Puts the title and the legend above the axes, where they hide nothing."""
    rows = 0
    if entries:
        labels = [plain(label) for _, label in entries]
        fitting = max(_LEGEND_CHARACTERS // (max(map(len, labels)) + 5), 1)
        rows = math.ceil(len(labels) / fitting)
        legend = ax.legend(
            [artist for artist, _ in entries],
            ["."] * len(labels),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=math.ceil(len(labels) / rows),
            fontsize=9,
            frameon=False,
            borderaxespad=0.2,
            borderpad=0,
            columnspacing=1,
            handlelength=1.3,
            handletextpad=0.4,
            labelspacing=0.3,
        )
        # Set afterwards, because Matplotlib may drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    ax.set_title(plain(title), loc="left", fontsize=11, pad=8 + 12.5 * rows)
    return ax
