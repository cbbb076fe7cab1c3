"""A simulation in the terms of a monthly system plan: by bus, for each month and each year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import chance
from pyhydro.errors import InputError
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.simulation.totals import has_many_lakes, storage_by_bus
from pyhydro.system.components.terms import TOTAL
from pyhydro.system.energy import HOURS_A_MONTH
from pyhydro.system.horizon import stage_means

if TYPE_CHECKING:
    from pyhydro.simulation.simulation import Simulation

FEW_BLOCKS = 6
"""More than this do not fit side by side."""
UNITS = {
    "marginal_cost": "money/MWh",
    "stored_energy": "MWmonth",
    "stored_percent": "%",
    "energy_inflow": "MW",
    "thermal": "MW",
    "deficit": "MW",
    "deficit_risk": "probability",
}


def is_monthly(case: Case | None) -> bool:
    return case is not None and case.horizon.step == "month" and case.horizon.units != "stage"


def is_system_plan(case: Case | None) -> bool:
    """Whether the summary and the report should lead with these tables."""
    if case is None or not is_monthly(case):
        return False
    served = sum(bus.demand != 0 for bus in case.system.buses)
    return served > 1 or (served == 1 and has_many_lakes(case))


def plan(simulation: "Simulation", by_year: bool) -> pd.DataFrame:
    case = simulation.policy.case
    if case is None or not is_monthly(case) or not case.system.buses:
        raise InputError("this table needs buses, and monthly stages in physical units.")
    horizon = simulation._horizon
    values, dates = _by_path(simulation, case), horizon.dates
    assert dates is not None
    labels = pd.Index(dates.year, name="year") if by_year else dates.rename("date")
    starts = np.flatnonzero(~labels.duplicated())
    hours, ends = horizon.hours[:, None], np.r_[starts[1:], len(labels)] - 1

    def mean(own: Floats) -> Floats:
        return np.add.reduceat(own * hours, starts, axis=1) / np.add.reduceat(hours, starts)

    columns = {name: x[:, ends] if "stored" in name else mean(x) for name, x in values.items()}
    worst = np.maximum.reduceat(values["deficit"] * hours, starts, axis=1)
    columns["deficit_risk"] = (worst > NEGLIGIBLE).astype(float)
    weights = simulation._detail_weights
    names = [bus.name for bus in case.system.buses]
    names.append(TOTAL if TOTAL not in names else "all buses")
    index = pd.MultiIndex.from_product([labels[starts], names], names=[labels.name, "bus"])
    table = pd.DataFrame(
        {name: np.average(x, 0, weights).ravel() for name, x in columns.items()}, index
    )
    table.attrs = {"units": UNITS, "paths": simulation.detail}
    return table


def _by_path(simulation: "Simulation", case: Case) -> dict[str, Floats]:
    """Each is indexed [path, stage, bus], with all buses together last."""
    system, shape = case.system, (simulation.detail, simulation._horizon.stages)

    def by_block(name: str) -> Floats:
        table = simulation.table(name).to_numpy()
        return table.reshape(*shape, len(table) // np.prod(shape), table.shape[1])

    def means(values: Floats) -> Floats:
        if values.shape[2] == 1:
            return values[:, :, 0]
        return np.moveaxis(stage_means(np.moveaxis(values, 3, 0), simulation._horizon), 0, 2)

    def with_total(values: Floats) -> Floats:
        values = values if values.shape[2] else np.zeros((*shape, len(system.buses)))
        return np.concatenate([values, values.sum(axis=2, keepdims=True)], axis=2)

    prices, demand = by_block("prices"), np.maximum(by_block("demand"), 0.0)
    totals = demand.sum(axis=3, keepdims=True)
    overall = (prices * demand).sum(axis=3, keepdims=True) / np.where(totals > 0, totals, np.nan)
    first = len(system.hydros)
    thermal = means(by_block("generation")[..., first : first + len(system.thermals)])
    homes = np.array([[x.bus == bus.name for bus in system.buses] for x in system.thermals], float)
    stored, room = with_total(means(by_block("stored_energy"))), storage_by_bus(case)
    room = np.r_[room, room.sum()]
    return {
        "marginal_cost": means(np.concatenate([prices, overall], axis=3)),
        "stored_energy": stored / HOURS_A_MONTH,
        "stored_percent": 100 * stored / np.where((room > 0) & (room < np.inf), room, np.nan),
        "energy_inflow": with_total(means(by_block("energy_inflow"))),
        "thermal": with_total(thermal @ homes.reshape(-1, len(system.buses))),
        "deficit": with_total(means(by_block("deficit"))),
    }


def marginal_costs(simulation: "Simulation", months: int | None = None) -> list[tuple[str, ...]]:
    """A heading, and a row for each of the first so many months."""
    table = simulation.by_month["marginal_cost"].unstack(sort=False)[served_buses(simulation)]
    rows = [(f"{date:%Y-%m}", *(f"{x:z,.2f}" for x in row)) for date, *row in table.itertuples()]
    return [("Month", *table.columns), *rows[:months]]


def first_month(simulation: "Simulation") -> list[tuple[str, ...]]:
    """A heading, and a row for each bus: its mean marginal cost, by block too, and its range."""
    horizon, weights = simulation._horizon, simulation._detail_weights
    prices, hours = simulation._recording.table("prices", 1)[:, 0], horizon.block_hours[0]
    by_block, by_path = np.average(prices, 0, weights), np.average(prices, 1, hours)
    shown = range(horizon.blocks if 1 < horizon.blocks <= FEW_BLOCKS else 0)
    blocks = (f"Block {k + 1}" for k in shown)
    rows: list[tuple[str, ...]] = [("Bus", "All hours", *blocks, "Least path", "Greatest path")]
    for number, bus in enumerate(simulation._case.system.buses):
        if bus.demand != 0:
            own = by_path[:, number]
            costs = np.average(own, 0, weights), *by_block[shown, number], own.min(), own.max()
            rows.append((bus.name, *(f"{x:z,.2f}" for x in costs)))
    return rows


def stored_energies(simulation: "Simulation") -> list[tuple[str, ...]]:
    """A heading, and a row for each month: how full each bus's lakes close, and their energy."""
    months = simulation.by_month
    shares = months["stored_percent"].unstack(sort=False).dropna(axis=1)
    totals = months["stored_energy"].unstack(sort=False).iloc[:, -1]
    rows = [
        (f"{date:%Y-%m}", *(f"{x:z.0f}%" for x in row), f"{totals[date]:z,.0f}")
        for date, *row in shares.itertuples()
    ]
    return [("Month", *shares.columns, "MWmonth"), *rows]


