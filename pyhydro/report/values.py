"""Plots of a policy's value function, along one reservoir."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.policy.labels import in_currency
from pyhydro.policy.policy import Policy
from pyhydro.policy.value_maps import cost_curve, value_map
from pyhydro.policy.water_table import MOST_LEVELS
from pyhydro.program.opening import Opening
from pyhydro.report import static, style
from pyhydro.report.chart import Axis, Band, Chart, Line, Map
from pyhydro.report.timeline import edges, time_axis
from pyhydro.system.calendar import PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    return static.draw_map(values_map(policy, reservoir, levels, times, per), ax)


def values_map(
    policy: Policy,
    reservoir: str,
    levels: int | None,
    times: int,
    per: str,
    opening: Opening | None = None,
) -> Map:
    """Without `levels` it shows the lake's usual table, and so solves nothing twice."""
    first, step = opening.stage if opening else 0, policy.case and policy.case.horizon.step
    last = min(policy._scope.stages, first + PERIODS[step]) if step else policy._scope.stages
    stages = range(first, last, -(-(last - first) // times))
    found = value_map(policy, reservoir, levels, stages, per, opening)
    starts = edges(policy, range(last))[[*stages, last]]
    return Map(
        f"Water value by storage: {style.shortened(reservoir)}",
        starts,
        found.bounds,
        time_axis(starts),
        Axis("Opening storage", found.volume_unit),
        found.values,
        Axis("Water value", in_currency(policy.case, found.value_unit)),
        _steps(found.values),
        found.unsupported,
        found.volumes,
    )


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
    quantity, line = f"{noun.capitalize()}-to-go", Line("", sign * costs, kind="marked")
    unit = in_currency(policy.case, "money") + ", risk-adjusted" * policy._scope.risk_averse
    title = f"{quantity} from stage {stage:,}: {style.shortened(reservoir)}"
    axes = Axis("Opening storage", volume_unit), Axis(quantity, unit)
    return static.draw(Chart(title, volumes, *axes, [line]), ax)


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
    value, half = table["water_value"].to_numpy(), table["half_width"].to_numpy()
    band = Band("95% interval", value - half, value + half, opacity=0.2)
    axes = Axis("Opening storage", unit), Axis("Water value", f"money/{unit}")
    marks = band, Line("Mean", value, kind="marked")
    return static.draw(Chart("Water value by storage", table.index.to_numpy(), *axes, marks), ax)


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
    known = values[np.isfinite(values)].round(9)
    lowest, highest = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    if highest - lowest <= 1e-6 * abs(highest):
        lowest, highest = (0.0, 1.0) if highest == 0 else sorted((0.9 * highest, 1.1 * highest))
    if lowest < -highest / 1000 or np.median(known) >= highest / 5:
        least = (highest - lowest) / STEPS
        sizes = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        size = sizes[sizes >= least][0]
        return size * np.arange(np.floor(lowest / size), np.floor(highest / size) + 2)
    steps = np.outer(10 ** (np.ceil(np.log10(highest)) + np.arange(-4, 1)), [1, 2, 5]).ravel()
    steps = steps[: steps.searchsorted(highest, "right") + 1][-STEPS:]
    return np.r_[min(lowest, 0.0), steps]
