"""A case as plain data, with the keys of the case file, and back."""

import dataclasses
import datetime
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.policy_file.fits import encode_fit, restore_fit
from pyhydro.policy_file.futures import Data
from pyhydro.program.program import TRANSIT_STEP
from pyhydro.system.changed import unchanged
from pyhydro.system.components.base import initial_share, mark_as_share
from pyhydro.system.dated import DatedProfile
from pyhydro.system.declaration import Declaration
from pyhydro.system.end_cuts import EndCuts, InflowMemory
from pyhydro.system.equivalents import Equivalents
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk
from pyhydro.system.snapshots import Snapshots
from pyhydro.system.system import GROUPS, System
from pyhydro.system.weather_years import WeatherYears
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.checks import checked
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.weather import Weather, WeatherLattice
from pyhydro.uncertainty.models.catalogue import MODELS
from pyhydro.uncertainty.models.own_process import LostProcess
from pyhydro.uncertainty.models.price.factors import PriceParameters
from pyhydro.uncertainty.models.price.joint import Joint, inflow_model
from pyhydro.uncertainty.models.price.model import SchwartzSmith

_FLAGS = "is_known", "is_scaled"
"""Of the weather. A file holds only numbers."""


def encode_case(case: Case, defaults: bool = False) -> Data:
    """With `defaults`, keys that were left out are written too, as a comparison needs."""
    data: Data = {"name": case.name, "source": case.source, "notes": case.notes}
    data |= {"horizon": _plain(case.horizon, defaults), "risk": _plain(case.risk, defaults)}
    data |= {kind: _plain(getattr(case.system, group), defaults) for kind, group in GROUPS.items()}
    data |= {"change": _plain(case.system.changes, defaults), "currency": case.currency}
    data["uncertainty"] = _encode_model(case._model, defaults)
    data["end_value"] = None if case.end_value is None else dataclasses.asdict(case.end_value)
    data["equivalents"] = _plain(case.equivalents, defaults)
    data["snapshots"] = case._snapshots and case._snapshots._asdict()
    data["legacy_dates"] = case.horizon._is_legacy
    # Beside the volumes and not in their place, so that a file may lack them.
    data["shares"] = {
        x.label: share for x in case.system.components() if (share := initial_share(x))
    }
    return data


def decode_case(data: Data, lattice: Lattice, process: Any = None) -> Case:
    """The stored lattice stands, so the cuts keep their nodes on any machine."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # They were given when it was made.
        groups: Data = {group: _with_tables(data.get(kind, [])) for kind, group in GROUPS.items()}
        horizon = Horizon(**data["horizon"])
        horizon._is_legacy = bool(data["legacy_dates"])
        case = Case(
            System(**groups, changes=data.get("change", ())),
            horizon,
            _decode_model(data["uncertainty"], lattice._plain, process, horizon),
            Risk(**_with_tables(data["risk"])),
            data["name"],
            end_value=data["end_value"] and _decode_end_value(data["end_value"]),
            source=data["source"],
            notes=data.get("notes", ()),
            currency=data.get("currency"),
            equivalents=Equivalents(**data["equivalents"]) if data.get("equivalents") else None,
            _snapshots=Snapshots(**data["snapshots"]) if data.get("snapshots") else None,
        )
    for part in case.system.components():
        if part.label in data.get("shares", ()):
            mark_as_share(part, str(data["shares"][part.label]))
    vars(case)["lattice"] = lattice
    return case


def _decode_end_value(data: Data) -> EndCuts:
    steps, memory = data.get("steps", ()), data.get("memory")
    if not isinstance(steps, dict):  # Before format 5, all lakes had the same.
        due = Counter(
            x.rpartition(TRANSIT_STEP)[0] for kind, x in data["states"] if kind == "transit"
        )
        steps = {lake: steps[:count] for lake, count in due.items()}
    keys: Data = {"steps": steps, "memory": memory and InflowMemory(**memory)}
    return EndCuts(**data | keys)


def encode_lattice(lattice: Lattice) -> Data:
    if isinstance(lattice, WeatherLattice):
        weather: Data = dataclasses.asdict(lattice.weather) | {
            "pairing": list(lattice.pairing),
            "wetness": lattice.wetness,
        }
        weather |= {key: weather[key].astype(np.int64) for key in _FLAGS}
        return encode_lattice(lattice.without) | {"weather": weather}
    keys = [field.name for field in dataclasses.fields(Layer)]
    layers = [{key: getattr(layer, key) for key in keys} for layer in lattice.layers]
    lags = None if lattice.lags is None else lattice.lags.arrays | {"names": lattice.lags.names}
    return {"series": lattice.series, "layers": layers, "lags": lags, "weather": None}


def decode_lattice(data: Data) -> Lattice:
    layers = tuple(Layer(**layer) for layer in data["layers"])
    series, lags = tuple(data["series"]), data["lags"]
    if lags is not None and "names" in lags:
        lags = Lags(**lags | {"names": tuple(lags["names"])})
    elif lags is not None:  # Before format 4, only the last values were remembered.
        lags = Lags.of_last_values(series, **lags)
    lattice = Lattice(series, layers, lags)
    checked(lattice, len(layers))
    if not (weather := dict(data.get("weather") or {})):
        return lattice
    pairing, wetness = weather.pop("pairing"), weather.pop("wetness")
    weather |= {key: weather[key].astype(bool) for key in _FLAGS}
    return WeatherLattice.of(lattice, Weather(**weather), pairing, wetness)


def is_storable(model: Any) -> bool:
    """A process of the user's own is code, which a policy file never holds."""
    if isinstance(model, Joint):
        return is_storable(model.inflows)
    return model is None or type(model) in (
        Lattice,
        WeatherLattice,
        SchwartzSmith,
        *MODELS.values(),
    )


