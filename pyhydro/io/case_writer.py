"""Writes a case as TOML, with its dated tables in CSV files beside it."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.errors import InputError, InputWarning, PyhydroWarning, warn
from pyhydro.files import FilePath, check_free, check_replaceable, starts_like, write_text
from pyhydro.io.case_file import FORMAT, read_case
from pyhydro.io.tables.zones import find_zone
from pyhydro.io.tidy import as_text
from pyhydro.io.toml_text import toml_text
from pyhydro.policy_file.differences import differences
from pyhydro.system.dated import DatedProfile
from pyhydro.system.merging import Table, table_of, tables_of_system
from pyhydro.system.values import show
from pyhydro.system.weather_years import WeatherYears
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.models.changing import table_of_inflows
from pyhydro.uncertainty.models.price.joint import inflow_model, price_model

HEADING = "# Written by pyhydro.write_case, which may replace it and its tables.\n"
_AS_WRITTEN = {
    "missing": [],
    "dated_by": "start",
    "date_column": 1,
    "grid": False,
    "amounts": False,
}
"""So that the reader takes no true value for a gap, and no heading for a hint."""


def write_case(case: Case, path: FilePath) -> list[Path]:
    """Writes a case file, which `read_case` and the command line open.

    Dated tables and histories go to CSV files beside it. It is read back first, and refused if it
    would differ. It replaces only a file that it wrote itself.

    Args:
        case: Its model must be one of pyhydro's own, and it may have no `end_value` from a policy.
        path: The TOML file's path, in a folder that exists.

    Returns:
        The files, the case first.
    """
    if not isinstance(case, Case):
        raise InputError(f"write_case takes a Case and then a path, not {show(case)}.")
    target = Path(path)
    tables = _Tables(target.stem, case.system.series)
    text = HEADING + toml_text(tables.placed(_document(case), ()))
    texts = {target.name: text} | tables.texts
    _check_read_back(case, texts)
    files = [target.with_name(name) for name in texts]
    check_replaceable(target, "a written case", lambda file: starts_like(file, re.escape(HEADING)))
    earlier = target.read_text("utf-8") if target.is_file() else ""
    check_free(file for file in files[1:] if f'"{file.name}"' not in earlier)
    for file in files[::-1]:
        write_text(file, texts[file.name])
    return files


def _document(case: Case) -> Table:
    if case.end_value is not None:
        raise InputError(
            "a case file cannot hold the cuts of end_value. Write case.replace(end_value=None), "
            'and add [end_value] with policy = "study/policy.npz".'
        )
    document = {"format": FORMAT, "name": case.name, "currency": case.currency}
    document |= {"notes": list(case.notes) or None, "horizon": table_of(case.horizon)}
    document |= {"risk": table_of(case.risk), "equivalents": table_of(case.equivalents)}
    return document | tables_of_system(case.system) | {"uncertainty": _uncertainty(case)}


def _uncertainty(case: Case) -> Table:
    model, price = case._model, price_model(case._model)
    table = {} if model is price else table_of_inflows(inflow_model(model))
    if price is None:
        return table
    if price._estimated is not None and price.spot is None:
        raise InputError(
            "the price model does not keep the futures that it was fitted to. Make one from its "
            "parameters, or name the file of futures in a case file of your own."
        )
    return table | {"price": table_of(price)}


class _Tables:
    """Puts a file's name in the place of each dated table."""

    def __init__(self, stem: str, used: tuple[str, ...]) -> None:
        self._stem, self._used = stem, used
        self.texts: dict[str, str] = {}

    def placed(self, value: Any, place: tuple[str, ...]) -> Any:
        if isinstance(value, WeatherYears):
            return self.placed(value._dated, place) | {"uncertain": True}
        if isinstance(value, History):
            return self._history(value, place)
        if isinstance(value, DatedProfile):
            return self._dated([value], place) | ({"repeat": True} if value.repeats else {})
        if isinstance(value, dict):
            place += (str(value["name"]),) if isinstance(value.get("name"), str) and place else ()
            return {key: self.placed(x, (*place, key)) for key, x in value.items() if x is not None}
        if not isinstance(value, list):
            return value
        if value and all(isinstance(member, DatedProfile) for member in value):
            return self._dated(value, place)
        return [self.placed(item, place) for item in value]

    def _dated(self, tables: list[DatedProfile], place: tuple[str, ...]) -> Table:
        if (zoned := _in_their_zone(tables)) is not None:
            return self._file(zoned, place)
        if zones := sorted({table.zone for table in tables} - {""}):
            warn(
                f"{': '.join(place)}: the file cannot keep the time zone {', '.join(zones)}, so it "
                "has the same values by the clock on the wall, and no zone. To keep it, give a "
                'value for every hour, in a zone with a name such as "Europe/Oslo".',
                InputWarning,
            )
        return self._file(_frame(tables), place)

    def _history(self, history: History, place: tuple[str, ...]) -> Table:
        table = history.table
        keys = self._file(table, place) | {"step": history.step}
        if place[-1] != "history":
            return keys
        # Read as one table, it keeps its dates exactly. But then only the series in use are taken,
        # and under their headings. Read by series, weeks lose any empty rows at their ends.
        if "file" not in self._used and all(as_text(x) in self._used for x in history.series):
            return keys | {"column": list(history.series)}
        return {name: keys | {"column": as_text(name)} for name in history.series}

    def _file(self, table: pd.DataFrame, place: tuple[str, ...]) -> Table:
        stem = "-".join(re.findall(r"\w+", " ".join([self._stem, *place[1:]])))[:100]
        names = (f"{stem}{f'-{k}' if k > 1 else ''}.csv" for k in range(1, len(self.texts) + 2))
        name = next(x for x in names if x.casefold() not in map(str.casefold, self.texts))
        table = table.rename(columns=as_text)
        self.texts[name] = table.to_csv(index_label="date", lineterminator="\n")
        zone = {"timezone": _zone_key(str(table.index.tz))} if table.index.tz else {}
        return {"file": name, **_AS_WRITTEN, **zone}