def years(simulation: "Simulation") -> list[tuple[str, ...]]:
    """A heading, and a row for each year and bus."""
    table, served = simulation.by_year, served_buses(simulation)
    rows: list[tuple[str, ...]] = [
        (
            "Year and bus",
            "Marginal cost",
            "Stored MWmonth",
            "Full",
            "Inflow MW",
            "Thermal MW",
            "Deficit risk",
        )
    ]
    total = table.index[-1][1]
    for (year, bus), x in table.iterrows():
        if bus in served or (bus == total and len(served) > 1):
            full = "" if np.isnan(x["stored_percent"]) else f"{x['stored_percent']:z.0f}%"
            amounts = (f"{x[key]:z,.0f}" for key in ("energy_inflow", "thermal"))
            own = f"{x['marginal_cost']:z,.2f}", f"{x['stored_energy']:z,.0f}", full, *amounts
            rows.append((f"{year} {bus}", *own, chance(x["deficit_risk"])))
    return rows


def scope(simulation: "Simulation") -> str:
    return (
        f"Means over {simulation.detail:,} paths. Marginal costs are per MWh, and storage is that "
        "at the end of each year's last stage."
    )


def served_buses(simulation: "Simulation") -> list[str]:
    return [bus.name for bus in simulation._case.system.buses if bus.demand != 0]
