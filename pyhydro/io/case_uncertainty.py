"""The [uncertainty] table of a case file: which model, and the history that it is fitted to."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from pyhydro.case import UncertaintyModel
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.io.history_file import HistoryReader, read_history
from pyhydro.io.tables.advice import as_keys
from pyhydro.system.amounts import AMOUNTS, amount_unit, as_rate
from pyhydro.system.declaration import located
from pyhydro.system.values import read_number, show
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.models.changing import declared_model, keys_of
from pyhydro.uncertainty.models.price.joint import Joint
from pyhydro.uncertainty.models.price.model import SchwartzSmith

Table = dict[str, Any]
Units = Mapping[str, str]
"""The series that a system names, each with its unit. In stage units they have none."""


def read_uncertainty(table: Table, used: Units) -> UncertaintyModel:
    """The model that the table describes, for a system that names the series in `used`."""
    if "price" not in table:
        return _read_model(table, used)
    with located("uncertainty"):
        price = _read_price(table["price"])
    rest = {key: value for key, value in table.items() if key != "price"}
    if not rest:
        return price
    inflows = _read_model(rest, {name: x for name, x in used.items() if name != price.name})
    with located("uncertainty"):
        return Joint(inflows, price)


def _read_price(table: Any) -> SchwartzSmith:
    if not isinstance(table, dict):
        raise InputError(f"price must be a table, [uncertainty.price], not {show(table)}.")
    with located("price"):
        _refuse_unknown(table, [*SchwartzSmith.model_fields, "futures"])
    keys = {key: table[key] for key in table if key != "futures"}
    if "forward" in keys:
        with located("price: forward"):
            keys["forward"] = _with_files(keys["forward"], {})
    if "spot" in keys:
        with located("price: spot"):
            keys["spot"] = read_table(keys["spot"])
    price = SchwartzSmith(**keys)
    if "futures" in table:
        with located("price: futures"):
            futures = read_table(table["futures"])
        price.fit(futures)
    _ = price.parameters  # Names any that is missing.
    return price


def _read_model(table: Table, used: Units) -> UncertaintyModel:
    with located("uncertainty"):
        declared = declared_model(table)
        _refuse_unknown(table, keys_of(declared))
    keys = {key: table[key] for key in table if key not in ("model", "history")}
    if "forecast" in keys:
        with located("uncertainty: forecast"):
            keys["forecast"] = _with_files(keys["forecast"], used)
        _warn_of_empty_columns(keys["forecast"], used)
    model = declared(**keys)
    if not hasattr(model, "fit"):
        return model
    if "history" not in table:
        raise InputError('uncertainty: history is missing. Add it, as in history = "inflows.csv".')
    with located("uncertainty: history"):
        history = _read_histories(table["history"], used)
    return model._fit_quietly(history)  # The case will score it, on its own stages.


def _with_files(entry: Any, used: Units) -> Any:
    """A file, or a table by series in which some entries are files, with each of them read."""
    if isinstance(entry, Path) or is_one_file(entry):
        return _read_series(entry, used)
    if not isinstance(entry, dict):
        return entry
    return {name: _with_files(own, {name: used.get(name, "")}) for name, own in entry.items()}


def _read_series(
    entry: Any, used: Units, name: str | None = None, reader: HistoryReader | None = None
) -> History:
    """From one file. Its series can be amounts only if they have one unit."""
    units = {unit for unit in used.values() if unit in AMOUNTS}
    unit = units.pop() if len(units) == 1 else ""
    history = read_table(entry, name, reader, unit)
    keys = entry if isinstance(entry, dict) else {"file": entry}
    groups = tuple(f"{lacking} " for lacking in used.keys() - set(history.series))
    if name is None and "column" not in keys and any(x.startswith(groups) for x in history.series):
        with suppress(InputError):  # A merged heading names a column only when it is asked for.
            history = read_table(keys | {"column": list(used)}, name, reader, unit)
    if doubt := as_rate(amount_unit(history.table), unit):
        _warn(f"{some_names(history.series)}: {doubt}")
    return history


def _warn_of_empty_columns(forecast: Any, used: Units) -> None:
    empty = forecast.table.attrs.get("empty", ()) if isinstance(forecast, History) else ()
    if names := [name for name in empty if name in used]:
        _warn(
            f"forecast: the column of {some_names(names)} is empty, so that has no forecast and "
            "follows its history. Fill it in, or remove it."
        )


def _warn(message: str) -> None:
    warn(f"uncertainty: {message}", InputWarning)


def anchor_paths(table: Table, folder: Path) -> None:
    """Ties the table's paths to the folder of the file that states them."""
    for key in ("history", "forecast"):
        if isinstance(files := table.get(key), dict) and not is_one_file(files):
            for name in files:
                anchor_file(files, name, folder)
        else:
            anchor_file(table, key, folder)
    if isinstance(price := table.get("price"), dict):
        for key in ("futures", "forward", "spot"):
            anchor_file(price, key, folder)


