"""What a case's lattice loses of its forecast, or of the risk in its price."""

from typing import Any

import numpy as np

from pyhydro.display import some_names
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.forecast.ensemble import Ensemble
from pyhydro.uncertainty.models.forecast.totals import LARGE
from pyhydro.uncertainty.models.forecast.volume import TIED
from pyhydro.uncertainty.models.price.joint import inflow_model, price_model
from pyhydro.uncertainty.models.price.scoring import score_price
from pyhydro.uncertainty.scores.verdict import LEAST_YEARS

NUMBERS, MOST_PATHS = 4_000_000, 10_000
SPREAD, CORRELATION = 0.1, 0.1
"""The differences that matter, beyond those that sampling explains."""


def model_doubts(model: Any, lattice: Lattice, horizon: Horizon) -> list[str]:
    inflows, price, doubts = inflow_model(model), price_model(model), []
    if isinstance(inflows, HistoryModel) and inflows.forecast and inflows.warn:
        ensemble = inflows._ensemble(horizon)
        if ensemble and ensemble.is_in(lattice):
            doubts += [*ensemble.doubts(inflows.series), *_left_behind(inflows, ensemble)]
    if price is None or not price.warn:
        return doubts
    if price.spot is not None:
        scores = score_price(price, horizon.step)
        is_short = scores._history["years"].min() < LEAST_YEARS and price.sigma_xi is None
        doubts += [scores.verdict] if scores.misses or is_short else []
    if getattr(inflows, "warn", True) and (doubt := _lost_risk(model, lattice, horizon)):
        doubts.append(doubt)
    return doubts


def _left_behind(model: HistoryModel, ensemble: Ensemble) -> list[str]:
    """Series without a forecast that the history ties to those with one."""
    record = model.history.by_period(coarsest("week", model.history.step))
    anomalies = record - record.groupby(level="period").transform("mean")
    led = anomalies.iloc[:, ensemble.columns].sum(axis=1)
    others = anomalies.drop(columns=anomalies.columns[ensemble.columns])
    ties = others.loc[:, others.std() > LARGE * led.std()].corrwith(led)
    if ties.empty or not ties.max() > TIED:
        return []
    return [
        f"forecast: {some_names(list(ties.index[ties > TIED]))} has none, but moves with "
        f"those that have one (a correlation of {ties.max():.2f}). In training it will not, so "
        "floods and droughts are too mild. Give it a forecast too."
    ]


def _lost_risk(model: Any, lattice: Lattice, horizon: Horizon) -> str | None:
    """Goes by the first year's revenue of a plant that sells all inflow as it comes."""
    stages = min(horizon.stages, PERIODS[horizon.step or "month"])
    paths = int(np.clip(NUMBERS // (horizon.stages * len(model.series)), 500, MOST_PATHS))
    (spread, error, tie), (wanted, own_error, own_tie) = (
        _risk(x, stages) for x in (lattice.sample(paths), model.sample(horizon, paths, 1))
    )
    found = []
    if abs(spread - wanted) > SPREAD * wanted + 2 * np.hypot(error, own_error):
        side = "high" if spread > wanted else "low"
        found.append(f"the spread of revenue is {abs(spread / wanted - 1):.0%} too {side}")
    if abs(tie - own_tie) > CORRELATION + 2 * np.sqrt(2 / paths):
        found.append(f"price and inflow have a correlation of {tie:z.2f} for {own_tie:z.2f}")
    if not found:
        return None
    return (
        f"on the lattice, {', and '.join(found)}. Raise nodes, leave out outcomes = 1, and judge a "
        "bad year by a simulation on the process (--on process)."
    )


def _risk(paths: Paths, stages: int) -> tuple[float, float, float]:
    """The spread of revenue, its standard error, and the correlation of price and inflow."""
    values = paths.values[:, :stages]
    price = values[..., -1]
    inflow = values[..., :-1].sum(axis=2) if values.shape[2] > 1 else np.ones(price.shape)
    revenue = (price * inflow).sum(axis=1)
    if (spread := revenue.std()) <= 1e-6 * np.abs(revenue).mean():
        return 0.0, np.inf, 0.0
    error = ((revenue - revenue.mean()) ** 2).std() / (2 * spread * np.sqrt(len(revenue)))
    sums = np.array([price.sum(axis=1), inflow.sum(axis=1)])
    both_vary = (sums.std(axis=1) > 1e-6 * np.abs(sums).mean(axis=1)).all()
    return spread, error, np.corrcoef(sums)[0, 1] if both_vary else 0.0
