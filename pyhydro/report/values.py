"""Plots of a policy's value function, along one reservoir."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.policy.labels import in_currency
from pyhydro.policy.policy import Policy
from pyhydro.policy.value_maps import cost_curve, value_map
from pyhydro.policy.water_table import MOST_LEVELS
from pyhydro.report import style
from pyhydro.report.timeline import edges, time_axis
from pyhydro.system.calendar import PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Patch

STEPS = 8


def water_values(
    policy: Policy,
    reservoir: str,
    *,
    levels: int = 12,
    times: int = 26,
    per: Literal["volume", "MWh"] = "volume",
    ax: Axes | None = None,
) -> Axes:
    """A map of the water value by opening volume and stage, over the first year.

    Other stores stand at their mean levels. Cells that training does not support are hatched, and
    the contours are at the steps of the colour scale.

    Args:
        policy: A trained policy.
        reservoir: The reservoir's name.
        levels: Its rows.
        times: Its columns, at most.
        per: "volume" for money per hm³, or "MWh".
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _check_policy(policy, levels)
    check_count("times", times)
    return draw_map(policy, reservoir, levels, times, per, ax)


def draw_map(
    policy: Policy, reservoir: str, levels: int | None, times: int, per: str, ax: Axes | None
) -> Axes:
    """Without `levels` it shows the lake's usual table, and so solves nothing twice."""
    from matplotlib.colors import BoundaryNorm

    span = _first_year(policy)
    stages = range(0, span, -(-span // times))
    bounds, values, marks, volume_unit, value_unit = value_map(
        policy, reservoir, levels, stages, per
    )

    ax, starts = style.axes(ax), edges(policy, range(span))[[*stages, span]]
    ax.grid(False)
    steps = _steps(values)
    mesh = ax.pcolormesh(starts, bounds, values, cmap="YlGnBu", norm=BoundaryNorm(steps, 200))
    bar, entries = ax.figure.colorbar(mesh, ax=ax, ticks=steps), []
    _draw_contours(ax, starts, (bounds[:-1] + bounds[1:]) / 2, values, steps)
    if marks.any():
        entries.append((_hatch(ax, starts, bounds, marks), "Not supported by training"))
    time_axis(ax, starts)
    style.label_axis(ax.yaxis, "Opening storage", volume_unit)
    bar.ax.yaxis.set_major_formatter(lambda value, _: _short(value))
    unit = in_currency(policy.case, value_unit)
    bar.set_label(style.plain(f"Water value ({unit})" if unit else "Water value"))
    return style.finish(ax, f"Water value by storage: {style.shortened(reservoir)}", entries)


def cost_to_go(
    policy: Policy,
    reservoir: str,
    stage: int = 1,
    *,
    node: int | None = None,
    levels: int = 21,
    ax: Axes | None = None,
) -> Axes:
    """The cost expected from the opening of a stage, by volume. Other stores are at mean levels.

    Args:
        policy: A trained policy.
        reservoir: The reservoir's name.
        stage: From 1.
        node: That of the stage before, from 1. By default the nodes count by their probabilities.
        levels: The number of volumes.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    _check_policy(policy, levels)
    volumes, costs, volume_unit = cost_curve(policy, reservoir, levels, stage, node)
    noun, sign = policy._scope.objective
    ax, quantity = style.axes(ax), f"{noun.capitalize()}-to-go"
    ax.plot(volumes, sign * costs, color=style.BLUE, marker=".")
    style.label_axis(ax.xaxis, "Opening storage", volume_unit)
    unit = in_currency(policy.case, "money") + ", risk-adjusted" * policy._scope.risk_averse
    style.label_axis(ax.yaxis, quantity, unit)
    return style.finish(ax, f"{quantity} from stage {stage:,}: {style.shortened(reservoir)}")


def water_value_curve(table: pd.DataFrame, *, unit: str = "volume", ax: Axes | None = None) -> Axes:
    """A water-value curve, with its interval.

    Args:
        table: The result of `pyhydro.water_value_curve`.
        unit: That of storage.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(table, pd.DataFrame) or not {"water_value", "half_width"} <= set(table):
        raise InputError("this plot needs the table that pyhydro.water_value_curve returns.")
    ax, value, half = style.axes(ax), table["water_value"], table["half_width"]
    band = ax.fill_between(
        table.index, value - half, value + half, color=style.BLUE, alpha=0.2, linewidth=0
    )
    (line,) = ax.plot(table.index, value, color=style.BLUE, marker=".")
    style.label_axis(ax.xaxis, "Opening storage", unit)
    style.label_axis(ax.yaxis, "Water value", f"money/{unit}")
    return style.finish(ax, "Water value by storage", [(line, "Mean"), (band, "95% interval")])


def _check_policy(policy: Policy, levels: int) -> None:
    style.expect(policy, Policy, "a trained policy")
    if not policy._has_value_function:
        raise InputError(
            f'method "{policy.training.method}" keeps no value function. Find its water values by '
            "simulation: plot.water_value_curve(pyhydro.water_value_curve(policy, reservoir))."
        )
    check_count("levels", levels, least=2, most=MOST_LEVELS)


def _steps(values: Floats) -> Floats:
    """Round numbers. Near an empty lake values soar, and then the steps go 1, 2, 5, 10."""
    from matplotlib.ticker import MaxNLocator

    known = values[np.isfinite(values)].round(9)
    lowest, highest = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    if highest - lowest <= 1e-6 * abs(highest):
        lowest, highest = (0.0, 1.0) if highest == 0 else sorted((0.9 * highest, 1.1 * highest))
    if lowest < -highest / 1000 or np.median(known) >= highest / 5:
        return np.asarray(MaxNLocator(STEPS, steps=[1, 2, 5, 10]).tick_values(lowest, highest))
    steps = np.outer(10 ** (np.ceil(np.log10(highest)) + np.arange(-4, 1)), [1, 2, 5]).ravel()
    steps = steps[: steps.searchsorted(highest) + 1][-STEPS:]
    return np.r_[min(lowest, 0.0), steps]


def _draw_contours(
    ax: Axes, starts: np.ndarray, volumes: Floats, values: Floats, steps: Floats
) -> None:
    known = values[np.isfinite(values)]
    inner = steps[(steps > known.min(initial=np.inf)) & (steps < known.max(initial=-np.inf))]
    if min(values.shape) > 1 and len(inner):
        middles = starts[:-1] + np.diff(starts) / 2
        lines = ax.contour(middles, volumes, values, inner, colors=style.BLACK, linewidths=0.6)
        ax.clabel(lines, fmt=_short, fontsize=8)


def _short(value: float) -> str:
    return f"{value:z,.6g}".replace("-", "−") if abs(value) < 1e6 else f"{value / 1e6:,.6g} M"


def _first_year(policy: Policy) -> int:
    stages, step = policy._scope.stages, policy.case and policy.case.horizon.step
    return min(stages, PERIODS[step]) if step else stages


def _hatch(ax: Axes, starts: np.ndarray, bounds: Floats, marks: Bools) -> Patch:
    """Returns the key for the legend."""
    from matplotlib.patches import Patch

    for row, column in np.argwhere(marks):
        span, (low, high) = starts[column : column + 2], bounds[row : row + 2]
        ax.fill_between(
            span, low, high, facecolor="#ffffff90", edgecolor=style.RED, hatch="////", linewidth=0
        )
    return Patch(facecolor="white", edgecolor=style.RED, hatch="////", linewidth=0)
