"""Heads and output from the plants' curves themselves, without the LP's relaxation."""

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.system.energy import head_at, true_output


def true_heads(case: Case, volumes: pd.DataFrame) -> pd.DataFrame:
    """Both functions take each stage's mean `volumes`."""
    plants = case.system.hydros
    heads = {
        x.name: head_at(x, volumes[x.reservoir].to_numpy()) for x in plants if x.head is not None
    }
    return pd.DataFrame(heads, volumes.index)


def true_generation(
    case: Case, volumes: pd.DataFrame, flow: pd.DataFrame, generation: pd.DataFrame
) -> pd.DataFrame:
    """Hydro plants come first in `generation`, which is right for those with a productivity."""
    output = generation.to_numpy()[:, : flow.shape[1]].copy()
    for column, hydro in enumerate(case.system.hydros):
        if hydro.productivity is None:
            volume = np.repeat(volumes[hydro.reservoir].to_numpy(), case.horizon.blocks)
            output[:, column] = true_output(hydro, flow[hydro.name].to_numpy(), volume)
    return pd.DataFrame(output, flow.index, flow.columns)
