"""Plots of a policy's value function, along one reservoir."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError, InputError
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.risk import risk_weights
from pyhydro.policy.water_table import MOST_LEVELS, store_units
from pyhydro.policy.wording import in_currency, objective_of
from pyhydro.program.program import Program
from pyhydro.report import style
from pyhydro.report.timeline import edges, time_axis
from pyhydro.solvers.interface import Batch, Want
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

    It has `levels` rows and at most `times` columns. Other stores hold their initial volumes.
    Cells that training does not support are hatched. `per` is as for the table, and the contours
    are at the steps of the colour scale.
    """
    from matplotlib.colors import BoundaryNorm

    state = _state_of(policy, reservoir, levels)
    check_count("times", times)
    program, span = policy._program, _first_year(policy)
    stages = range(0, span, -(-span // times))
    ranges = np.array([_volume_range(program, state, stage) for stage in stages])
    bounds = _volumes(reservoir, ranges.min(), ranges.max(), levels + 1)
    volumes = (bounds[:-1] + bounds[1:]) / 2
    survey = policy._survey(state, volumes)
    inside = (ranges[:, 0] <= volumes[:, None]) & (volumes[:, None] <= ranges[:, 1])
    divisor, value_unit = policy._per(per, state, volumes)
    values = np.where(inside, (survey.values / divisor)[stages].T, np.nan)

    ax, starts = style.axes(ax), edges(policy, range(span))[[*stages, span]]
    ax.grid(False)
    steps = _steps(values)
    mesh = ax.pcolormesh(starts, bounds, values, cmap="YlGnBu", norm=BoundaryNorm(steps, 200))
    bar, entries = ax.figure.colorbar(mesh, ax=ax, ticks=steps), []
    _draw_contours(ax, starts, volumes, values, steps)
    if survey.unsupported is not None and (marks := inside & survey.unsupported[stages].T).any():
        entries.append((_hatch(ax, starts, bounds, marks), "Not supported by training"))
    time_axis(ax, starts)
    style.label_axis(ax.yaxis, "Opening storage", store_units(program, state)[0])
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
    """The cost expected from the opening of a stage, by volume. Other stores hold initial volumes.

    `node` is that of the stage before, from 1. By default the nodes count by their probabilities.
    """
    state, program = _state_of(policy, reservoir, levels), policy._program
    check_count("stage", stage, most=len(program.stages))
    if node is not None:
        check_count("node", node, most=len(program.lattice.layers[stage - 1].transition))
    volumes = _volumes(reservoir, *_volume_range(program, state, stage - 1), levels)
    costs = [_expected_cost(policy, stage - 1, state, volume, node) for volume in volumes]
    noun, sign = objective_of(policy.case or program)
    ax, quantity = style.axes(ax), f"{noun.capitalize()}-to-go"
    ax.plot(volumes, sign * np.array(costs), color=style.BLUE, marker=".")
    style.label_axis(ax.xaxis, "Opening storage", store_units(program, state)[0])
    unit = in_currency(policy.case, "money") + ", risk-adjusted" * program.risk_averse
    style.label_axis(ax.yaxis, quantity, unit)
    return style.finish(ax, f"{quantity} from stage {stage:,}: {style.shortened(reservoir)}")


def water_value_curve(table: pd.DataFrame, *, unit: str = "volume", ax: Axes | None = None) -> Axes:
    """The table of `pyhydro.water_value_curve`, with its interval. `unit` is that of storage."""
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


def _state_of(policy: Policy, reservoir: str, levels: int) -> int:
    style.expect(policy, Policy, "a trained policy")
    if not policy._has_value_function:
        raise InputError(
            f'method "{policy.training.method}" keeps no value function. Find its water values by '
            "simulation: plot.water_value_curve(pyhydro.water_value_curve(policy, reservoir))."
        )
    check_count("levels", levels, least=2, most=MOST_LEVELS)
    return policy._program.state_named(reservoir)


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
    stages, step = policy._program.reported_stages, policy.case and policy.case.horizon.step
    return min(stages, PERIODS[step]) if step else stages


def _volume_range(program: Program, state: int, stage: int) -> tuple[float, float]:
    """The first stage opens at one volume only, so it borrows the range of the second."""
    lowest, highest = program.opening_range(max(stage, 1))
    return lowest[state], highest[state]


def _volumes(reservoir: str, lowest: float, highest: float, levels: int) -> Floats:
    if not -np.inf < lowest < highest < np.inf:
        raise InputError(
            f'"{reservoir}" ranges from {lowest:g} to {highest:g}, which cannot be plotted. '
            "Choose a reservoir that stores water, within limits."
        )
    return np.linspace(lowest, highest, levels)


def _hatch(ax: Axes, starts: np.ndarray, bounds: Floats, marks: Bools) -> Patch:
    """Returns the key for the legend."""
    from matplotlib.patches import Patch

    for row, column in np.argwhere(marks):
        span, (low, high) = starts[column : column + 2], bounds[row : row + 2]
        ax.fill_between(
            span, low, high, facecolor="#ffffff90", edgecolor=style.RED, hatch="////", linewidth=0
        )
    return Patch(facecolor="white", edgecolor=style.RED, hatch="////", linewidth=0)


def _expected_cost(
    policy: Policy, stage: int, state: int, volume: float, node: int | None
) -> float:
    """NaN where it is infeasible."""
    program = policy._program
    layer, before = program.lattice.layers[stage], program.lattice.node_chances()[stage]
    if node is not None:
        before = np.eye(len(before))[node - 1]
    possible = np.flatnonzero(before @ layer.branching)
    states = np.tile(policy._ranges.held(stage), (len(possible), 1))
    states[:, state] = volume
    try:
        batch = Batch(layer.node[possible], layer.values[possible], states)
        costs = policy._decider(Run())(stage, batch, Want.VALUE).objective
    except InfeasibleError:
        return np.nan
    return float(before @ risk_weights(program, layer.branching[:, possible], costs) @ costs)
