"""A model's fitted parameters as plain data, so that no later way of fitting changes a policy."""

import dataclasses
from typing import Any

from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.models.autoregressive import GPAR, STCS, AutoregressiveParameters
from pyhydro.uncertainty.models.classifiers import (
    KMeansClassifier,
    PcaClassifier,
    QuantileClassifier,
)
from pyhydro.uncertainty.models.fitted import HistoryModel, SeasonalModel
from pyhydro.uncertainty.models.markov import MarkovParameters
from pyhydro.uncertainty.models.one_lag import OneLagProcess
from pyhydro.uncertainty.models.par.parameters import PARParameters
from pyhydro.uncertainty.models.pca_ar1 import PcaAr1Parameters

KINDS: dict[str, Any] = {
    "autoregressive": AutoregressiveParameters,
    "markov": MarkovParameters,
    "par": PARParameters,
    "pca_ar1": PcaAr1Parameters,
    "pca": PcaClassifier,
    "kmeans": KMeansClassifier,
    "quantile": QuantileClassifier,
}


def encode_fit(model: HistoryModel) -> dict[str, Any] | None:
    if not isinstance(model, SeasonalModel):
        return None
    return {
        "parameters": _plain(model._parameters),
        "scale": getattr(model, "_scale", None),
        "monthly": model._monthly and encode_fit(model._monthly),
    }


def restore_fit(model: HistoryModel, history: History, data: dict[str, Any] | None) -> None:
    """A file before format 4 has no parameters, so the model is fitted as it was then."""
    if data is None or not isinstance(model, SeasonalModel):
        if isinstance(model, GPAR | STCS):
            model._shares_gaps = True
        model._fit_quietly(history)
        return
    model._history, model._parameters = history, _built(data["parameters"])
    if isinstance(model, OneLagProcess):
        model._scale = data["scale"]
    if data["monthly"] is not None:
        twin = model.model_copy(update={"step": "month"})
        restore_fit(twin, history, data["monthly"])
        model._monthly = twin


def _plain(value: Any) -> Any:
    if not dataclasses.is_dataclass(value):
        return value
    kind = next(name for name, declared in KINDS.items() if type(value) is declared)
    names = [field.name for field in dataclasses.fields(value) if field.init]
    return {"kind": kind} | {name: _plain(getattr(value, name)) for name in names}


def _built(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return KINDS[value["kind"]](**{key: _built(x) for key, x in value.items() if key != "kind"})
