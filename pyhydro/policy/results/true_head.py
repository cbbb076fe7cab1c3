"""Heads and output from the plants' curves themselves, without the LP's relaxation."""

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.system.energy import head_at, true_output


def true_heads(case: Case, storage: pd.DataFrame) -> pd.DataFrame:
    volumes, plants = _mean_volumes(case, storage), case.system.hydros
    heads = {
        x.name: head_at(x, volumes[x.reservoir].to_numpy()) for x in plants if x.head is not None
    }
    return pd.DataFrame(heads, storage.index)


def true_generation(
    case: Case, storage: pd.DataFrame, flow: pd.DataFrame, generation: pd.DataFrame
) -> pd.DataFrame:
    """Hydro plants come first in `generation`, which is right for those with a productivity."""
    volumes, output = _mean_volumes(case, storage), generation.to_numpy()[:, : flow.shape[1]].copy()
    for column, hydro in enumerate(case.system.hydros):
        if hydro.productivity is None:
            volume = np.repeat(volumes[hydro.reservoir].to_numpy(), case.horizon.blocks)
            output[:, column] = true_output(hydro, flow[hydro.name].to_numpy(), volume)
    return pd.DataFrame(output, flow.index, flow.columns)


def _mean_volumes(case: Case, storage: pd.DataFrame) -> pd.DataFrame:
    initial = {reservoir.name: reservoir.initial for reservoir in case.system.reservoirs}
    return (storage.groupby("path").shift(1).fillna(initial) + storage) / 2
