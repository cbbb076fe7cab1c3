"""The plot of a bad year against the share that is sold ahead."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyhydro.policy.labels import in_currency
from pyhydro.report import style
from pyhydro.simulation.revenue import bad_year, first_year
from pyhydro.simulation.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def hedging(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """The first year's revenue, by the share of the expected sales that is sold ahead.

    Args:
        simulation: A simulation with tables, of a case that has a market.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    style.expect(simulation, Simulation, "a simulation")
    table, ax = simulation.hedging, style.axes(ax)
    shares = 100 * table.index
    (mean,) = ax.plot(shares, table["mean"], color=style.GREY)
    (bad,) = ax.plot(shares, table["bad_year"], color=style.BLUE, marker="o", markersize=4)
    entries = [(mean, "Mean"), (bad, "A bad year: one in 20")]
    if simulation._case.system.contracts:
        sales, settled = first_year(simulation)
        own = float(bad_year(sales + settled, simulation._detail_weights))
        entries.append((ax.axhline(own, color=style.RED, linestyle="--"), "With your contracts"))
    ax.set_xlabel("Sold ahead (% of expected sales)")
    style.label_axis(ax.yaxis, "Revenue", in_currency(simulation.policy.case, "money"))
    return style.finish(ax, "Hedging", entries)
