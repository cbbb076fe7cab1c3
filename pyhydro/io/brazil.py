"""Reads the public folder of the Brazilian four-subsystem problem, as msppy publishes it."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.text import read_text

SUBSYSTEMS = ("SE", "S", "NE", "N")
SPILL_COST = 0.001


def is_brazil_folder(path: Path) -> bool:
    return (path / "hydro.csv").is_file() and (path / "hist_0.csv").is_file()


def brazil_document(folder: Path) -> dict[str, Any]:
    """The folder as the content of a case file: 120 months of resampled inflows, in MWmonth."""
    hydro, demand = _table(folder, "hydro", 12, 2), _table(folder, "demand", 12, 4)
    capacity, toll = _table(folder, "exchange", 5, 5), _table(folder, "exchange_cost", 5, 5)
    tiers = [{"cost": cost, "depth": depth} for cost, depth in _table(folder, "deficit", None, 2)]
    buses, regions = (*SUBSYSTEMS, "hub"), list(enumerate(SUBSYSTEMS))
    return {
        "name": "Brazil, four subsystems",
        "horizon": {"stages": 120, "step": "month", "start": "2014-01-01", "units": "stage"},
        "bus": [{"name": name, "demand": demand[:, k], "deficit": tiers} for k, name in regions]
        + [{"name": "hub"}],
        "reservoir": [
            {
                "name": name,
                "max": hydro[k, 0],
                "initial": hydro[k, 1],
                "inflow": name,
                "spill_cost": SPILL_COST,
            }
            for k, name in regions
        ],
        "hydro": [
            {
                "name": name,
                "bus": name,
                "reservoir": name,
                "max_flow": hydro[8 + k, 0],
                "productivity": 1,
            }
            for k, name in regions
        ],
        "thermal": [
            {"name": f"{name} {number}", "bus": name, "min": least, "max": most, "cost": cost}
            for k, name in regions
            for number, (least, most, cost) in enumerate(_table(folder, f"thermal_{k}", None, 3), 1)
        ],
        "line": [
            {"from": buses[a], "to": buses[b], "capacity": capacity[a, b], "cost": toll[a, b]}
            for a, b in np.argwhere(capacity)
        ],
        "uncertainty": {
            "model": "resample",
            "first": {name: hydro[4 + k, 1] for k, name in regions},
            "history": {name: folder / f"hist_{k}.csv" for k, name in regions},
        },
    }


def _table(folder: Path, name: str, rows: int | None, columns: int) -> Floats:
    """The numbers under a header and beside a column of labels."""
    path = folder / f"{name}.csv"
    text = read_text(path)
    try:
        values = pd.read_csv(io.StringIO(text), index_col=0).to_numpy(dtype=float)
        if values.shape == (rows or len(values), columns) and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    raise InputError(
        f"{path} must hold a header, a column of labels and {rows or 'some'} rows of {columns} "
        "numbers, separated by commas. Restore the published file."
    )