def _zone_key(zone: str) -> str:
    return zone.replace("UTC+", "+").replace("UTC-", "-")


def _in_their_zone(tables: list[DatedProfile]) -> pd.DataFrame | None:
    """A row for each hour that passes on their clock. None if that would not give them back."""
    names = {table.zone for table in tables}
    if len(names) > 1 or "" in names:
        return None
    try:
        zone = find_zone(_zone_key(*names))
    except InputError:
        return None
    wall, margin = _frame(tables), pd.Timedelta(hours=12)  # No clock changes at noon.
    start = (wall.index[0] - margin).tz_localize(zone)
    hours = pd.date_range(start, periods=len(wall) + 24, freq="h")
    hours = hours[hours.tz_localize(None).isin(wall.index)]
    frame = wall.reindex(hours.tz_localize(None)).set_axis(hours)
    # The reader fills an hour that the clock skips with the mean of its neighbours.
    skipped, around = (
        ~wall.index.isin(hours.tz_localize(None)),
        (wall.shift(1) + wall.shift(-1)) / 2,
    )
    return frame if wall[skipped].equals(around[skipped]) else None


def _frame(tables: list[DatedProfile]) -> pd.DataFrame:
    """By the day, unless a value changes within one, or they have a time zone."""
    is_daily = all(
        not x.zone
        and len(x.hours) > 1
        and np.array_equal(x.hours, x.hours[:, [0] * 24], equal_nan=True)
        for x in tables
    )
    columns = {}
    for number, table in enumerate(tables, 1):
        values, freq = (table.hours[:, 0], "D") if is_daily else (table.hours.ravel(), "h")
        dates = pd.date_range(str(table.first_day), periods=len(values), freq=freq)
        columns["value" if len(tables) == 1 else f"member {number}"] = pd.Series(values, dates)
    return pd.DataFrame(columns)


def _check_read_back(case: Case, texts: dict[str, str]) -> None:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # They were given when it was made.
        for name, text in texts.items():
            write_text(Path(folder, name), text)
        try:
            found = differences(case, read_case(Path(folder, next(iter(texts)))))
            faults = [str(each) for each in found if each.place[-1:] != ("zone",)]
            if any(each.place[-2:] == ("history", "microseconds") for each in found):
                faults[0] = (
                    "uncertainty: history: the empty rows at its ends, such as by_period adds, "
                    'would be lost. Fit the model to table.dropna(how="all")'
                )
        except InputError as error:
            faults = [str(error).replace(str(Path(folder, "x"))[:-1], "")]
    if faults:
        raise InputError(
            f"this case would not read back the same, so nothing was written: "
            f"{faults[0].rstrip('.')}. To keep it whole, train a policy on it and save that."
        )
