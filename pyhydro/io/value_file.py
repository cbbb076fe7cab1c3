"""Reads water values from a table with a row for each time, lake and level."""

from pathlib import Path

import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.readings import read_column, read_rows, usual_mark
from pyhydro.io.tables import cells
from pyhydro.methods.practice.water_values import WaterValues
from pyhydro.system.declaration import located

TIMES, VALUES = ("stage", "week", "month"), ("water_value", "per_mwh")
HEADINGS = (*TIMES, *VALUES, "reservoir", "storage")
MAX_BYTES = 50_000_000


def read_water_values(path: Path) -> WaterValues:
    """A result folder's water_value_table.csv is such a table, and holds at each opening."""
    sheet = read_rows(path, HEADINGS, MAX_BYTES)
    with located(str(path)):
        heading, rows = _parts([row for row in sheet.rows if not row.comment])
        time, value = (next(key for key in keys if key in heading) for keys in (TIMES, VALUES))
        places = {key: heading.index(key) for key in (time, "storage", value)}
        mark = usual_mark(sheet, [row.at(k) for row in rows for k in places.values()])
        table = pd.DataFrame({key: read_column(key, k, rows, mark) for key, k in places.items()})
        table["reservoir"] = [row.at(heading.index("reservoir")) for row in rows]
        _check(table.drop(columns=value), rows)
    tables = {
        str(name): own.pivot(index=time, columns="storage", values=value)
        for name, own in table.groupby("reservoir")
    }
    per, at = (
        "MWh" if value == "per_mwh" else "volume",
        "opening" if "supported" in heading else "close",
    )
    return WaterValues(tables, per, at)  # type: ignore[arg-type]


def _parts(rows: list[cells.Row]) -> tuple[list[str], list[cells.Row]]:
    place = next((k for k, row in enumerate(rows) if row.at(0).lower() in HEADINGS), None)
    heading = [] if place is None else [cell.lower() for cell in rows[place].cells]
    needed = TIMES, VALUES, ["reservoir"], ["storage"]
    if place is None or any(set(heading).isdisjoint(keys) for keys in needed):
        raise InputError(
            "it needs the headings reservoir, storage, one of stage, week and month, and "
            "water_value or per_MWh."
        )
    for row in (rows := rows[place + 1 :]):
        if len(row.cells) > len(heading):
            raise InputError(f"line {row.line} has more cells than headings. Check its commas.")
    return heading, rows


def _check(keys: pd.DataFrame, rows: list[cells.Row]) -> None:
    if keys.empty:
        raise InputError("it has no rows under its headings.")
    if (is_bad := keys.isna().any(axis=1) | keys.duplicated()).any():
        raise InputError(
            f"line {rows[is_bad.argmax()].line} lacks its {keys.columns[0]} or storage, or repeats "
            "an earlier one. Give each once."
        )
