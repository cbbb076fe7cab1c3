"""Plots of the objective: how training converged, and how it varies between paths."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.policy.labels import in_currency
from pyhydro.policy.policy import Policy
from pyhydro.report import style
from pyhydro.simulation.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_KNOTS = 300


def convergence(
    policy: Policy, *, window: int | None = None, smooth: bool = False, ax: Axes | None = None
) -> Axes:
    """The bound and the forward paths' costs, by iteration.

    Args:
        policy: A policy by SDDP.
        window: Adds the mean of so many latest forward costs.
        smooth: Adds their convex, decreasing least-squares fit, as in Löhndorf and Shapiro.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    style.expect(policy, Policy, "a trained policy")
    training = policy.training
    if not training.history:
        raise InputError(f'method "{training.method}" records no bounds to plot. SDDP does.')
    if window is not None:
        check_count("window", window)
    noun, sign = policy._scope.objective
    ax, costs = style.axes(ax), np.array(training.forward_costs)

    def draw(values: Floats, **looks: Any) -> Any:
        return ax.plot(np.arange(len(values)) + 1, sign * values, **looks)[0]

    bounds = np.array([bound for _, bound in training.history])
    side = "Lower" if (training.lower_bound is not None) == (sign > 0) else "Upper"
    label = f"{side} bound" + ", risk-adjusted" * policy._scope.risk_averse
    marker = "o" if len(bounds) == 1 else ""
    entries = [(draw(bounds, color=style.BLUE, linewidth=2, marker=marker, zorder=3), label)]
    if len(costs):
        dots = draw(costs, color=style.GREY, linestyle="", marker=".", markersize=4, alpha=0.6)
        is_tilted = "importance" in training.plan
        entries.append((dots, "Forward paths" + ", most drawn by the risk" * is_tilted))
        if window is not None:
            means = pd.Series(costs).rolling(window, min_periods=1).mean().to_numpy()
            entries.append((draw(means, color=style.ORANGE), f"Mean of last {window:,}"))
        if smooth:
            fit = draw(convex_decreasing_fit(costs), color=style.RED, linestyle="--")
            entries.append((fit, "Smoothed"))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_xlabel("Iteration")
    style.label_axis(ax.yaxis, noun.capitalize(), in_currency(policy.case, "money"))
    return style.finish(ax, "Convergence", entries)


def convex_decreasing_fit(values: Floats) -> Floats:
    """Every such sequence is a constant plus non-negative multiples of max(knot − i, 0).

    A long one bends only at some knots, which crowd at the start, where it bends most.
    """
    from scipy.optimize import nnls

    size, mean, scale = len(values), values.mean(), values.std()
    if scale == 0:
        return values
    knots = np.arange(1.0, size)
    if size > MOST_KNOTS:
        knots = np.unique(np.geomspace(1, size - 1, MOST_KNOTS).round())
    hinges = np.maximum(knots - np.arange(size)[:, None], 0) / knots
    hinges -= hinges.mean(axis=0)
    amounts = nnls(hinges, (values - mean) / scale, maxiter=100 * len(knots))[0]
    return mean + scale * hinges @ amounts


def cost_distributions(
    results: pd.DataFrame | Mapping[str, Simulation],
    *,
    profit: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A box of costs for each method.

    A table, or several simulations, are shown with any extra stages, as `compare` ranks them.

    Args:
        results: The table of `compare`, or simulations by name.
        profit: Turns the sign. By default it follows the case.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    samples = _samples(results)
    policies = [x.policy for x in results.values()] if isinstance(results, Mapping) else []
    case = policies[0].case if policies else None
    if profit is None and policies:
        profit = all(each._scope.sign < 0 for each in policies)
    elif profit is None:
        profit = results.attrs.get("objective") == "profit"  # type: ignore[union-attr]
    noun, sign = ("Profit", -1) if profit else ("Cost", 1)
    ax = style.axes(ax)
    for row, (costs, weights) in enumerate(samples.values()):
        low, lower, median, upper, high = style.percentiles(sign * costs, weights)
        (whisker,) = ax.plot([low, high], [row, row], color=style.BLUE, marker="|", zorder=1)
        box = ax.barh(row, upper - lower, 0.4, left=lower, color=style.SKY, zorder=2)
        (middle,) = ax.plot([median] * 2, [row - 0.2, row + 0.2], color=style.BLACK)
        (mean,) = ax.plot(sign * np.average(costs, weights=weights), row, "D", color=style.RED)
    ax.use_sticky_edges = False
    ax.set_yticks(range(len(samples)), [style.plain(style.shortened(name)) for name in samples])
    ax.set_ylim(len(samples) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.grid(axis="x", color="#e4e4e4")
    extra = " with extra stages" if _shows_extra_stages(results) else ""
    style.label_axis(ax.xaxis, f"Discounted {noun.lower()}{extra}", in_currency(case, "money"))
    entries = [(mean, "Mean"), (middle, "Median"), (box, "25–75%"), (whisker, "5–95%")]
    return style.finish(ax, f"{noun} over the paths", entries)


def _samples(results: Any) -> dict[str, tuple[Floats, Floats | None]]:
    """By name, the cost of each path, and its probability where the paths are a whole tree."""
    if isinstance(results, pd.DataFrame) and "costs" in results.attrs and len(results):
        costs = {name: np.array(results.attrs["costs"][name]) for name in results.index}
        if not np.allclose([each.mean() for each in costs.values()], results["mean"], rtol=1e-9):
            raise InputError(
                "the table does not hold the probabilities of a whole tree's paths. "
                'Give simulations by name, as in {"sddp": simulation}.'
            )
        return {name: (each, None) for name, each in costs.items()}
    is_named = isinstance(results, Mapping) and len(results) > 0
    if not is_named or not all(isinstance(each, Simulation) for each in results.values()):
        raise InputError(
            "this plot needs the table that compare returns, or simulations by name, as in "
            '{"sddp": simulation}.'
        )
    is_whole = _shows_extra_stages(results)
    return {
        name: (each._whole_costs if is_whole else each.cost.to_numpy(), each._weights)
        for name, each in results.items()
    }


def _shows_extra_stages(results: pd.DataFrame | Mapping[str, Simulation]) -> bool:
    """A single simulation is not ranked, so its box agrees with its own mean."""
    if isinstance(results, pd.DataFrame):
        return bool(results.attrs.get("extra_stages"))
    return len(results) > 1 and any(each._scope.extra_stages for each in results.values())
