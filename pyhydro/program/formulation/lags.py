"""TS-SDDP: each lagged series becomes a column, and what is remembered of it a state."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import Uncertain
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.program import EQUAL, Label, State
from pyhydro.uncertainty.lattices.lags import Lags

OUT_OF_REACH = 100
"""Values are bounded below, by so many times the greatest. The simplex is slow on free columns."""


def add_lags(draft: Draft) -> None:
    """The two equations of `Lags`. In the first, the noise multiplies a state."""
    builder, lags, stages = draft.builder, draft.case.lattice.lags, draft.stages
    if lags is None:
        return
    names = draft.case.lattice.series[: lags.width]
    least = -OUT_OF_REACH * (1 + np.abs([draft.span(name) for name in names]).max(axis=1))
    for name, lower in zip(names, least, strict=True):
        draft.lagged[name] = builder.columns(Label(owner("series", name), "value"), lower=lower)
    values = np.concatenate(list(draft.lagged.values()))
    for state, name in enumerate(lags.names):  # They are the program's first states.
        closing = _add_memory(draft, lags, state, values, least)
        draft.add_state(State("lag", name, lags.initial[state], preference=0.0), closing)
    for series, name in enumerate(names):
        label = Label(owner("series", name), "autoregression")
        noise = Uncertain(series, *(x[stages, series, None] for x in (lags.intercept, lags.offset)))
        row = builder.definition(label, draft.lagged[name], noise)
        phi, trend = lags.phi[stages, series], lags.trend[stages, series]
        for state in np.flatnonzero(phi.any(axis=0)).tolist():
            builder.add_opening(row, state, Uncertain(series, -phi[:, state, None]))
        for state in np.flatnonzero(trend.any(axis=0)).tolist():
            builder.add_opening(row, state, -trend[:, state, None])


def _add_memory(draft: Draft, lags: Lags, state: int, values: Ints, least: Floats) -> Ints:
    """The column of a closing state. A series' last value needs none of its own."""
    builder, label = draft.builder, Label(owner("series", lags.names[state]), "memory")
    carry, gather = lags.carry[draft.stages, state], lags.gather[draft.stages, state]
    members = np.flatnonzero(gather.any(axis=0))
    if not carry.any() and len(members) == 1 and (gather[:, members] == 1).all():
        return values[members]
    column = builder.columns(label, lower=least[members].sum() if len(members) else least.sum())
    row = builder.rows(label, EQUAL)
    builder.add(row, column, 1.0)
    builder.add(row, values[members], -gather[:, members])
    for earlier in np.flatnonzero(carry.any(axis=0)).tolist():
        builder.add_opening(row, earlier, -carry[:, earlier, None])
    return column
