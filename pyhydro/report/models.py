"""Checks of a fitted model against its history."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.report import static, style
from pyhydro.report.chart import MONTHS, Axis, Chart, Line, Map, fan_of
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.price.joint import inflow_model
from pyhydro.uncertainty.models.quantized import Quantized, with_history
from pyhydro.uncertainty.scores.sampling import long_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Years = tuple[str, Floats, Floats]
"""A series' name, and its past and simulated values, indexed [year, period]."""


def model_fan(
    model: Any,
    series: str | None = None,
    *,
    paths: int = 1000,
    seed: int = 0,
    unit: str = "m³/s",
    history: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Percentiles through the year: the model's as bands, and the history's as lines.

    Args:
        model: A fitted inflow model, or a process of your own.
        series: The series' name. It may be left out where there is one.
        paths: The number of years to draw.
        seed: The same seed gives the same result, on any number of threads.
        unit: The unit to write on the axis.
        history: For a process of your own, what it is set beside.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    years = years_of(with_history(model, history), series, paths, seed)
    return static.draw(seasons_chart(years, unit), ax)


def seasons_chart(years: Years, unit: str) -> Chart:
    name, past, simulated = years
    x, known = (np.arange(past.shape[1]) + 0.5) * 12 / past.shape[1], ~np.isnan(past).all(axis=0)
    low, median, high = np.nanpercentile(past[:, known], (5, 50, 95), axis=0)
    marks = [
        *fan_of(style.percentiles(simulated), "Model "),
        Line("History median", median, style.RED, x=x[known]),
        Line("History 5%", low, style.RED, "dashed", x[known]),
        Line("History 95%", high, style.RED, "dashed", x[known]),
    ]
    title = f"Model against history: {style.shortened(name)}"
    return Chart(title, x, MONTHS, Axis("Inflow", unit), marks)


def annual_qq(
    model: Any,
    series: str | None = None,
    *,
    paths: int = 1000,
    seed: int = 0,
    unit: str = "m³/s",
    history: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of the annual mean. Too little persistence makes them flatter than the diagonal.

    Args:
        model: A fitted inflow model, or a process of your own.
        series: The series' name. It may be left out where there is one.
        paths: The number of years to draw.
        seed: The same seed gives the same result, on any number of threads.
        unit: The unit to write on the axis.
        history: For a process of your own, what it is set beside.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    years = years_of(with_history(model, history), series, paths, seed)
    return static.draw(annual_chart(years, unit), ax)


def annual_chart(years: Years, unit: str) -> Chart:
    name, past, simulated = years
    annual = np.sort(past[~np.isnan(past).any(axis=1)].mean(axis=1))
    if not len(annual):
        raise InputError(f'series "{name}" has no calendar year without gaps. Use model_fan.')
    modelled = np.quantile(simulated.mean(axis=1), (np.arange(len(annual)) + 0.5) / len(annual))
    lines = [
        Line("Perfect match", annual, style.GREY, "dashed"),
        Line("Years, by rank", modelled, kind="dots"),
    ]
    axes = Axis("Annual mean in the history", unit), Axis("In the model", unit)
    return Chart(f"Dry and wet years: {style.shortened(name)}", annual, *axes, lines)


def markov_states(model: Any, *, ax: Axes | None = None) -> Axes:
    """The state of every period of the history. Gaps are left blank.

    Args:
        model: A fitted `MarkovChain`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    return static.draw_map(states_map(model), ax)


def states_map(model: Any) -> Map:
    chain = inflow_model(model)
    style.expect(chain, MarkovChain, "a fitted MarkovChain")
    labels = chain.labels.unstack()
    return Map(
        "Hydrologic states in the history",
        np.linspace(0, 12, labels.shape[1] + 1),
        np.r_[labels.index, labels.index[-1] + 1] - 0.5,
        MONTHS,
        Axis("Year", ticks="whole"),
        labels.to_numpy(float, na_value=np.nan),
        Axis("State", "1 is the driest", "whole"),
        np.arange(chain.states + 1) + 0.5,
        np.zeros(labels.shape, dtype=bool),
    )


def years_of(model: Any, series: str | None, paths: int, seed: int) -> Years:
    model = inflow_model(model)
    if not isinstance(model, Quantized) or model.history is None:
        wanted = "a model that is fitted to a history, or a process of your own with history="
        style.expect(model, HistoryModel, wanted)
    if series is None and len(model.series) == 1:
        series = model.series[0]
    if series not in model.series:
        fault = "series is missing" if series is None else f'series "{series}" does not exist'
        raise InputError(f"{fault}. {suggest(str(series or ''), model.series)}")
    step: Step = getattr(model, "step", None) or coarsest("week", model.history.step)
    past = model.history.by_period(step)[series].to_numpy().reshape(-1, PERIODS[step])
    drawn = long_run(model, step, step, 1, paths, seed)
    return str(series), past, drawn[..., model.series.index(series)]
