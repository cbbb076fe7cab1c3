"""What the report says of a monthly system plan."""

from collections.abc import Iterator

from pyhydro.display import chance
from pyhydro.policy.labels import count, in_currency
from pyhydro.report.facts import Listing
from pyhydro.simulation import planning
from pyhydro.simulation.key_figures import key_figures
from pyhydro.simulation.simulation import Simulation

LARGE = 1e8
"""From this total on, costs are in millions."""
TOKEN = 0.1
"""In money/MWh."""


def leading(simulation: Simulation | None) -> Iterator[Listing]:
    if simulation is None or not _has_plan(simulation):
        return
    paths, unit = count(simulation.detail, "path"), in_currency(simulation._case, "money/MWh")
    header, *rows = planning.first_month(simulation)
    note = f"The cost of one more MWh, in {unit}, as a mean over {paths}."
    heading = f"Marginal cost in {simulation.by_month.index[0][0]:%B %Y}"
    yield Listing(heading, " ".join([note, *_cautions(simulation)]), header, rows)
    header, *rows = planning.marginal_costs(simulation)
    yield Listing("Marginal cost by month", f"{note} Blocks count by their hours.", header, rows)
    header, *rows = planning.stored_energies(simulation)
    note = f"At each month's end, as a share of full lakes, and as a mean over {paths}."
    yield Listing("Stored energy by month", note, header, rows)
    yield _beside_an_official_run(simulation)


def years(simulation: Simulation | None) -> Listing | None:
    if simulation is None or not _has_plan(simulation):
        return None
    header, *rows = planning.years(simulation)
    note = "Inflow is the natural energy inflow. Deficit risk is the chance of any in that year."
    return Listing("Year by year", f"{planning.scope(simulation)} {note}", header, rows)


def _cautions(simulation: Simulation) -> Iterator[str]:
    if (verdict := simulation.policy.verdict) is not None and not verdict.converged:
        yield "Training has not converged, so more of it may move these figures."
    if -TOKEN < simulation.by_month["marginal_cost"].min() < 0:
        yield "One just below 0 means that water is spilled, at a token cost."


def _has_plan(simulation: Simulation) -> bool:
    return simulation.detail > 0 and planning.is_system_plan(simulation.policy.case)


def _beside_an_official_run(simulation: Simulation) -> Listing:
    table, rows = key_figures(simulation), list[tuple[str, ...]]()
    is_large = abs(table["value"].iloc[0]) >= LARGE
    for figure, bus, year, value, unit in table.itertuples(index=False):
        shown = f"{value:z,.2f}" if "/" in unit else f"{value:z,.0f}"
        if unit == "probability":
            shown, unit = chance(value), ""
        elif is_large and not year:
            shown, unit = f"{value / 1e6:z,.0f}", f"million {unit}"
        rows.append((f"{figure}, {bus}, {year}" if year else figure, unit, shown))
    note = (
        f"Means over {count(simulation.detail, 'path')}. Costs are discounted, and cover the "
        f"{count(simulation._scope.stages, 'month')}. Stored energy is that at the year's end. "
        "You can type into the last column and print the page, but it is not saved."
    )
    if simulation._case._grouping.joined:
        note += (
            " Where lakes are joined they share their limits, so penalties are lower than by plant."
        )
    return Listing("Beside an official run", note, ("Figure", "Unit", "Here"), rows, "Official")
