"""What all plots share: colours, axes, legends, and names that stay text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, BLACK = "#56b4e9", "#cc79a7", "#f0e442", "#8c8c8c", "#000000"

PERCENTILES = (5, 25, 50, 75, 95)
_LONGEST_NAME = 32
_LEGEND_CHARACTERS = 62


def expect(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"this plot needs {what}, not {type(value).__name__}.")


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="#e4e4e4")
    return ax


def shortened(name: object) -> str:
    """Long names keep both ends, where they most often differ."""
    text, half = str(name), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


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


def label_axis(axis: Axis, quantity: str, unit: str | None) -> None:
    """Call it after drawing: large numbers are shown in millions or billions."""
    size = np.abs(axis.get_view_interval()).max()
    scale, word = (1e9, "billions") if size >= 1e9 else (1e6, "millions")
    if size < 1e6:
        scale, word = 1.0, ""
    axis.set_major_formatter(lambda value, _: f"{value / scale:z,.9g}".replace("-", "−"))
    axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]
    unit = None if unit == quantity.lower() else unit
    note = ", ".join(filter(None, (unit, word)))
    axis.set_label_text(plain(f"{quantity} ({note})" if note else quantity))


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


def percentiles(samples: Floats, weights: Floats | None = None) -> Floats:
    """Over the first axis. The paths of a whole tree count by their probabilities."""
    if weights is None:
        return np.percentile(samples, PERCENTILES, axis=0)
    return np.percentile(samples, PERCENTILES, axis=0, weights=weights, method="inverted_cdf")


def draw_fan(ax: Axes, x: Any, levels: Floats, steps: bool = False) -> list[tuple[Any, str]]:
    """Returns the legend's entries. With `steps`, x holds edges, one more than the values."""
    low, lower, median, upper, high = held(levels) if steps else levels
    band: dict[str, Any] = {"color": BLUE, "linewidth": 0, "step": "post" if steps else None}
    outer = ax.fill_between(x, low, high, alpha=0.18, **band)
    inner = ax.fill_between(x, lower, upper, alpha=0.35, **band)
    (line,) = ax.plot(x, median, color=BLUE, drawstyle="steps-post" if steps else "default")
    return [(line, "Median"), (inner, "25–75%"), (outer, "5–95%")]


def held(values: Floats) -> Floats:
    """The last value repeated, so that its step has a width."""
    return np.concatenate([values, values[..., -1:]], axis=-1)


def spread_out(count: int, most: int) -> Ints:
    """At most so many evenly spaced positions, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
