"""Percentile fans and duration curves of a simulation's tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.policy.labels import in_currency
from pyhydro.report import static, style
from pyhydro.report.chart import SHARE_OF_TIME, SHARES, Area, Axis, Chart, Line, exceeded, fan_of
from pyhydro.report.timeline import as_array, edges, shows_blocks, time_axis
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.energy import HOURS_A_MONTH
from pyhydro.system.horizon import stage_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WITHOUT_TOTAL = {"prices", "market_prices", "water_values", "head", "violations", "congestion"}
_WITHOUT_TOTAL |= {"variable", "stock", "stock_use", "stock_values", "reserve_prices"}
_STORES = {"storage": "reservoir", "stock": "stock"}
_QUANTITIES = {
    "prices": "Price",
    "market_prices": "Market price",
    "water_values": "Water value",
    "unserved": "Unserved energy",
}


def fan(
    simulation: Simulation, table: str, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The median, and the middle 50% and 90% of paths, for one column of a table or its total.

    Args:
        simulation: The result of `simulate`.
        table: The table's name, such as "storage".
        name: A column; by default their total.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    return static.draw(fan_chart(simulation, table, name), ax)


def fan_chart(simulation: Simulation, table: str, name: str | None = None) -> Chart:
    values, names, axis, title = _read(simulation, table, name)
    (paths, stages, blocks), horizon = values.shape, simulation._horizon
    if blocks > 1 and not shows_blocks(horizon):
        values, blocks = stage_means(values, horizon), 1
        title += ", stage means"
    values = values.reshape(paths, -1)
    if table in _STORES:  # Volumes hold at the stages' ends, and start from the initial one.
        initial = sum(simulation._opened_with(_STORES[table])[name] for name in names)
        values = np.column_stack([np.full(paths, initial), values])
    levels = style.percentiles(values, simulation._detail_weights)
    levels = levels.round(8)  # Or the axis of a constant would magnify its rounding errors.
    times = edges(simulation, range(stages), blocks)
    return Chart(title, times, time_axis(times), axis, fan_of(levels))


def duration(
    simulation: Simulation, table: str, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A duration curve: the value that is reached in each share of the hours of all paths.

    Args:
        simulation: The result of `simulate`.
        table: The table's name, such as "prices".
        name: A column; by default their total.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    values, _, axis, title = _read(simulation, table, name)
    line = Line("", duration_curve(simulation, values))
    return static.draw(Chart(title, SHARES, SHARE_OF_TIME, axis, [line]), ax)


def duration_curve(simulation: Simulation, values: Floats) -> Floats:
    """At the `SHARES`, of values indexed [path, stage, block]."""
    horizon, weights = simulation._horizon, simulation._detail_weights
    hours = horizon.block_hours if values.shape[2] > 1 else horizon.hours[:, None]
    lengths = np.multiply.outer(np.ones(len(values)) if weights is None else weights, hours)
    return exceeded(values.ravel(), lengths.ravel())


def shortage_chart(simulation: Simulation) -> Chart:
    """It is often too rare to show in a fan."""
    risk = 100 * simulation.shortage["probability"].to_numpy()
    times, area = edges(simulation, range(len(risk))), Area("Risk", risk, style.RED, False)
    return Chart(
        "Shortage risk by stage", times, time_axis(times), Axis("Probability", "%"), [area]
    )


def _read(
    simulation: Simulation, table: str, name: str | None
) -> tuple[Floats, list[str], Axis, str]:
    """The values by path, stage and block, the columns that they sum, their axis and a title."""
    style.expect(simulation, Simulation, "a simulation")
    style.expect(table, str, 'the name of a table, such as "storage"')
    frame = simulation._any_table(table)
    columns, unit = _columns(frame, table, name), frame.attrs["unit"]
    values, names = as_array(simulation, frame)[..., columns].sum(axis=-1), frame.columns[columns]
    if table == "stored_energy" and is_system_plan(simulation.policy.case):
        values, unit = values / HOURS_A_MONTH, "MWmonth"
    quantity = _QUANTITIES.get(table, table.replace("_", " ").capitalize())
    whose = style.shortened(names[0]) if len(names) == 1 else f"total of {len(names):,}"
    axis = Axis(quantity, in_currency(simulation._case, unit))
    return values, list(names), axis, f"{quantity}: {whose}"


def _columns(frame: pd.DataFrame, table: str, name: str | None) -> list[int]:
    names = list(frame.columns)
    if not names:
        raise InputError(f'table "{table}" is empty: the case has no component of that kind.')
    if name is not None:
        if name not in names:
            raise InputError(f'table "{table}" has no column "{name}". {suggest(str(name), names)}')
        return [names.index(name)]
    if len(names) > 1 and table in _WITHOUT_TOTAL:
        raise InputError(f'table "{table}" has no total, so give a name. {suggest("", names)}')
    return list(range(len(names)))
