"""Percentile fans of a simulation's tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.errors import InputError, suggest
from pyhydro.policy.labels import in_currency
from pyhydro.report import style
from pyhydro.report.timeline import MOST_STEPS, as_array, edges, time_axis
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.energy import HOURS_A_MONTH
from pyhydro.system.horizon import stage_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DERIVED = ("head", "true_generation")
_WITHOUT_TOTAL = {"prices", "water_values", "head", "violations", "congestion"}
_WITHOUT_TOTAL |= {"variable", "stock", "stock_use", "stock_values", "reserve_prices"}
_STORES = {"storage": "reservoir", "stock": "stock"}
_QUANTITIES = {"prices": "Price", "water_values": "Water value", "unserved": "Unserved energy"}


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
    style.expect(simulation, Simulation, "a simulation")
    style.expect(table, str, 'the name of a table, such as "storage"')
    frame = getattr(simulation, table) if table in _DERIVED else simulation.table(table)
    columns = _columns(frame, table, name)
    values = as_array(simulation, frame)[..., columns].sum(axis=-1)
    paths, stages, blocks = values.shape
    quantity = _QUANTITIES.get(table, table.replace("_", " ").capitalize())
    whose = style.shortened(frame.columns[columns[0]])
    title = f"{quantity}: {whose if len(columns) == 1 else f'total of {len(columns):,}'}"
    horizon = simulation._horizon
    if blocks > 1 and (stages * blocks > MOST_STEPS or not horizon._is_chronological):
        values, blocks = stage_means(values, horizon), 1
        title += ", stage means"
    values = values.reshape(paths, -1)
    if table in _STORES:  # Volumes hold at the stages' ends, and start from the initial one.
        initial = sum(
            simulation._opened_with(_STORES[table])[name] for name in frame.columns[columns]
        )
        values = np.column_stack([np.full(paths, initial), values])

    ax, times = style.axes(ax), edges(simulation, range(stages), blocks)
    unit = frame.attrs["unit"]
    if table == "stored_energy" and is_system_plan(simulation.policy.case):
        values, unit = values / HOURS_A_MONTH, "MWmonth"
    levels = style.percentiles(values, simulation._detail_weights)
    levels = levels.round(8)  # Or the axis of a constant would magnify its rounding errors.
    entries = style.draw_fan(ax, times, levels, steps=table not in _STORES)
    time_axis(ax, times)
    style.label_axis(ax.yaxis, quantity, in_currency(simulation._case, unit))
    return style.finish(ax, title, entries)


def shortage(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """The probability of shedding demand, by stage. It is often too small to show in a fan."""
    risk = 100 * simulation.shortage["probability"].to_numpy()
    ax, times = style.axes(ax), edges(simulation, range(len(risk)))
    ax.fill_between(times, style.held(risk), step="post", color=style.RED, linewidth=0)
    ax.set_ylim(bottom=0)
    time_axis(ax, times)
    style.label_axis(ax.yaxis, "Probability", "%")
    return style.finish(ax, "Shortage risk by stage")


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
