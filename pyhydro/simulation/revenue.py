"""A producer's revenue by path and year, and how selling ahead would change a bad year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, YEAR, Floats
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon

if TYPE_CHECKING:
    from pyhydro.simulation.simulation import Simulation

SHARES = np.arange(13) / 10
BAD = 0.05
COLUMNS = "days", "without_contracts", "contracts", "with_contracts"


def revenue(simulation: "Simulation") -> pd.DataFrame:
    trade, (years, parts, days) = _trade(simulation), _years(simulation._horizon)
    sales, settled = (np.tensordot(trade[..., k], parts, 2) for k in (0, 1))
    index = pd.MultiIndex.from_product([range(len(trade)), years], names=["path", "year"])
    columns = np.broadcast_arrays(days, sales, settled, sales + settled)
    table = pd.DataFrame(np.column_stack([x.ravel() for x in columns]), index, COLUMNS)
    table.attrs["unit"] = "money"
    return table


def by_stage(simulation: "Simulation") -> pd.DataFrame:
    trade = _trade(simulation).sum(axis=2)
    values = np.concatenate([trade, trade.sum(axis=2, keepdims=True)], axis=2)
    return simulation._frame(values[:, :, None], COLUMNS[1:], "money")


def hedging(simulation: "Simulation") -> pd.DataFrame:
    horizon, weights = simulation._horizon, simulation._detail_weights
    sales, stages = first_year(simulation)[0], _stages_of_a_year(horizon)
    prices, bought = (
        simulation._recording.table(x, stages) for x in ("market_prices", "purchases")
    )
    energy = -np.average(bought, 0, weights) * horizon.block_hours[:stages, :, None]
    settled = ((np.average(prices, 0, weights) - prices) * energy).sum(axis=(1, 2, 3))
    totals = sales[:, None] + settled[:, None] * SHARES
    mean = np.average(totals, 0, weights)
    spread = np.sqrt(np.average((totals - mean) ** 2, 0, weights))
    columns = {"mean": mean, "spread": spread, "bad_year": bad_year(totals, weights)}
    table = pd.DataFrame(columns, pd.Index(SHARES, name="share"))
    table.attrs["unit"] = "money"
    return table


def first_year(simulation: "Simulation") -> tuple[Floats, Floats]:
    """By path: the net sales, and what the contracts earn."""
    trade = _trade(simulation)[:, : _stages_of_a_year(simulation._horizon)].sum(axis=(1, 2))
    return trade[:, 0], trade[:, 1]


def bad_year(revenues: Floats, weights: Floats | None) -> Floats:
    if weights is None:
        return np.quantile(revenues, BAD, axis=0)
    return np.quantile(revenues, BAD, axis=0, weights=weights, method="inverted_cdf")


def has_price_risk(simulation: "Simulation") -> bool:
    markets = simulation._case.system.markets
    return simulation.detail > 1 and any(isinstance(market.price, str) for market in markets)


def _trade(simulation: "Simulation") -> Floats:
    if not simulation._case.system.markets:
        raise InputError("this case has no market, and so no revenue. See cost_by_source.")
    if not simulation.detail:
        raise InputError("this simulation kept no tables. Simulate with detail above 0.")
    return simulation._recording.trade


def _stages_of_a_year(horizon: Horizon) -> int:
    return min(PERIODS.get(horizon.step or "", horizon.stages), horizon.stages)


def _years(horizon: Horizon) -> tuple[list[int], Floats, Floats]:
    """With 1 at each [stage, part, year] that belongs together, and each year's days."""
    if horizon.start is None:
        return [1], np.ones((horizon.stages, 2, 1)), np.full(1, np.nan)
    edges = horizon.edges()
    opened = edges[:-1].astype("M8[Y]")
    years = np.arange(opened[0], (edges[-1] - DAY).astype("M8[Y]") + 2 * YEAR)
    days = np.diff(np.clip(years.astype("M8[D]"), edges[0], edges[-1])).astype(float)
    parts = (opened[:, None] + np.arange(2))[..., None] == years[:-1]
    return (years[:-1].astype(int) + 1970).tolist(), parts.astype(float), days
