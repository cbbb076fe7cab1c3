"""What follows a known first stage, where the stages are shorter than a model's period.

A weekly model would hold today's flood for a week. A daily history shows how fast it passes.
"""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.seasons import Seasons, coarsest

MEMBERS = 36
SEASON = 1 / 24
"""Past stretches count that start within this share of a year from today's date."""


def recessions(
    history: History, first: dict[str, float], period: Step, horizon: Horizon
) -> dict[str, tuple[tuple[float, ...], ...]]:
    """As a forecast: past stretches of this season, each moved to start at `first`.

    They last until a whole period has passed, and that period's stages with it.
    """
    step = horizon.step
    if step is None or step == period or coarsest(step, history.step) != step:
        return {}
    opens = np.flatnonzero(Seasons.of(horizon._written, period).moves)
    later = opens[opens >= PERIODS[step] // PERIODS[period]]
    length = later[0] if len(later) else horizon._written.stages
    record = history.select(list(first)).by_period(step).to_numpy()
    stretches = _stretches(record, int(horizon.periods(step)[0]), PERIODS[step], length)
    if length < 2 or len(stretches) < 3:
        return {}
    moved = _starting_at(stretches, np.array(list(first.values())))
    members = np.maximum(_representatives(moved), np.nanmin(record, axis=0))
    return {name: tuple(map(tuple, members[..., k].tolist())) for k, name in enumerate(first)}


def _stretches(record: Floats, start: int, year: int, length: int) -> Floats:
    """Those without gaps, indexed [stretch, stage, series]."""
    rows = np.arange(len(record) - length + 1)
    rows = rows[np.abs((rows - start + year // 2) % year - year // 2) <= SEASON * year]
    stretches = record[rows[:, None] + np.arange(length)]
    return stretches[~np.isnan(stretches).any(axis=(1, 2))]


def _starting_at(stretches: Floats, first: Floats) -> Floats:
    """A stage keeps as much of the move as it does of any anomaly in the first."""
    anomalies = stretches - stretches.mean(axis=0)
    products = (anomalies * anomalies[:, :1]).sum(axis=0)
    kept = np.divide(products, products[0], out=np.ones(products.shape), where=products[0] > 0)
    return stretches + kept * (first - stretches[:, :1])


def _representatives(stretches: Floats) -> Floats:
    """From even steps of their totals, and with their mean in each stage."""
    order, count = (
        np.argsort(stretches.sum(axis=(1, 2)), kind="stable"),
        min(MEMBERS, len(stretches)),
    )
    chosen = stretches[order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]]
    return chosen + stretches.mean(axis=0) - chosen.mean(axis=0)
