"""One stage's lakes and dispatch, as people read them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, Floats
from pyhydro.case import Case
from pyhydro.display import column
from pyhydro.policy.decision import Decision
from pyhydro.policy.labels import in_currency
from pyhydro.policy.policy import Policy
from pyhydro.program.formulation.tables import TABLES
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.totals import NO_LIMIT, largest_reservoirs, limits_of
from pyhydro.system.energy import energy_of_water
from pyhydro.system.horizon import block_shares_of

FULL = "Full (%)"
OTHERS = "Each is in its own unit. A reserve is in MW, and its price is for an hour."
Means = Callable[[str], pd.Series]
"""A result table's mean over the stage, by component."""


class Outline(NamedTuple):
    lakes: pd.DataFrame
    dispatch: pd.DataFrame
    others: pd.DataFrame
    """The stocks, variables and reserves."""


def of_decision(decision: Decision) -> Outline:
    case, program, stage = decision._case, decision._program, decision.stage - 1
    assert case is not None

    def means(name: str) -> pd.Series:
        return _over_blocks(case, stage, getattr(decision, name))

    lakes = _lakes(case, program, stage, decision._opening, means("water_values"), means)
    others = _others(case, program, decision._opening, means("stock_values"), means)
    return Outline(lakes, _dispatch(case, program, means), others)


def of_start(policy: Policy, simulation: Simulation | None) -> Outline:
    """For the first stage, as a mean of paths. Without tables there is no dispatch."""
    case, program = policy.case, policy._program
    opening = Opening.of(program) if simulation is None else simulation._opening
    assert case is not None
    today = case, program, opening.stage, opening.state, policy._water_values_at(opening)
    stocks = case, program, opening.state, policy._water_values_at(opening, "stock")
    if simulation is None or not simulation.detail:
        return Outline(_lakes(*today, None), pd.DataFrame(), _others(*stocks, None))

    def means(name: str) -> pd.Series:
        values = simulation._recording.table(name, stages=1)[:, 0]
        mean = np.tensordot(_shares(simulation._detail_weights, len(values)), values, 1)
        table = pd.DataFrame(mean, columns=program.tables[name].names)
        return _over_blocks(case, opening.stage, table)

    return Outline(_lakes(*today, means), _dispatch(case, program, means), _others(*stocks, means))


def _shares(weights: Floats | None, count: int) -> Floats:
    return np.full(count, 1 / count) if weights is None else weights / weights.sum()


def _over_blocks(case: Case, stage: int, table: pd.Series | pd.DataFrame) -> pd.Series:
    if isinstance(table, pd.Series):
        return table
    shares = block_shares_of(case.horizon.extended())[stage] if len(table) > 1 else np.ones(1)
    return pd.Series(shares @ table.to_numpy(), table.columns, dtype=float)


def _lakes(
    case: Case, program: Program, stage: int, state: Floats, values: pd.Series, means: Means | None
) -> pd.DataFrame:
    """The largest come first. A value per MWh is over the energy of its way to the sea."""
    opening = program.levels_in(state)
    energies = energy_of_water(case.system, case.horizon.extended(), opening)
    volume, price = (program.tables[name].unit for name in ("storage", "prices"))
    columns: dict[str, Mapping[str, Any]] = {
        f"Opening ({volume})": opening,
        FULL: _percent_full(case, opening),
        f"Water value ({in_currency(case, program.tables['water_values'].unit)})": values,
        f"Value ({in_currency(case, price)})": {
            name: values[name] / (own[stage] or np.nan) for name, own in energies.items()
        },
    }
    if means is not None:
        columns |= {f"Closing ({volume})": means("storage"), f"Spill ({volume})": means("spill")}
    order = dict.fromkeys([*(lake.name for lake in largest_reservoirs(case)), *opening])
    return pd.DataFrame(columns, pd.Index(order, name="Reservoir"), dtype=float)


def _percent_full(case: Case, volumes: Mapping[str, float]) -> dict[str, float]:
    """Of the usable range."""
    limits = {
        lake.name: lake._usable_range or limits_of(case, lake) for lake in case.system.reservoirs
    }
    return {
        name: 100 * (volumes[name] - least) / (most - least) if least < most < NO_LIMIT else np.nan
        for name, (least, most) in limits.items()
    }


def _dispatch(case: Case, program: Program, means: Means) -> pd.DataFrame:
    """What takes power is negative, so the column sums to zero but for the lines' losses."""
    flows = {
        owner: own
        for name, table in program.tables.items()
        if TABLES[name].physical_unit == "m³/s"
        for owner, own in zip(table.owners, means(name), strict=True)
    }
    power, flow, price = (program.tables[name].unit for name in ("generation", "flow", "prices"))
    rows = [
        (f"{name} ({kind})", sign * own, flows.get((kind, name), np.nan), np.nan)
        for table, sign in (("generation", 1), ("consumption", -1))
        for (kind, name), own in zip(program.tables[table].owners, means(table), strict=True)
    ]
    spot = means("market_prices")
    rows += [(f"{x} (market)", own, np.nan, spot[x]) for x, own in means("purchases").items()]
    for kind, values in (
        ("battery", means("discharge") - means("charge")),
        ("deficit", means("deficit").loc[lambda x: x > 0]),
    ):
        rows += [(f"{name} ({kind})", own, np.nan, np.nan) for name, own in values.items()]
    prices = means("prices")
    buses = [(f"{x} (demand)", -own, np.nan, prices[x]) for x, own in means("demand").items()]
    rows = buses + sorted(rows, key=lambda row: -abs(row[1]))
    columns = [
        "Source",
        f"Power ({power})",
        f"Flow ({flow})",
        f"Price ({in_currency(case, price)})",
    ]
    return pd.DataFrame(rows, columns=columns).set_index("Source").dropna(axis=1, how="all")


def _others(
    case: Case, program: Program, state: Floats, values: pd.Series, means: Means | None
) -> pd.DataFrame:
    opening = program.levels_in(state, "stock")
    closing = {} if means is None else means("stock")
    rows = {f"{x} (stock)": (own, closing.get(x, np.nan), values[x]) for x, own in opening.items()}
    if means is not None:
        prices = means("reserve_prices")
        rows |= {f"{x} (variable)": (np.nan, own, np.nan) for x, own in means("variable").items()}
        rows |= {f"{x} (reserve)": (np.nan, own, prices[x]) for x, own in means("reserve").items()}
    columns = ["Opening", "Closing or mean", f"Price ({in_currency(case, 'money/unit')})"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="Other"), columns)
    return table.dropna(axis=1, how="all")


def as_rows(table: pd.DataFrame) -> list[tuple[str, ...]]:
    """A heading, and then the rows, as text."""
    columns = [column(own.round() if name == FULL else own) for name, own in table.items()]
    rows = zip(map(str, table.index), *columns, strict=True)
    return [(str(table.index.name), *table.columns), *rows]


def days_of(case: Case, stage: int) -> str:
    """From 0. It is empty without dates."""
    if case.horizon.start is None:
        return ""
    first, after = case.horizon.extended().edges()[stage : stage + 2]
    return f"{first}" if after == first + DAY else f"{first} to {after - DAY}"
