"""A reservoir's soft storage limits, outflow limits, and the water that a negative inflow lacks."""

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.head import MEGAWATTS_PER_METRE_AND_CUMEC
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.profiles import Profile, extremes


def add_soft_storage_limits(draft: Draft, reservoir: Reservoir, closing: Ints) -> None:
    for key, sense in (("soft_min", AT_LEAST), ("soft_max", AT_MOST)):
        if (volume := getattr(reservoir, key)) is not None:
            label = Label(owner("reservoir", reservoir.name), key)
            row = draft.limit(label, sense, draft.by_stage(volume), reservoir.soft_penalty)
            draft.builder.add(row, closing, 1.0)


def add_outflow_limits(draft: Draft, reservoir: Reservoir, spill: Ints) -> list[Ints]:
    """Rows on the volume that leaves, to which the plants add theirs."""
    rows = []
    for key, sense in (("min_outflow", AT_LEAST), ("max_outflow", AT_MOST)):
        if (flow := getattr(reservoir, key)) is not None:
            label = Label(owner("reservoir", reservoir.name), key, remedy="add an outflow_penalty")
            volume = draft.by_stage(flow) * (draft.block_volume * draft.blocks)
            rows.append(draft.limit(label, sense, volume, reservoir.outflow_penalty))
            draft.builder.add(rows[-1], spill, 1.0)
    return rows


def add_shortfall(draft: Draft, reservoir: Reservoir, balance: Ints) -> None:
    """A negative inflow can ask for more water than the lake has."""
    penalty = reservoir.shortfall_penalty
    if penalty is None and _span(draft, reservoir.inflow)[0] >= 0:
        return
    label = Label(owner("reservoir", reservoir.name), "shortfall")
    shortfall = draft.violation(label, _prohibitive(draft) if penalty is None else penalty)
    draft.builder.add(balance, shortfall, -1.0)
    if penalty is None and not isinstance(reservoir.inflow, str):
        # Where the inflow is known, this keeps the water from being bought ahead of need.
        taken = np.maximum(-np.asarray(draft.by_stage(reservoir.inflow)), 0)
        row = draft.builder.rows(label, AT_MOST, taken * draft.block_volume * draft.blocks)
        draft.builder.add(row, shortfall, 1.0)


def _prohibitive(draft: Draft) -> float:
    """Twice what a unit of water could be worth: through every plant, at the highest price."""
    system = draft.system
    prices = [tier.cost for bus in system.buses for tier in bus.deficit]
    prices += [_span(draft, thermal.cost)[1] for thermal in system.thermals]
    prices += [_span(draft, market.price)[1] for market in system.markets]
    energy = sum(map(_most_power, system.hydros)) / draft.horizon.volume_factor
    worth = max([0.0, *prices]) * energy + sum(h.min_flow_penalty or 0 for h in system.hydros)
    for lake in system.reservoirs:
        worth += _most_end_value(lake) + (lake.outflow_penalty or 0)
        worth += (lake.soft_penalty or 0) * draft.horizon.stages
    return 2 * worth or 1.0


def _most_power(hydro: Hydro) -> float:
    if hydro.head is None:
        return hydro.productivity or 0.0
    return MEGAWATTS_PER_METRE_AND_CUMEC * hydro.head[-1][1]


def _most_end_value(reservoir: Reservoir) -> float:
    if isinstance(reservoir.end_value, float | int):
        return max(reservoir.end_value, 0.0)
    width, gain = np.diff(reservoir.end_value[:2], axis=0)[0]
    return max(gain / width, 0.0)


def _span(draft: Draft, profile: Profile) -> tuple[float, float]:
    """The least and greatest value, on the lattice and in the history."""
    if not isinstance(profile, str):
        return extremes(profile)
    lattice, history = draft.case.lattice, getattr(draft.case.uncertainty, "history", None)
    values = [layer.values[:, lattice.series.index(profile)] for layer in lattice.layers]
    if history is not None and profile in history.series:
        values.append(history.table[profile].dropna().to_numpy())
    return np.concatenate(values).min(), np.concatenate(values).max()
