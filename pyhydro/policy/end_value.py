"""Turns a policy's cuts after one stage into the end value of a shorter study."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.system.calendar import PERIODS
from pyhydro.system.clock import step_edges
from pyhydro.system.end_cuts import EndCuts, InflowMemory
from pyhydro.system.horizon import Horizon
from pyhydro.system.steps import arrival_steps

_REFUSED = {
    "breach": "a constraint's worst breach too. Train the longer study without worst_until.",
    "memory": "the inflows that a still longer study remembers. Take the end value from that one.",
}


def end_cuts(
    case: Case | None, program: Program, cuts: Sequence[Cuts], stage: int, node: int | None
) -> EndCuts:
    """The stage and node count from 1."""
    check_count("stage", stage, most=len(cuts) - (not program.repeat))
    if case is None:
        raise InputError("an end value needs a policy with a case, whose reservoirs it values.")
    for kind in _REFUSED.keys() & {state.kind for state in program.states}:
        raise InputError(f"these cuts cannot be an end value: they depend on {_REFUSED[kind]}")
    pool, horizon = cuts[stage - 1], case.horizon.extended()
    if node is None and len(pool.count) > 1:
        raise InputError(
            f"stage {stage} has {len(pool.count)} nodes. Give node: deciding that stage, with the "
            "inflows and prices that you expect, shows theirs."
        )
    node = 1 if node is None else node
    check_count("node", node, most=len(pool.count))
    flat = np.r_[pool.lower_bound, np.zeros(len(program.states))]
    planes = np.unique(np.vstack([pool.of(node - 1).T, flat]), axis=0) / program.discount
    feasibility = _feasibility_cuts(pool, node - 1)
    return EndCuts(
        states=[[state.kind, state.name] for state in program.states],
        planes=_around_typical_lags(program, stage, planes),
        floor=pool.lower_bound / program.discount,
        units=horizon.units,
        feasibility=None
        if feasibility is None
        else _around_typical_lags(program, stage, feasibility),
        steps=_transit_steps(case, program, stage),
        day=_day_after(horizon, stage),
        ranges=_ranges(program, stage),
        memory=_memory(case, program, stage),
        currency=case.currency,
    )


def _feasibility_cuts(pool: Cuts, node: int) -> Floats | None:
    """In units of storage, which is how a message will name them."""
    if pool.feasibility is None or not pool.feasibility.count[node]:
        return None
    planes = pool.feasibility.of(node).T
    return planes / np.maximum(np.abs(planes[:, 1:]).max(axis=1, keepdims=True), 1e-9)


def _around_typical_lags(program: Program, stage: int, planes: Floats) -> Floats:
    typical = program.typical_lags(stage, np.zeros(len(program.states)))
    return np.column_stack([planes[:, 0] + planes[:, 1:] @ typical, planes[:, 1:]])


def _transit_steps(case: Case, program: Program, stage: int) -> dict[str, list[float]]:
    horizon, due = case.horizon.extended(), program.transit_states()
    stage -= program.repeat * (stage > program.reported_stages)
    return {
        x.name: step_edges(horizon, arrival_steps(x, horizon), stage)[1:][
            : len(due[x.name])
        ].tolist()
        for x in case.system.reservoirs
        if x.name in due
    }


def _day_after(horizon: Horizon, stage: int) -> str | None:
    """A cycle that is not whole years has no place in the calendar."""
    if horizon.start is None or (horizon.repeat or 0) % PERIODS[horizon.step or ""]:
        return None
    return str(horizon.edges()[stage])


def _ranges(program: Program, stage: int) -> dict[str, list[float]]:
    limits = zip(program.states, *program.opening_range(stage), strict=True)
    return {x.name: [float(low), float(high)] for x, low, high in limits if x.kind == "reservoir"}


def _memory(case: Case, program: Program, stage: int) -> InflowMemory | None:
    lattice, hours = program.lattice, case.horizon.extended().hours[:stage]
    if (lags := lattice.lags) is None:
        return None
    slopes, carried = np.empty(lags.gather[:stage].shape), np.eye(len(lags.initial))
    for earlier in reversed(range(stage)):
        slopes[earlier], carried = carried @ lags.gather[earlier], carried @ lags.carry[earlier]
    lakes = [
        [x.name for x in case.system.reservoirs if x.inflow == name] for name in lattice.series
    ]
    edges, means = np.r_[0, hours.cumsum()] - hours.sum(), lattice._mean_values[:stage]
    return InflowMemory(lakes[: lags.width], edges, means[:, : lags.width], slopes)
