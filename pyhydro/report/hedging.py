"""The plot of a bad year against the share that is sold ahead."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyhydro.policy.labels import in_currency
from pyhydro.report import static, style
from pyhydro.report.chart import Axis, Chart, Line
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
    return static.draw(hedging_chart(simulation), ax)


def hedging_chart(simulation: Simulation) -> Chart:
    table = simulation.hedging
    lines = [
        Line("Mean", table["mean"].to_numpy(), style.GREY),
        Line("A bad year: one in 20", table["bad_year"].to_numpy(), kind="marked"),
    ]
    if simulation._case.system.contracts:
        sales, settled = first_year(simulation)
        own = np.full(len(table), bad_year(sales + settled, simulation._detail_weights))
        lines.append(Line("With your contracts", own, style.RED, "dashed"))
    sold = Axis("Sold ahead", "% of expected sales")
    money = Axis("Revenue", in_currency(simulation.policy.case, "money"))
    return Chart("Hedging", 100 * table.index.to_numpy(), sold, money, lines)
