"""What the report says of operation: this stage, energy, money, spill, bad years and shortage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyhydro.display import chance, column, number
from pyhydro.policy.labels import count, in_currency, objective_of
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Figure
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.report import style
from pyhydro.report.facts import Listing, with_columns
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
    header, *rows = outline.as_rows(lakes)
    note = (
        "What one more unit in each reservoir is worth at the start. Per MWh, it is the price "
        "above which to release the water, if all plants down to the sea use it."
    )
    note += " Add their own costs to it." * any(x.cost != 0 for x in policy.case.system.hydros)
    is_past = simulation is not None and simulation.on in ("history", "given")
    if is_past and len(dispatch):
        note += " Closing volumes and spill are means of the simulated paths, and not today's."
    yield Listing("Today's water values", note, header, rows)
    if simulation is not None and len(dispatch):
        header, *rows = outline.as_rows(dispatch)
        days = (
            outline.days_of(simulation._case, simulation._opening.stage)
            or f"Stage {simulation._stages[0]}"
        )
        note = f"{days}. What takes power is negative."
        if is_past:
            note += (
                " This is the mean of the simulated paths, each with its own inflows and prices. "
                "For today's dispatch, use decide."
            )
        elif not simulation._scope.is_first_stage_known:
            note += " Its inflows or prices are not known yet, so this is the mean of the paths."
        yield Listing("This stage's dispatch", note, header, rows)
    if len(others):
        header, *rows = outline.as_rows(others)
        yield Listing("Stocks, variables and reserves", outline.OTHERS, header, rows)


def risks(simulation: Simulation | None) -> Iterator[Figure]:
    if simulation is None or simulation.policy.case is None:
        return
    if simulation.paths >= LEAST_PATHS or simulation._weights is not None:
        yield _bad_year(simulation)
    if simulation.shortage_risk > 0:
        yield _shortage(simulation)


def _bad_year(simulation: Simulation) -> Figure:
    case, costs = simulation._case, simulation._stage_costs
    (noun, sign), year = objective_of(case), PERIODS.get(case.horizon.step or "", np.inf)
    totals = costs[:, : int(min(year, costs.shape[1]))].sum(axis=1)
    bad, mean = style.percentiles(totals, simulation._weights)[-1], simulation._mean_of(totals)
    when = "year" if year <= costs.shape[1] else "case"
    note = f"One path in 20 is worse, and the mean is {number(sign * float(mean))}. "
    span = "the first year" if year <= costs.shape[1] else f"the {count(costs.shape[1], 'stage')}"
    note += f"Over {span}, not discounted."
    label = f"{noun.capitalize()} in a bad {when}"
    return Figure(label, number(sign * bad), remark=note, is_money=True)


def _shortage(simulation: Simulation) -> Figure:
    shed = simulation._recording.unserved.sum(axis=1)
    unit = simulation._scope.tables["unserved"].unit
    mean = float(simulation._mean_of(shed)) / simulation.shortage_risk
    note = f"The mean, on the paths that shed any. The worst sheds {number(shed.max(), 4)}."
    return Figure("Size of a shortage", f"{number(mean, 4)} {unit}", remark=note)


def totals(simulation: Simulation | None) -> Iterator[Listing]:
    if simulation is None or simulation.policy.case is None or not simulation.detail:
        return
    stages = count(simulation._scope.stages, "stage")
    scope = f"Over the {stages}, as the mean of {count(simulation.detail, 'path')}."
    energy = simulation.energy_balance
    supply, unit = energy["energy"].clip(lower=0).sum(), energy.attrs["unit"]
    merged = _merged(energy["energy"])
    shares = [chance(abs(x) / supply) for x in merged.values()]
    rows = with_columns(merged, column(merged.values()), shares)
    header = "Source or use", f"Energy ({unit})", "Of all supply"
    yield Listing("Energy balance", f"{scope} Uses are negative.", header, rows)
    yield _money(simulation, scope)
    yield _spill(simulation, scope)


def _money(simulation: Simulation, scope: str) -> Listing:
    (noun, sign), costs = objective_of(simulation._case), simulation.cost_by_source["cost"]
    merged = _merged(costs) | {"Total": costs.sum()}
    rows = with_columns(merged, column(sign * x for x in merged.values()))
    note = f"{scope} Discounted; {'costs are' if sign < 0 else 'revenue is'} negative."
    header = "Source", f"{noun.capitalize()} ({in_currency(simulation._case, 'money')})"
    return Listing("Cost and revenue by source", note, header, rows)


def _merged(values: pd.Series) -> dict[str, float]:
    rows = {}
    for kind, own in values[values.abs() > NEGLIGIBLE].groupby("kind", sort=False):
        if len(own) > MOST_OF_A_KIND:
            rows[f"{kind.capitalize()}: {len(own):,} together"] = own.sum()
        else:
            rows |= {f"{kind.capitalize()}: {name}": x for (_, name), x in own.items()}
    return rows


def _spill(simulation: Simulation, scope: str) -> Listing:
    """It loses the energy that the water would give from here, less what it still gives below."""
    case, weights = simulation._case, simulation._detail_weights
    spill = as_array(simulation, simulation.spill)[:, :, 0]
    energies = energy_of_water(case.system, case.horizon)
    rows = []
    for lake, own in zip(case.system.reservoirs, np.moveaxis(spill, 2, 0), strict=True):
        lost = np.maximum(energies[lake.name] - energies.get(lake.spill_to or "", 0.0), 0.0)
        by_path = (
            own.sum(axis=1),
            own @ lost[simulation._opening.stage :],
            own.sum(axis=1) > NEGLIGIBLE,
        )
        rows.append((lake.name, *np.average(by_path, axis=1, weights=weights)))
    table = pd.DataFrame(rows, columns=["lake", "spill", "energy", "paths"]).query("paths > 0")
    table = table.sort_values(["energy", "spill"], ascending=False)
    volume, energy = (simulation._scope.tables[name].unit for name in ("spill", "unserved"))
    return Listing(
        "Spill",
        f"{scope} The energy is what the turbines that it passes would have given.",
        ("Reservoir", f"Spill ({volume})", f"Energy ({energy})", "Paths that spill"),
        with_columns(
            table["lake"],
            column(table["spill"]),
            column(table["energy"]),
            map(chance, table["paths"]),
        ),
    )
