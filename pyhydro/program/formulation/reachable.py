"""The most water that can leave a lake. Relaxations are the tighter, the less that is.

These hold from any opening volume, since tables and later starts ask for them all.
"""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.formulation.lakes import lake_named, most_rain, volume_range
from pyhydro.program.formulation.switches import OFF_LATTICE
from pyhydro.system.changed import unchanged
from pyhydro.system.components import Canal, Hydro, Reservoir
from pyhydro.system.dated import DatedProfile
from pyhydro.system.energy import downstream_first
from pyhydro.system.profiles import Profile
from pyhydro.system.steps import balance_steps


def most_flow(draft: Draft, part: Hydro | Canal, kept: Floats | None = None) -> Floats:
    """By stage and block, where its lake is left with that volume, or else with its least."""
    lake = lake_named(draft, part.reservoir)
    volume = most_release(draft, lake, kept)
    if isinstance(part, Hydro):  # The limit is on what is turbined and spilled.
        volume = np.minimum(volume, most_outflow(draft, lake))
    return np.minimum(greatest_flow(draft, part.max_flow), volume / draft.block_volume)


def most_release(draft: Draft, lake: Reservoir, kept: Floats | None = None) -> Floats:
    """The volume that can leave in one block, by all routes together."""
    least, most = volume_range(draft, lake)
    natural = _natural(draft, lake)
    if balance_steps(lake, draft.horizon) == 1:
        natural = natural.sum(axis=1, keepdims=True)
    stored = most - (least if kept is None else kept)
    return np.maximum(stored + natural + draft.once(_from_above)[lake.name], 0.0)


def most_outflow(draft: Draft, lake: Reservoir) -> Floats:
    """The volume that a hard max_outflow allows in one block. One on a mean may all go in one."""
    if lake.max_outflow is None or lake.outflow_penalty is not None:
        return np.full(draft.block_volume.shape, np.inf)
    own = greatest_flow(draft, lake.max_outflow) * draft.block_volume
    if not len(is_dated := draft.dated_blocks(lake.max_outflow)):
        return own.sum(axis=1, keepdims=True) + 0 * own
    if isinstance(usual := unchanged(lake.max_outflow), DatedProfile | None):
        return own
    rest = greatest_flow(draft, usual) * draft.block_volume * ~is_dated
    return np.where(is_dated, own, rest.sum(axis=1, keepdims=True))


def greatest_flow(draft: Draft, flow: Profile) -> Floats:
    if isinstance(flow, str):
        return np.full(draft.block_volume.shape, OFF_LATTICE * max(draft.span(flow)[1], 0.0))
    return np.maximum(np.asarray(draft.by_block(flow)), 0.0)


def _natural(draft: Draft, lake: Reservoir) -> Floats:
    flow = greatest_flow(draft, lake.inflow) + greatest_flow(draft, lake.return_flow)
    return (flow + most_rain(draft, lake)) * draft.block_volume


def _from_above(draft: Draft) -> dict[str, float]:
    """By lake, what can come down or be lifted to it in any one stage."""
    system, horizon = draft.system, draft.horizon
    longest = horizon.volume_factor * horizon.hours.max()

    def peak(flow: Profile) -> float:
        return max(draft.span(flow)[1], 0.0) * (OFF_LATTICE if isinstance(flow, str) else 1.0)

    def sent(volume: float, before: float, delay: float) -> float:
        stages = 1 + np.ceil(delay / horizon.hours.min())
        return float(stages * volume + before * delay * horizon.volume_factor)

    arriving = {lake.name: 0.0 for lake in system.reservoirs}
    for lift in system._lifts:
        arriving[lift.to] += peak(lift.max_flow) * longest
    for lake in (lake_named(draft, name) for name in reversed(downstream_first(system))):
        least, most = volume_range(draft, lake)
        natural = peak(lake.inflow) + peak(lake.return_flow) + most_rain(draft, lake)
        leaving = most - least + natural * longest + arriving[lake.name]
        if lake.spill_to is not None:
            arriving[lake.spill_to] += sent(leaving, lake.spill_before, lake.spill_delay)
        for route in (x for x in system._routes if x.reservoir == lake.name and x.to is not None):
            is_counted = route.to == lake.spill_to and not route.delay and not lake.spill_delay
            own = 0.0 if is_counted else min(leaving, peak(route.max_flow) * longest)
            arriving[str(route.to)] += sent(own, route.flow_before, route.delay)
    return arriving
