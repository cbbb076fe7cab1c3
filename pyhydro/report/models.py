"""Checks of a fitted model against its history."""

from __future__ import annotations

import calendar
from typing import TYPE_CHECKING, Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.report import style
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.price.joint import inflow_model
from pyhydro.uncertainty.models.quantized import Quantized, with_history
from pyhydro.uncertainty.scores.sampling import long_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    name, past, simulated = _years(with_history(model, history), series, paths, seed)
    ax, x = style.axes(ax), (np.arange(past.shape[1]) + 0.5) * 12 / past.shape[1]
    bands = style.draw_fan(ax, x, style.percentiles(simulated))
    known = ~np.isnan(past).all(axis=0)
    low, median, high = np.nanpercentile(past[:, known], (5, 50, 95), axis=0)
    (middle,) = ax.plot(x[known], median, color=style.RED)
    outer = ax.plot(x[known], np.c_[low, high], color=style.RED, linestyle="--", linewidth=1)
    _month_axis(ax)
    style.label_axis(ax.yaxis, "Inflow", unit)
    entries = [(artist, f"Model {label.lower()}") for artist, label in bands]
    entries += [(middle, "History median"), (outer[0], "History 5–95%")]
    return style.finish(ax, f"Model against history: {style.shortened(name)}", entries)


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
    name, past, simulated = _years(with_history(model, history), series, paths, seed)
    annual = np.sort(past[~np.isnan(past).any(axis=1)].mean(axis=1))
    if not len(annual):
        raise InputError(f'series "{name}" has no calendar year without gaps. Use model_fan.')
    modelled = np.quantile(simulated.mean(axis=1), (np.arange(len(annual)) + 0.5) / len(annual))
    ax, ends = style.axes(ax), annual[[0, -1]]
    (diagonal,) = ax.plot(ends, ends, color=style.GREY, linestyle="--")
    (dots,) = ax.plot(annual, modelled, "o", color=style.BLUE, markersize=4)
    style.label_axis(ax.xaxis, "Annual mean in the history", unit)
    style.label_axis(ax.yaxis, "In the model", unit)
    entries = [(dots, "Years, by rank"), (diagonal, "Perfect match")]
    return style.finish(ax, f"Dry and wet years: {style.shortened(name)}", entries)


def markov_states(model: Any, *, ax: Axes | None = None) -> Axes:
    """The state of every period of the history. Gaps are left blank.

    Args:
        model: A fitted `MarkovChain`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    chain = inflow_model(model)
    style.expect(chain, MarkovChain, "a fitted MarkovChain")
    labels = chain.labels.unstack()
    ax, years = style.axes(ax), np.r_[labels.index, labels.index[-1] + 1] - 0.5
    ax.grid(False)
    mesh = ax.pcolormesh(
        np.linspace(0, 12, labels.shape[1] + 1),
        years,
        labels.to_numpy(float, na_value=np.nan),
        cmap=colormaps["cividis_r"].resampled(chain.states),
        vmin=0.5,
        vmax=chain.states + 0.5,
    )
    ticks = style.spread_out(chain.states, 10) + 1
    ax.figure.colorbar(mesh, ax=ax, ticks=ticks, label="State (1 is the driest)")
    _month_axis(ax)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_ylabel("Year")
    return style.finish(ax, "Hydrologic states in the history")


def _years(model: Any, series: str | None, paths: int, seed: int) -> tuple[str, Floats, Floats]:
    """The series' name, and its past and simulated values, indexed [year, period]."""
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


def _month_axis(ax: Axes) -> None:
    ax.set_xlim(0, 12)
    ax.set_xticks(np.arange(0, 12, 2) + 0.5, calendar.month_abbr[1::2])
