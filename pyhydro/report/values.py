"""Plots of a policy's value function, along one reservoir."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError, InputError
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.risk import risk_weights
from pyhydro.policy.water_table import MOST_LEVELS, store_units
from pyhydro.policy.wording import objective_of
from pyhydro.program.program import Program
from pyhydro.report import style
from pyhydro.report.timeline import edges, time_axis
from pyhydro.solvers.interface import Batch, Want
from pyhydro.system.calendar import PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize
    from matplotlib.patches import Patch


def water_values(
    policy: Policy, reservoir: str, *, levels: int = 12, times: int = 26, ax: Axes | None = None
) -> Axes:
    """A map of the water value by opening volume and stage, over the first year.

    It has `levels` rows and at most `times` columns. Other stores hold their initial volumes.
    Cells that training does not support are hatched.
    """
    state = _state_of(policy, reservoir, levels)
    check_count("times", times)
    program, span = policy._program, _first_year(policy)
    stages = range(0, span, -(-span // times))
    ranges = np.array([_volume_range(program, state, stage) for stage in stages])
    bounds = _volumes(reservoir, ranges.min(), ranges.max(), levels + 1)
    volumes = (bounds[:-1] + bounds[1:]) / 2
    survey = policy._survey(state, volumes)
    inside = (ranges[:, 0] <= volumes[:, None]) & (volumes[:, None] <= ranges[:, 1])
    values = np.where(inside, survey.values[stages].T, np.nan)

    ax, starts = style.axes(ax), edges(policy, range(span))[[*stages, span]]
    ax.grid(False)
    mesh = ax.pcolormesh(starts, bounds, values, cmap="viridis", norm=_colour_scale(values))
    bar, entries = ax.figure.colorbar(mesh, ax=ax), []
    if survey.unsupported is not None and (marks := inside & survey.unsupported[stages].T).any():
        entries.append((_hatch(ax, starts, bounds, marks), "Not supported by training"))
    volume_unit, value_unit = store_units(program, state)
    time_axis(ax, starts)
    style.label_axis(ax.yaxis, "Opening storage", volume_unit)
    style.label_axis(bar.ax.yaxis, "Water value", value_unit)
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
    noun, sign = objective_of(policy.case, program)
    ax, quantity = style.axes(ax), f"{noun.capitalize()}-to-go"
    ax.plot(volumes, sign * np.array(costs), color=style.BLUE, marker=".")
    style.label_axis(ax.xaxis, "Opening storage", store_units(program, state)[0])
    style.label_axis(ax.yaxis, quantity, "money" + ", risk-adjusted" * program.risk_averse)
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


def _colour_scale(values: Floats) -> Normalize:
    """Near an empty reservoir, values soar. A square root then keeps the others apart."""
    from matplotlib.colors import Normalize, PowerNorm

    known = values[np.isfinite(values)].round(9)
    lowest, highest = known.min(initial=0), known.max(initial=0)
    if lowest == highest:
        return Normalize(0, 1)
    is_skewed = lowest > -highest / 1000 and np.median(known) < highest / 5
    return PowerNorm(0.5, 0, highest, clip=True) if is_skewed else Normalize(lowest, highest)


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
