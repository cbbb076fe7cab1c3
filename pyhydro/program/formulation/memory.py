"""The past inflows on which a longer study's cuts depend, from those of this study.

A state for each of their lags adds up how far the inflows are from this study's own means.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import Uncertain
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.formulation.lags import OUT_OF_REACH
from pyhydro.program.program import EQUAL, RHS, Label, State
from pyhydro.system.changed import unchanged
from pyhydro.system.clock import stage_hours
from pyhydro.system.end_cuts import InflowMemory
from pyhydro.system.horizon import stage_means
from pyhydro.system.profiles import expand
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.price.joint import inflow_model


class Lag(NamedTuple):
    """Its value at the close is `expected` + the column, if it has one."""

    expected: float
    column: Ints


def add_memory(draft: Draft) -> dict[str, Lag]:
    """By the name that each lag has in the cuts."""
    if (cuts := draft.case.end_value) is None or (memory := cuts.memory) is None:
        return {}
    lakes, hours = {lake.name: lake for lake in draft.system.reservoirs}, draft.horizon.hours
    inflows = [unchanged(lakes[fed[0]].inflow) if fed else None for fed in memory.lakes]
    edges = np.r_[0, hours.cumsum()] - hours.sum()
    means = np.column_stack([_mean(draft, inflow) for inflow in inflows])
    expected = _departure(memory, edges, means) + _before_the_start(
        draft, memory, inflows, edges[0]
    )
    slopes, names = memory.over(edges)[0], [name for kind, name in cuts.states if kind == "lag"]
    return {
        name: Lag(expected[k], _add_state(draft, name, inflows, slopes[:, k], means))
        for k, name in enumerate(names)
    }


def _mean(draft: Draft, inflow: Any) -> Floats:
    """By stage. It is NaN for a series that feeds no lake."""
    if inflow is None:
        return np.full(draft.horizon.stages, np.nan)
    if not isinstance(inflow, str):
        return stage_means(expand(inflow, draft.horizon), draft.horizon)
    lattice = draft.case.lattice
    return lattice._mean_values[:, lattice.series.index(inflow)]


def _departure(memory: InflowMemory, edges: Floats, inflows: Floats) -> Floats:
    """Of the lags, for inflows indexed [stage, series]. Unknown ones are as expected."""
    slopes, at_means = memory.over(edges)
    return np.nansum(slopes * inflows[:, None] - at_means, axis=(0, 2))


def _before_the_start(
    draft: Draft, memory: InflowMemory, inflows: list[Any], start: float
) -> Floats | float:
    """This study's own model may know what has flowed since the longer one began."""
    model, horizon = inflow_model(draft.case._model), draft.horizon
    if not isinstance(model, HistoryModel) or horizon.start is None or memory.edges[0] >= start:
        return 0.0
    day = 24 * horizon.hours[0] / stage_hours(horizon)[1]  # In the horizon's own unit.
    days = model._days_before(horizon, math.ceil((start - memory.edges[0]) / day))
    known = days.reindex(columns=[x if isinstance(x, str) else None for x in inflows]).to_numpy()
    return _departure(memory, start - day * np.arange(len(days) + 1)[::-1], known)


def _add_state(draft: Draft, name: str, inflows: list[Any], slopes: Floats, means: Floats) -> Ints:
    """The last two are indexed [stage, series]."""
    uncertain = [k for k, x in enumerate(inflows) if isinstance(x, str) and slopes[:, k].any()]
    if not uncertain:
        return np.zeros(0, dtype=np.int64)
    builder, label = draft.builder, Label("end value", f"memory of {name}")
    size = sum(np.abs(slopes[:, k]).sum() * np.abs(draft.span(inflows[k])).max() for k in uncertain)
    column, row = builder.columns(label, lower=-OUT_OF_REACH * size), builder.rows(label, EQUAL)
    builder.add(row, column, 1.0)
    builder.add_opening(row, draft.add_state(State("memory", name, 0.0, 0.0), column), -1.0)
    for k in uncertain:
        slope = slopes[draft.stages, k, None]
        builder.increase(RHS, row, -slope * means[draft.stages, k, None])
        if inflows[k] in draft.lagged:
            builder.add(row, draft.lagged[inflows[k]], -slope)
        else:
            builder.increase(
                RHS, row, Uncertain(draft.case.lattice.series.index(inflows[k]), slope)
            )
    return column
