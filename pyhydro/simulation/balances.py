"""A simulation's energy and money over its whole horizon, by source."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError

if TYPE_CHECKING:
    from pyhydro.simulation.simulation import Simulation


def energy_balance(simulation: "Simulation") -> pd.DataFrame:
    tables, hours = simulation._program.tables, simulation._horizon.block_hours.ravel()

    def energy(table: str, least: float = -np.inf, most: float = np.inf) -> Floats:
        power = simulation.table(table).to_numpy().clip(least, most)
        return _mean(
            simulation, hours @ power.reshape(simulation.detail, len(hours), power.shape[1])
        )

    rows = [
        (*x, own) for x, own in zip(tables["generation"].owners, energy("generation"), strict=True)
    ]
    for kind, table, energies in (
        ("purchases", "purchases", energy("purchases", least=0)),
        ("discharge", "discharge", energy("discharge")),
        ("deficit", "deficit", energy("deficit")),
        ("demand", "demand", -energy("demand")),
        ("sales", "purchases", energy("purchases", most=0)),
        ("charge", "charge", -energy("charge")),
        ("pumping", "consumption", -energy("consumption")),
        ("losses", "losses", -energy("losses")),
    ):
        names = tables[table].names
        rows += [(kind, *pair) for pair in zip(names, energies, strict=True) if pair[1]]
    return _table(rows, "energy", tables["unserved"].unit)


def cost_by_source(simulation: "Simulation") -> pd.DataFrame:
    recording = simulation._recording
    if recording.sources is None:
        raise InputError("this needs a case, and tables. Simulate with detail above 0.")
    means = _mean(simulation, recording.by_source)
    rows = [(*source, x) for source, x in zip(recording.sources.names, means, strict=True) if x]
    return _table(sorted(rows, key=lambda row: row[0]), "cost", "money")


def _mean(simulation: "Simulation", by_path: Floats) -> Floats:
    weights = np.ones(len(by_path)) if simulation._weights is None else simulation._weights
    return weights[: len(by_path)] @ by_path / weights[: len(by_path)].sum()


def _table(rows: list[tuple[str, str, float]], column: str, unit: str) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["kind", "name", column]).set_index(["kind", "name"])
    table.attrs["unit"] = unit
    return table
