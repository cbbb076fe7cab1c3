"""Inflow models side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.report import static, style
from pyhydro.uncertainty.scores.statistics import STATISTICS
from pyhydro.uncertainty.scores.verdict import HEADINGS, shown_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SHADE = 3.0


def model_scores(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each model's worst error in each statistic.

    A cell is shaded where the error is material, and darker the larger it is.

    Args:
        table: The result of `compare_models`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(table, pd.DataFrame) or "scores" not in table.attrs:
        raise InputError("this plot needs the table of pyhydro.compare_models.")
    sizes = np.zeros((len(table), len(STATISTICS)))
    for row, name in zip(sizes, table.index, strict=True):
        for miss in reversed(table.attrs["scores"][name].misses):
            row[STATISTICS.index(miss.statistic)] = miss.size
    ax = static.axes(ax)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.pcolormesh(sizes, cmap="Oranges", vmin=0, vmax=1.5 * MOST_SHADE, edgecolors="white")
    for (row, column), error in np.ndenumerate(table[STATISTICS].to_numpy()):
        colour = "white" if sizes[row, column] > MOST_SHADE else style.BLACK
        text = shown_error(STATISTICS[column], error)
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8, color=colour)
    labels = [heading.replace(" ", "\n", 1) for heading in HEADINGS]
    ax.set_xticks(np.arange(len(labels)) + 0.5, labels, fontsize=8)
    ax.set_yticks(np.arange(len(table)) + 0.5, list(table.index), fontsize=9)
    ax.tick_params(length=0)
    ax.invert_yaxis()
    return static.finish(ax, "Worst error against the history; shaded if material")
