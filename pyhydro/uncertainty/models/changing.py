"""A model with some of its case-file keys changed, as a variant of a case has it."""

from typing import Any

from pyhydro.errors import InputError, suggest
from pyhydro.system.declaration import located
from pyhydro.system.merging import Table, merged_tables, table_of
from pyhydro.system.moving import Move
from pyhydro.system.values import show
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.quantization import LatticeKeys
from pyhydro.uncertainty.models.catalogue import MODELS
from pyhydro.uncertainty.models.moving import BY_SERIES, moved_model
from pyhydro.uncertainty.models.price.joint import Joint, inflow_model, price_model
from pyhydro.uncertainty.models.price.model import SchwartzSmith


def changed_model(model: Any, table: Table, move: Move | None) -> Any:
    """What it inherits keeps its dates, where the start has moved."""
    price = price_model(model)
    inflows = None if model is price else inflow_model(model)
    own = {key: value for key, value in table.items() if key != "price"}
    if move is not None:
        inflows = moved_model(_without(inflows, own), move)
        price = moved_model(_without(price, table.get("price", {})), move)
    if own:
        inflows = _changed_inflows(inflows, own)
    if "price" in table:
        price = (price or SchwartzSmith()).replace(**table["price"])
    return inflows if price is None else price if inflows is None else Joint(inflows, price)


def _without(model: Any, anew: Table) -> Any:
    """Without the values of the old start that are given anew, and so need not move."""
    update = dict.fromkeys({"forward", "chi", "initial_state"} & anew.keys())
    for key in anew.keys() & set(BY_SERIES):
        given = getattr(model, key, None) or {}
        update[key] = {name: x for name, x in given.items() if name not in (anew[key] or given)}
    update = {key: x or None for key, x in update.items() if hasattr(model, key)}
    return model.model_copy(update=update) if update else model


def table_of_inflows(model: Any) -> Table:
    """As a case file has it, with the history itself in place of a file."""
    if model is None:
        return {}
    if not (names := [name for name, declared in MODELS.items() if type(model) is declared]):
        raise InputError(
            f"uncertainty: a {type(model).__name__} has no keys of a case file. In Python, give "
            "case.replace(uncertainty=...) a whole model."
        )
    given = {key: x for key, x in table_of(model).items() if x is not None}
    return {"model": names[0], **given} | (
        {"history": model.history} if hasattr(model, "fit") else {}
    )


def _changed_inflows(model: Any, own: Table) -> Any:
    base = table_of_inflows(model)
    keys = merged_tables(inheritable(base, own), own)
    with located("uncertainty"):
        declared = declared_model(keys)
        if hasattr(declared, "fit") and isinstance(keys.get("history", ""), str):
            raise InputError("history must be a table. Give read_history(file), or a DataFrame.")
        if isinstance(new := keys.get("history"), dict):
            kept = (
                dict.fromkeys(base["history"].series, base["history"]) if "history" in base else {}
            )
            with located("history"):
                keys["history"] = History.of(kept | new)
    model = declared(**{key: x for key, x in keys.items() if key not in ("model", "history")})
    return model._fit_quietly(keys["history"]) if hasattr(model, "fit") else model


def inheritable(base: Table, table: Table) -> Table:
    """The keys of a base's table that still apply, since a case may change the model."""
    name = table.get("model")
    if isinstance(old := base.get("forecast"), dict) and isinstance(table.get("forecast"), dict):
        own = {key: _still_meant(x, table["forecast"].get(key)) for key, x in old.items()}
        base = base | {"forecast": own}
    if "model" in table or "history" in table:  # What the base accepted was another fit.
        base = {key: value for key, value in base.items() if key != "warn"}
    if not isinstance(name, str) or name not in MODELS or name == base.get("model"):
        return base
    kept = set(keys_of(MODELS[name]))
    if "par" in (name, base.get("model")):  # It is on lags by default, where these differ.
        kept -= {"discretize", *LatticeKeys.model_fields} - {"seed"}
    elif base.get("discretize") == "lags":
        kept -= {"outcomes"}
    return {key: value for key, value in base.items() if key in kept}


def _still_meant(inherited: Any, own: Any) -> Any:
    """A snow pack takes the place of a volume, and the reverse."""
    if not isinstance(inherited, dict) or not isinstance(own, dict):
        return inherited
    replaced = ("volume",) * ("snow" in own) + ("snow", "normal_snow") * ("volume" in own)
    return {key: value for key, value in inherited.items() if key not in replaced}


def declared_model(table: Table) -> Any:
    if "model" not in table:
        raise InputError(f"model is missing. {suggest('', MODELS)}")
    name = table["model"]
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"model {show(name)} does not exist. {suggest(str(name), MODELS)}")
    return MODELS[name]


def keys_of(declared: Any) -> list[str]:
    keys = [field.alias or name for name, field in declared.model_fields.items()]
    return ["model", "price", *keys, *(["history"] if hasattr(declared, "fit") else [])]