def is_one_file(history: Any) -> bool:
    """A file with the reader's options, and not a table by series."""
    if not isinstance(history, dict) or not isinstance(history.get("file"), str | Path):
        return False
    return history.keys() <= {"file", *_reader_options()}


def anchor_file(table: Table, key: str, folder: Path) -> None:
    """For a key that holds a path, or a table with `file`."""
    entry = table.get(key)
    if isinstance(entry, str):
        table[key] = resolve(entry, folder)
    elif isinstance(entry, dict) and isinstance(entry.get("file"), str):
        entry["file"] = resolve(entry["file"], folder)


def resolve(text: str, folder: Path) -> Path:
    """A path in a case file. Either slash separates folders, so that cases travel."""
    if not text.strip() or any(character < " " for character in text):
        raise InputError(
            f"the path {text!r} is empty or holds a control character. In double quotes a "
            "backslash starts an escape, so write paths with / or in single quotes."
        )
    path = PureWindowsPath(text).as_posix()
    return folder / (Path(path).expanduser() if path.startswith("~/") else path)


def _refuse_unknown(table: Table, known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f'unknown key "{key}". {suggest(key, known)}')


def _read_histories(source: Any, used: Units) -> History:
    if isinstance(source, History):  # From a NEWAVE deck.
        return _named_columns(source, used)
    if isinstance(source, Path):
        return _named_columns(_read_series(source, used), used)
    if not isinstance(source, dict) or not source:
        raise InputError(f"give a file's name, or a table of files by series, not {show(source)}.")
    if is_one_file(source) and "file" not in used:
        history = _read_series(source, used)
        if len(history.series) > 1 or history.series[0] in used:
            return _named_columns(history, used)
    if "file" in source and "file" not in used:
        raise InputError(
            "file needs the name of its series, as in "
            'history = { river = { file = "inflows.csv", column = "flow" } }.'
        )
    parts, reader = [], HistoryReader(as_keys)
    for name, entry in source.items():
        with located(f'series "{name}"'):
            parts.append(_read_series(entry, {name: used.get(name, "")}, name, reader))
    return History.join(parts)


def _named_columns(history: History, used: Units) -> History:
    # Gaps in a column that nothing uses must not cost the others their years.
    if used and set(used) <= set(history.series):
        return history.select([name for name in history.series if name in used])
    return history  # The case will name the component whose series is missing.


def read_table(
    entry: Any, name: str | None = None, reader: HistoryReader | None = None, unit: str = ""
) -> History:
    """A file, given by its path or by a table of the reader's options, for a key of that unit."""
    options = dict(entry) if isinstance(entry, dict) else {"file": entry}
    _refuse_unknown(options, ["file", *_reader_options()])
    if "file" not in options:
        raise InputError('file is missing. Add it, as in file = "inflows.csv".')
    if not isinstance(file := options.pop("file"), Path):
        raise InputError(f"file must be a file's name in quotes, not {show(file)}.")
    try:
        options["scale"] = read_number(options.get("scale", 1))
    except InputError as error:
        raise InputError(f"scale {error}") from None
    for key in ("encoding", "separator", "sheet"):
        if not isinstance(options.get(key, ""), str):
            raise InputError(f"{key} must be text in quotes, not {show(options[key])}.")
    if options.get("amounts") is True:
        if unit not in AMOUNTS:
            raise InputError(
                f"amounts = true needs physical units, and one key in {' or '.join(AMOUNTS)}. "
                "Leave it out, or give each series its own entry."
            )
        options["amounts"] = AMOUNTS[unit]
    return (reader or HistoryReader(as_keys)).read(file, name=name, **options)


def _reader_options() -> list[str]:
    return [
        key for key in inspect.signature(read_history).parameters if key not in ("source", "name")
    ]