def subclass_names(case: Case) -> list[str]:
    """The user's own classes in it, which a file holds as those of ours that they extend."""
    parts = case.system, case.horizon, case.risk, case.equivalents
    own = (x for x in _declarations(parts) if type(x) is not _declared_class(x))
    return sorted({type(x).__name__ for x in own})


def _declarations(value: Any) -> Iterator[Declaration]:
    if isinstance(value, Declaration):
        yield value
        value = [getattr(value, key) for key in _declared_class(value).model_fields]
    for item in value if isinstance(value, tuple | list) else ():
        if not isinstance(item, float):  # Profiles may be long.
            yield from _declarations(item)


def _declared_class(value: Declaration) -> Any:
    return next(own for own in type(value).__mro__ if own.__module__.startswith("pyhydro."))


def _is_given(value: Declaration, key: str) -> bool:
    """By the user, or as a default of the user's subclass."""
    if key in value.model_fields_set or type(value) is (declared := _declared_class(value)):
        return key in value.model_fields_set
    ours, theirs = (own.model_fields[key] for own in (declared, type(value)))
    return ours.default is not theirs.default or ours.default_factory is not theirs.default_factory


def _plain(value: Any, defaults: bool) -> Any:
    value = unchanged(value)
    if isinstance(value, Declaration):
        fields = _declared_class(value).model_fields
        keys = [key for key in fields if defaults or _is_given(value, key)]
        data = {fields[key].alias or key: _plain(getattr(value, key), defaults) for key in keys}
        return data | (value.model_extra or {})
    if isinstance(value, WeatherYears):
        return _plain(value._dated, defaults) | {"uncertain": True}
    if isinstance(value, DatedProfile):
        return {"first_day": str(value.first_day), "hours": value.hours, "zone": value.zone}
    if isinstance(value, History):
        return _encode_history(value)
    if isinstance(value, Mapping):
        return {key: _plain(item, defaults) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item, defaults) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def _with_tables(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_tables(item) for item in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("hours"), np.ndarray):
        table = DatedProfile(np.datetime64(value["first_day"]), value["hours"], value["zone"], True)
        return WeatherYears(table) if value.get("uncertain") else table
    return {key: _with_tables(item) for key, item in value.items()}


def _encode_history(history: History) -> Data:
    table, zone = history.table, history.table.index.tz
    return {
        "step": history.step,
        "microseconds": table.index.as_unit("us").asi8,
        "zone": zone and str(zone),
        "series": list(table.columns),
        "values": table.to_numpy(),
    }


def _decode_history(data: Data) -> History:
    dates = pd.DatetimeIndex(data["microseconds"].astype("datetime64[us]"))
    dates = dates.tz_localize("UTC").tz_convert(data["zone"]) if data["zone"] else dates
    return History(pd.DataFrame(data["values"], dates, data["series"]), data["step"])


def _encode_model(model: Any, defaults: bool) -> Data | None:
    if model is None:
        return None
    if isinstance(model, Lattice) or (defaults and not is_storable(model)):
        return {"model": "lattice"} | ({} if defaults else {"process": None})
    if not is_storable(model):
        own = inflow_model(model)
        name = (
            own.name
            if isinstance(own, LostProcess)
            else type(getattr(own, "process", own)).__name__
        )
        history = getattr(own, "history", None)
        history = _encode_history(history) if isinstance(history, History) else None
        return {"model": "lattice", "process": name, "history": history}
    if isinstance(model, Joint):
        return {
            **(_encode_model(model.inflows, defaults) or {}),
            **(_encode_model(model.price, defaults) or {}),
        }
    if isinstance(model, SchwartzSmith):
        _ = model.parameters  # A fit to spot prices waits until it is needed.
        fitted = model._estimated and _plain(dataclasses.asdict(model._estimated), defaults)
        return {"price": _plain(model, defaults) | {"fitted": fitted}}
    name = next(name for name, declared in MODELS.items() if declared is type(model))
    data: Data = {"model": name} | _plain(model, defaults)
    if hasattr(model, "fit"):
        data["history"] = _plain(model.history, defaults)
        if not defaults:  # A comparison is of what the user gave.
            data["fit"] = encode_fit(model)
    return data


def _decode_model(data: Data | None, lattice: Lattice, process: Any, horizon: Horizon) -> Any:
    is_lost = (
        data is not None and data.get("model") == "lattice" and data.get("process", "") is not None
    )
    if process is not None and not is_lost:
        raise InputError("this policy was not trained on a process of your own. Leave process out.")
    if data is None:
        return None
    keys = _with_tables(data)
    name, history, fit, price = (
        keys.pop(key, None) for key in ("model", "history", "fit", "price")
    )
    if is_lost:
        lost = LostProcess(lattice, keys.get("process", ""), history and _decode_history(history))
        return lost if process is None else lost.restored(process, horizon.extended())
    if name == "lattice":
        return lattice
    inflows = MODELS[name](**keys) if name else None
    if inflows is not None and history is not None:
        restore_fit(inflows, _decode_history(history), fit)
    if price is None:
        return inflows
    if price.get("spot") is not None:
        price["spot"] = _decode_history(price["spot"])
    prices = SchwartzSmith(**{key: value for key, value in price.items() if key != "fitted"})
    prices._estimated = price["fitted"] and PriceParameters(**price["fitted"])
    return prices if inflows is None else Joint(inflows, prices)
