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
from pyhydro.report import static, style
from pyhydro.report.chart import SHARES, Axis, Chart, Line, exceeded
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
    return static.draw(convergence_chart(policy, window, smooth), ax)


def convergence_chart(policy: Policy, window: int | None, smooth: bool = False) -> Chart:
    style.expect(policy, Policy, "a trained policy")
    training = policy.training
    if not training.history:
        raise InputError(f'method "{training.method}" records no bounds to plot. SDDP does.')
    if window is not None:
        check_count("window", window)
    noun, sign = policy._scope.objective
    costs, bounds = np.array(training.forward_costs), np.array(training.history)[:, 1]
    side = "Lower" if (training.lower_bound is not None) == (sign > 0) else "Upper"
    label = f"{side} bound" + ", risk-adjusted" * policy._scope.risk_averse
    lines = [Line(label, sign * bounds, kind="marked" if len(bounds) == 1 else "solid")]
    if len(x := np.arange(1, len(costs) + 1, dtype=float)):
        label = "Forward paths" + ", most drawn by the risk" * ("importance" in training.plan)
        lines.append(Line(label, sign * costs, style.GREY, "dots", x))
        if window is not None:
            means = pd.Series(costs).rolling(window, min_periods=1).mean().to_numpy()
            lines.append(Line(f"Mean of last {window:,}", sign * means, style.ORANGE, x=x))
        if smooth:
            fit = sign * convex_decreasing_fit(costs)
            lines.append(Line("Smoothed", fit, style.RED, "dashed", x))
    money = Axis(noun.capitalize(), in_currency(policy.case, "money"))
    iterations = np.arange(len(bounds)) + 1
    return Chart("Convergence", iterations, Axis("Iteration", ticks="whole"), money, lines)


def spread_chart(simulation: Simulation) -> Chart:
    (noun, sign), weights = simulation._scope.objective, simulation._weights
    totals = sign * simulation.cost.to_numpy()
    curve = exceeded(totals, np.ones(len(totals)) if weights is None else weights)
    mean = Line("Mean", np.full(len(SHARES), sign * simulation.mean), style.RED, "dashed")
    return Chart(
        f"{noun.capitalize()} over the paths",
        SHARES,
        Axis("Paths that reach it", "%", span=(-1, 101)),
        Axis(f"Discounted {noun}", in_currency(simulation.policy.case, "money")),
        [Line(noun.capitalize(), curve), mean],
    )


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
    ax = static.axes(ax)
    for row, (costs, weights) in enumerate(samples.values()):
        low, lower, median, upper, high = style.percentiles(sign * costs, weights)
        (whisker,) = ax.plot([low, high], [row, row], color=style.BLUE, marker="|", zorder=1)
        box = ax.barh(row, upper - lower, 0.4, left=lower, color=style.SKY, zorder=2)
        (middle,) = ax.plot([median] * 2, [row - 0.2, row + 0.2], color=style.BLACK)
        (mean,) = ax.plot(sign * np.average(costs, weights=weights), row, "D", color=style.RED)
    ax.use_sticky_edges = False
    ax.set_yticks(range(len(samples)), [static.plain(style.shortened(name)) for name in samples])
    ax.set_ylim(len(samples) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.grid(axis="x", color=style.GRID)
    extra = " with extra stages" if _shows_extra_stages(results) else ""
    static.set_axis(ax, "x", Axis(f"Discounted {noun.lower()}{extra}", in_currency(case, "money")))
    entries = [(mean, "Mean"), (middle, "Median"), (box, "25–75%"), (whisker, "5–95%")]
    return static.finish(ax, f"{noun} over the paths", entries)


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
