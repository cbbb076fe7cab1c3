"""Scores a model by its long-run draws, and a lattice by what it keeps of its process."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.seasons import Seasons
from pyhydro.uncertainty.lattices.sources import sample_process
from pyhydro.uncertainty.scores import statistics
from pyhydro.uncertainty.scores.statistics import CORRELATIONS, STATISTICS, TOTAL, with_total
from pyhydro.uncertainty.scores.verdict import Scores

WARM_UP_YEARS, YEARS = 2, 5
LATTICE_YEARS = 4
NUMBERS, LEAST_PATHS, MOST_PATHS = 1_500_000, 300, 2000
FAR_OFF = datetime.date(2801, 1, 1)
"""No history is recent then, so a model starts from nothing that it has seen."""


def long_run(model: Any, stage: Step, step: Step, years: int, paths: int, seed: int = 0) -> Floats:
    """Means by `step` over calendar years, indexed [path, period, series]."""
    days = (WARM_UP_YEARS + years) * 365.25
    stages = round(days / {"day": 1, "week": 7, "month": 365.25 / 12}[stage]) + 1
    horizon = Horizon(stages=stages, step=stage, start=getattr(model, "_long_run_start", FAR_OFF))
    values = sample_process(model._in_the_long_run(), horizon, paths, seed).values
    periods = horizon.periods(step)
    if stage == step:  # A year of 53 weeks has its last period twice.
        values = values[:, np.diff(periods, prepend=-1) != 0]
    else:
        values = _by_period(values, horizon, step)
    return values[:, WARM_UP_YEARS * PERIODS[step] : (WARM_UP_YEARS + years) * PERIODS[step]]


def score_model(model: Any, stage: Step, step: Step, name: str = "") -> Scores:
    """Of a model that runs on stages of one length, in means over a `step`."""
    record = model.history.by_period(step).to_numpy()
    past = statistics.of_history(with_total(record.reshape(-1, PERIODS[step], record.shape[1])))
    paths = _path_count((WARM_UP_YEARS + YEARS) * PERIODS[stage], len(model.series))
    with np.errstate(all="ignore"):
        try:
            values = long_run(model, stage, step, YEARS, paths)
            drawn = statistics.of_paths(with_total(values), PERIODS[step], past["years"].to_numpy())
        except InputError:  # Its draws overflow, or the history lacks some season.
            overflows = past["years"].min() > 0
            drawn = pd.DataFrame(np.inf if overflows else np.nan, past.index, STATISTICS)
    total = TOTAL if TOTAL not in model.series else "sum of all series"
    names = pd.Index([*model.series, total][: len(past)], name="series")
    return Scores(
        name or type(model).__name__,
        step,
        past.set_axis(names),
        drawn.set_axis(names),
        model._advice,
    )


def with_lattice(scores: Scores, model: Any, lattice: Lattice, horizon: Horizon) -> Scores:
    """A lattice has its own start and length, so it is set beside the process on that horizon.

    Its scores are the model's, times the share that it keeps of each.
    """
    horizon = horizon._written
    stages = min(horizon.stages, LATTICE_YEARS * PERIODS[horizon.step or scores.step])
    horizon = horizon.replace(stages=stages, repeat=None)
    lattice = replace(lattice, layers=lattice.layers[:stages])
    paths, years = 2 * _path_count(stages, len(model.series)), scores._history["years"].to_numpy()
    samples = (
        lattice.sample(paths, 0).select(model.series),
        sample_process(model, horizon, paths, 0),
    )
    on_lattice, on_process = (
        statistics.of_paths(
            with_total(_by_period(x.values, horizon, scores.step)), PERIODS[scores.step], years
        ).set_axis(scores._model.index)
        for x in samples
    )
    kept = scores._model * (on_lattice / on_process).where(on_process != 0)
    kept[CORRELATIONS] = (scores._model + on_lattice - on_process)[CORRELATIONS].clip(-1, 1)
    driest, sizes = list(statistics.DRIEST), scores._model["mean"] / on_process["mean"]
    kept[driest] = scores._model[driest] + (on_lattice - on_process)[driest].mul(sizes, axis=0)
    return scores._with_lattice(kept, _lattice_advice(model, lattice))


def _lattice_advice(model: Any, lattice: Lattice) -> str:
    if lattice.lags is not None:
        return "Raise outcomes"
    if model._outcomes_a_node == 1:
        return 'Set outcomes = 6, or use model = "par"'
    return 'Raise nodes, or use model = "par" with discretize = "lags"'


def _path_count(stages: int, series: int) -> int:
    return int(np.clip(NUMBERS // (stages * series), LEAST_PATHS, MOST_PATHS))


def _by_period(values: Floats, horizon: Horizon, step: Step) -> Floats:
    starts = np.flatnonzero(Seasons.of(horizon, step).moves)
    lengths = np.diff(starts, append=horizon.stages)
    return np.add.reduceat(values, starts, axis=1) / lengths[:, None]
