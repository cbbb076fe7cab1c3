"""A stage's cuts as a table, for a short-term model that knows volumes and nothing of inflows."""

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.uncertainty.models.price.joint import price_model


def cut_table(case: Case, program: Program, pool: Cuts, after: Opening) -> pd.DataFrame:
    """`after` opens the next stage. It has the lags' values, and the chance of each node."""
    is_lag = np.array([state.kind == "lag" for state in program.states], dtype=bool)
    stores = [state for state in program.states if state.kind != "lag"]
    names = [x.name if x.kind == "reservoir" else f"{x.name} ({x.kind})" for x in stores]
    layer, price, tables = (
        program.lattice._plain.layers[after.stage - 1],
        price_model(case._model),
        [],
    )
    lower_bound = np.r_[pool.lower_bound, np.zeros(len(is_lag))][None]
    for node in np.flatnonzero(after.chances).tolist():
        kinds = {"value": pool.of(node).T if pool.count[node] else lower_bound}
        if pool.feasibility is not None and pool.feasibility.count[node]:
            kinds["feasibility"] = pool.feasibility.of(node).T
        for kind, planes in kinds.items():
            constants = planes[:, 0] + planes[:, 1:] @ np.where(is_lag, after.state, 0.0)
            rows = 0.0 - np.column_stack([constants, planes[:, 1:][:, ~is_lag]])
            rows = rows[np.unique(rows.astype(np.float32), axis=0, return_index=True)[1]]
            keys = {"node": node + 1, "probability": after.chances[node]}
            keys |= {} if price is None else {"price": layer.centres[node, -1]}
            labels = pd.DataFrame(keys | {"kind": kind}, range(len(rows)))
            tables.append(
                pd.concat([labels, pd.DataFrame(rows, columns=["constant", *names])], axis=1)
            )
    return pd.concat(tables, ignore_index=True)
