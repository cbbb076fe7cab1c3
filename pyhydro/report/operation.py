"""What the report says of operation: this stage, energy, money, spill, bad years and shortage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyhydro.policy.labels import count, in_currency, objective_of, truncation
from pyhydro.policy.policy import Policy
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.report import style
from pyhydro.report.facts import Headline, Listing, amount, money, share
from pyhydro.report.timeline import as_array
from pyhydro.simulation import outline
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.calendar import PERIODS
from pyhydro.system.energy import energy_of_water

MOST_OF_A_KIND = 8
"""More components of one kind than this are summed."""
LEAST_PATHS = 20


def this_stage(policy: Policy, simulation: Simulation | None) -> Iterator[Listing]:
    if policy.case is None:
        return
    lakes, dispatch, others = outline.of_start(policy, simulation)
    header, *rows = outline.as_rows(lakes, amount)
    note = (
        "What one more unit in each reservoir is worth at the start. By the MWh, it is the price "
        "above which to release the water, if all plants down to the sea use it."
    )
    note += " Add their own costs to it." * any(x.cost != 0 for x in policy.case.system.hydros)
    yield Listing("Today's water values", note, header, rows)
    if simulation is not None and len(dispatch):
        header, *rows = outline.as_rows(dispatch, amount)
        days = (
            outline.days_of(simulation._case, simulation._opening.stage)
            or f"Stage {simulation._stages[0]}"
        )
        note = f"{days}. What takes power is negative."
        if not simulation._scope.is_first_stage_known:
            note += " Its inflows or prices are not known yet, so this is the mean of the paths."
        yield Listing("This stage's dispatch", note, header, rows)
    if len(others):
        header, *rows = outline.as_rows(others, amount)
        yield Listing("Stocks, variables and reserves", outline.OTHERS, header, rows)


def risks(simulation: Simulation | None) -> Iterator[Headline]:
    if simulation is None or simulation.policy.case is None:
        return
    if simulation.truncation_error is not None:
        note = f"{truncation(simulation.truncation_error, amount)}."
        yield Headline(
            "Truncation error", money(simulation.policy, simulation.truncation_error), note
        )
    if simulation.paths >= LEAST_PATHS or simulation._weights is not None:
        yield _bad_year(simulation)
    if simulation.shortage_risk > 0:
        yield _shortage(simulation)


def _bad_year(simulation: Simulation) -> Headline:
    case, costs = simulation._case, simulation._stage_costs
    (noun, sign), year = objective_of(case), PERIODS.get(case.horizon.step or "", np.inf)
    totals = costs[:, : int(min(year, costs.shape[1]))].sum(axis=1)
    bad, mean = style.percentiles(totals, simulation._weights)[-1], simulation._mean_of(totals)
    when = "year" if year <= costs.shape[1] else "case"
    note = f"One path in 20 is worse, and the mean is {amount(sign * float(mean))}. "
    span = "the first year" if year <= costs.shape[1] else f"the {count(costs.shape[1], 'stage')}"
    note += f"Over {span}, not discounted."
    return Headline(
        f"{noun.capitalize()} in a bad {when}", money(simulation.policy, sign * bad), note
    )


def _shortage(simulation: Simulation) -> Headline:
    shed = simulation._recording.unserved.sum(axis=1)
    unit = simulation._scope.tables["unserved"].unit
    mean = float(simulation._mean_of(shed)) / simulation.shortage_risk
    note = f"The mean, on the paths that shed any. The worst sheds {amount(shed.max())}."
    return Headline("Size of a shortage", f"{amount(mean)}\N{NO-BREAK SPACE}{unit}", note)


def totals(simulation: Simulation | None) -> Iterator[Listing]:
    if simulation is None or simulation.policy.case is None or not simulation.detail:
        return
    stages = count(simulation._scope.stages, "stage")
    scope = f"Over the {stages}, as the mean of {count(simulation.detail, 'path')}."
    energy = simulation.energy_balance
    supply, unit = energy["energy"].clip(lower=0).sum(), energy.attrs["unit"]
    rows = [(name, amount(x), share(abs(x) / supply)) for name, x in _merged(energy["energy"])]
    header = "Source or use", f"Energy ({unit})", "Of all supply"
    yield Listing("Energy balance", f"{scope} Uses are negative.", header, list(rows))
    yield _money(simulation, scope)
    yield _spill(simulation, scope)


def _money(simulation: Simulation, scope: str) -> Listing:
    (noun, sign), costs = objective_of(simulation._case), simulation.cost_by_source["cost"]
    rows = [(name, amount(sign * x)) for name, x in [*_merged(costs), ("Total", costs.sum())]]
    note = f"{scope} Discounted; {'costs are' if sign < 0 else 'revenue is'} negative."
    header = "Source", f"{noun.capitalize()} ({in_currency(simulation._case, 'money')})"
    return Listing("Cost and revenue by source", note, header, list(rows))


def _merged(values: pd.Series) -> list[tuple[str, float]]:
    rows = []
    for kind, own in values[values.abs() > NEGLIGIBLE].groupby("kind", sort=False):
        if len(own) > MOST_OF_A_KIND:
            rows.append((f"{kind.capitalize()}: {len(own):,} together", own.sum()))
        else:
            rows += [(f"{kind.capitalize()}: {name}", x) for (_, name), x in own.items()]
    return rows


def _spill(simulation: Simulation, scope: str) -> Listing:
    """It loses the energy that the water would give from here, less what it still gives below."""
    case, weights = simulation._case, simulation._detail_weights
    spill = as_array(simulation, simulation.spill)[:, :, 0]
    energies = energy_of_water(case.system, case.horizon)
    rows: list[tuple[str, float, float, float]] = []
    for lake, own in zip(case.system.reservoirs, np.moveaxis(spill, 2, 0), strict=True):
        lost = np.maximum(energies[lake.name] - energies.get(lake.spill_to or "", 0.0), 0.0)
        by_path = (
            own.sum(axis=1),
            own @ lost[simulation._opening.stage :],
            own.sum(axis=1) > NEGLIGIBLE,
        )
        spilled, wasted, chance = np.average(by_path, axis=1, weights=weights)
        rows.append((lake.name, spilled, wasted, chance))
    rows.sort(key=lambda row: (-row[2], -row[1]))
    volume, energy = (simulation._scope.tables[name].unit for name in ("spill", "unserved"))
    return Listing(
        "Spill",
        f"{scope} The energy is what the turbines that it passes would have given.",
        ("Reservoir", f"Spill ({volume})", f"Energy ({energy})", "Paths that spill"),
        [
            (name, amount(x), amount(lost), share(chance))
            for name, x, lost, chance in rows
            if chance
        ],
    )
