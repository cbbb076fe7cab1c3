"""Scores an inflow model against its history, and ranks all the models that apply to one."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.energy import energy_of_series
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.models.catalogue import MODELS
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.price.joint import inflow_model
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.models.price.scoring import score_price
from pyhydro.uncertainty.models.quantized import Quantized, with_history
from pyhydro.uncertainty.scores.sampling import FAR_OFF, with_lattice
from pyhydro.uncertainty.scores.verdict import Scores

OWN = "the case's own"
TRIAL_SAMPLES, TRIAL_YEARS = 5000, {"day": 1, "week": 2, "month": 4}
"""For a lattice that is only scored."""
_CORRECTED = {"keep_mean": True, "tail_limit": 1.5}
CANDIDATES: dict[str, dict[str, Any]] = {
    "par": {"model": "par"},
    "par, lattice": {"model": "par", "discretize": "lattice"},
    "gpar": {"model": "gpar", "outcomes": 6},
    "gpar, corrected": {"model": "gpar", "outcomes": 6, **_CORRECTED},
    "stcs, lags": {"model": "stcs", "discretize": "lags"},
    "pca_ar1": {"model": "pca_ar1", "outcomes": 6},
    "pca_ar1, corrected": {"model": "pca_ar1", "outcomes": 6, **_CORRECTED},
    "markov": {"model": "markov"},
    "markov, energy": {"model": "markov", "classify": "energy"},
    "resample": {"model": "resample"},
}


def score(subject: Any, history: Any = None, *, step: Step | None = None) -> Scores:
    """How well a fitted model keeps the statistics of its history.

    Args:
        subject: A fitted inflow model, a price model that has spot prices, a process of your own,
            or a case. That is scored by its inflows, and their lattice.
        history: For a process of your own: a `History` or a pandas table, with its series.
        step: The length of the stages on which it is drawn: by default a week, or a month if the
            history is monthly. A case has its own.

    Returns:
        The `table` of statistics, the material `misses`, and a `verdict` in words.
    """
    if isinstance(subject, Case) and (history is not None or step is not None):
        raise InputError("a case has its own step and history. Give Quantized(..., history=...).")
    if step is not None and step not in PERIODS:
        raise InputError(f'step "{step}" is not a period. Choose from {", ".join(PERIODS)}.')
    subject = with_history(subject, history)
    own = inflow_model(subject._model if isinstance(subject, Case) else subject)
    if isinstance(own, SchwartzSmith) and own.spot is not None:
        return score_price(own)
    model = _fitted_model(subject)
    scores = subject._scores if isinstance(subject, Case) else model._scores(step)
    assert scores is not None
    return scores


def compare_models(subject: Any, step: Step | None = None) -> pd.DataFrame:
    """Fits every inflow model that applies, and ranks them by how well they keep the history.

    Args:
        subject: A history, or a case that has one. A case's own model is ranked too.
        step: The length of a stage: by default the case's, or a week if the history is that fine.

    Returns:
        A row a model, the recommended one first. Each statistic is that of the series which is
        furthest off, on the lattice that the model trains on: its error as a share of the
        history's value, or of its mean for a dry spell, or for a correlation as a difference.
        `misses` counts the material ones, and `distance` is the mean of all errors, where 1 is the
        most that is allowed. `.attrs` has, by model, the `keys` for a case file, the `scores`, and
        the reason for each that is `left_out`.
    """
    case = subject if isinstance(subject, Case) else None
    history = History.of(subject) if case is None else _fitted_model(case).history
    step = step or (case and case.horizon.step) or coarsest("week", history.step)
    if step not in PERIODS:
        raise InputError(f'step "{step}" is not a period. Choose from {", ".join(PERIODS)}.')
    scores, keys, left_out = dict[str, Scores](), dict[str, Any](), dict[str, str]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # The table says it all.
        if case is not None and step == case.horizon.step:
            scores[OWN], keys[OWN] = score(case), {}
        for name, own in _candidates(history, has_plants=case is not None):
            try:
                scores[name], keys[name] = _trial(own, history, step, case), own
            except InputError as error:
                left_out[name] = str(error).removeprefix("uncertainty: ")
    if not scores:
        raise InputError(f"no model applies. {left_out['resample']}")
    table = pd.DataFrame({name: x._summary() for name, x in scores.items()}).T.rename_axis("model")
    # A wrong mean outweighs all else.
    wrong = [any(miss.statistic == "mean" for miss in x.misses) for x in scores.values()]
    table = table.assign(wrong=wrong).sort_values(["wrong", "distance"], kind="stable")
    table = table.drop(columns="wrong").astype({"misses": int})
    table.attrs = {"keys": keys, "scores": scores, "left_out": left_out}
    return table


def _fitted_model(subject: Any) -> HistoryModel | Quantized:
    model = inflow_model(subject._model if isinstance(subject, Case) else subject)
    if not isinstance(model, HistoryModel | Quantized) or model.history is None:
        raise InputError(
            "there is no history to score against. Give a model that is fitted to one, as in "
            "PAR().fit(history), or a case whose [uncertainty] has a history. For a process of "
            "your own, give the history too."
        )
    return model


def _candidates(history: History, has_plants: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    least_is_zero = history.table.min(axis=None) == 0
    for name, keys in CANDIDATES.items():
        if keys.get("classify") == "energy" and not has_plants:
            name, keys = "markov, quantile", keys | {"classify": "quantile"}
        takes_logarithms = keys["model"] in ("gpar", "stcs")
        zeros = {"nonpositive": "missing"} if least_is_zero and takes_logarithms else {}
        yield name, keys | zeros


def _trial(keys: dict[str, Any], history: History, step: Step, case: Case | None) -> Scores:
    keys = dict(keys)
    declared = MODELS[keys.pop("model")]
    model = declared(**keys)
    if getattr(model, "discretization", None) == "lattice":
        model = declared(**keys, samples=TRIAL_SAMPLES)
    elif isinstance(model, InflowProcess) and case is not None:
        _check_lags(case, history)
    model._fit_quietly(history)
    if isinstance(model, MarkovChain) and case is not None:
        model = model._weighted_by(energy_of_series(case.system, case.horizon.extended()))
    scores = model._scores(step)
    if not isinstance(model, InflowProcess):
        return scores
    stages = TRIAL_YEARS[step] * PERIODS[step]
    horizon = Horizon(stages=stages, step=step, start=FAR_OFF)
    return with_lattice(scores, model, model.discretize(horizon), horizon)


def _check_lags(case: Case, history: History) -> None:
    for part in case.system.components():
        for key, profile, _ in part.profiles():
            if isinstance(profile, str) and profile in history.series and key != "inflow":
                raise InputError(f'lags suit inflows only, and "{profile}" is a {key}.')
