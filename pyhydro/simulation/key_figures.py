"""A monthly plan in the figures that an operator publishes of its own runs."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pyhydro.policy.labels import in_currency
from pyhydro.simulation.planning import served_buses

if TYPE_CHECKING:
    from pyhydro.simulation.simulation import Simulation

COLUMNS = "figure", "bus", "year", "value", "unit"
PENALTIES = {
    "min_outflow": "least outflows",
    "min_flow": "least turbined flows",
    "withdrawal": "withdrawals",
    "soft_min": "least volumes",
    "soft_max": "greatest volumes",
    "shortfall": "water that is lacking",
}
"""By the key of the limit. All others are those of constraints."""
NUMBER_OR_PLANT = re.compile(r" (\d+|of .*)$")
"""Constraints whose names differ only in that count together."""
BY_YEAR = {
    "marginal_cost": ("Marginal cost", "money/MWh"),
    "stored_energy": ("Stored energy", "MWmonth"),
    "deficit_risk": ("Deficit risk", "probability"),
}

Row = tuple[str, str, str, float, str]


def key_figures(simulation: "Simulation") -> pd.DataFrame:
    table = pd.DataFrame([*_costs(simulation), *_by_year(simulation)], columns=list(COLUMNS))
    return table.assign(unit=[in_currency(simulation._case, unit) for unit in table["unit"]])


def _costs(simulation: "Simulation") -> Iterator[Row]:
    costs = simulation.cost_by_source["cost"]
    yield "Cost, in all", "", "", costs.sum(), "money"
    parts = costs.groupby([_part(kind, name) for kind, name in costs.index]).sum()
    for part in parts.abs().sort_values(ascending=False, kind="stable").index:
        yield f"Cost of {part}", "", "", parts[part], "money"


def _part(kind: str, name: str) -> str:
    if kind == "penalty":
        owner, _, key = name.rpartition(": ")
        return f"penalties on {PENALTIES.get(key) or NUMBER_OR_PLANT.sub('', owner)}"
    return f"{kind} plants" if kind in ("thermal", "hydro") else kind


def _by_year(simulation: "Simulation") -> Iterator[Row]:
    for column, (figure, unit) in BY_YEAR.items():
        for bus in served_buses(simulation):
            for year, value in simulation.by_year[column].xs(bus, level="bus").items():
                yield figure, bus, str(year), value, unit
