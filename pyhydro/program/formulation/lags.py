"""TS-SDDP: each lagged series becomes a column, and a state of the next stage."""

import numpy as np

from pyhydro.program.builder import Uncertain
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.program import EQUAL, Label, State


def add_lags(draft: Draft) -> None:
    """value = noise × (intercept + phi @ last value), so the noise multiplies a state."""
    builder, lattice = draft.builder, draft.case.lattice
    if lattice.lags is None:
        return
    intercept, phi = lattice.lags.intercept[draft.stages], lattice.lags.phi[draft.stages]
    names, states = lattice.series[: lattice.lags.width], []
    for name in names:
        column = builder.columns(Label(owner("series", name), "value"), lower=-np.inf)
        states.append(draft.add_state(State("lag", name, 0.0, preference=0.0), column))
        draft.lagged[name] = column
    for series, name in enumerate(names):
        label = Label(owner("series", name), "autoregression")
        row = builder.rows(label, EQUAL, Uncertain(series, intercept[:, series, None]))
        builder.add(row, draft.lagged[name], 1.0)
        for lag in np.flatnonzero(phi[:, series].any(axis=0)):
            builder.add_opening(row, states[lag], Uncertain(series, -phi[:, series, lag, None]))
