"""Heads and output from the head curves themselves, without the LP's relaxation."""

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.program.formulation.head import MEGAWATTS_PER_METRE_AND_CUMEC


def true_heads(case: Case, storage: pd.DataFrame) -> pd.DataFrame:
    initial = {reservoir.name: reservoir.initial for reservoir in case.system.reservoirs}
    mean_volume = (storage.groupby("path").shift(1).fillna(initial) + storage) / 2
    heads = {
        hydro.name: np.interp(mean_volume[hydro.reservoir], *np.array(hydro.head).T)
        for hydro in case.system.hydros
        if hydro.head is not None
    }
    return pd.DataFrame(heads, storage.index)


def true_productivity(case: Case, storage: pd.DataFrame) -> np.ndarray:
    """Power for a unit of flow, with a row for each path, stage and block."""
    heads, result = true_heads(case, storage), np.empty((len(storage), len(case.system.hydros)))
    for column, hydro in enumerate(case.system.hydros):
        if hydro.efficiency is None:
            result[:, column] = hydro.productivity
        else:
            result[:, column] = MEGAWATTS_PER_METRE_AND_CUMEC * hydro.efficiency * heads[hydro.name]
    return result.repeat(case.horizon.blocks, axis=0)
