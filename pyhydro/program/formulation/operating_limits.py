"""A reservoir's soft storage limits, outflow limits, and the water that an empty lake lacks."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.formulation.draft import Draft, Weighted, owner
from pyhydro.program.formulation.tables import TABLES
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
from pyhydro.system.changed import unchanged
from pyhydro.system.components import Constraint, Market, Reservoir
from pyhydro.system.dated import DatedProfile
from pyhydro.system.energy import best_productivity
from pyhydro.system.horizon import stage_means
from pyhydro.system.profiles import Profile, expand

OUTFLOW_LIMITS = {"min_outflow": AT_LEAST, "max_outflow": AT_MOST}


def add_soft_storage_limits(draft: Draft, reservoir: Reservoir, levels: Ints) -> None:
    """A dated one is paid in each block, for its share of the stage. Others are, at the close."""
    for key, sense in (("soft_min", AT_LEAST), ("soft_max", AT_MOST)):
        if (volume := getattr(reservoir, key)) is None:
            continue
        label, penalty = Label(reservoir.label, key, measure="volume"), reservoir.soft_penalty
        if len(levels) == 1 or not len(is_dated := draft.dated_blocks(volume)):
            draft.builder.add(
                draft.limit(label, sense, draft.by_stage(volume), penalty), levels[-1:], 1.0
            )
            continue
        sizes = np.where(is_dated, draft.shares, np.arange(draft.blocks) == draft.blocks - 1)
        holds = (sizes > 0).astype(float)
        limits = draft.by_block(volume) * holds
        rows = draft.limit(label, sense, limits, penalty, draft.blocks, sizes)
        draft.builder.add(rows, levels, holds)


def add_outflow_limits(draft: Draft, reservoir: Reservoir, spill: Ints) -> Weighted:
    """Rows on the volume that leaves, to which the plants add theirs.

    A dated limit holds in each of its blocks, and any other on the mean of the rest of the stage.
    """
    limits, penalty = Weighted(), reservoir.outflow_penalty
    for key, sense in OUTFLOW_LIMITS.items():
        if (flow := getattr(reservoir, key)) is None:
            continue
        label = Label(reservoir.label, key, remedy="add an outflow_penalty", measure="volume")
        if not len(is_dated := draft.dated_blocks(flow)):
            volume = draft.by_stage(flow) * draft.stage_volume
            limits.append((draft.limit(label, sense, volume, penalty), 1.0))
            continue
        volume = draft.by_block(flow) * (draft.block_volume * is_dated)
        limits.append(
            (draft.limit(label, sense, volume, penalty, draft.blocks), is_dated.astype(float))
        )
        if not isinstance(usual := unchanged(flow), DatedProfile | None):
            label = label._replace(quantity=f"{key}, outside its changes")
            volume = draft.by_stage(usual) * (draft.block_volume * ~is_dated).sum(axis=1)[:, None]
            limits.append((draft.limit(label, sense, volume, penalty), (~is_dated).astype(float)))
    for rows, weight in limits:
        draft.builder.add(rows, spill, weight)
    return limits


def shortfall_price(draft: Draft, reservoir: Reservoir, evaporation: float) -> Profile | None:
    """A negative inflow, or that flow of evaporation, can ask for more water than the lake has."""
    if reservoir.shortfall_penalty is not None:
        return reservoir.shortfall_penalty
    return draft.once(_prohibitive) if draft.span(reservoir.inflow)[0] < evaporation else None


def add_shortfall(draft: Draft, reservoir: Reservoir, balance: Ints, evaporation: float) -> None:
    if (price := shortfall_price(draft, reservoir, evaporation)) is None:
        return
    penalty, driest = reservoir.shortfall_penalty, draft.span(reservoir.inflow)[0]
    label = Label(owner("reservoir", reservoir.name), "shortfall")
    shortfall = draft.violation(label, price, steps := len(balance))
    draft.builder.add(balance, shortfall, -1.0)
    is_known = not isinstance(reservoir.inflow, str)
    if penalty is None and (is_known or driest >= 0):
        # Where the need has a known limit, this keeps the water from being bought ahead of it.
        inflow = np.asarray(draft.by_step(reservoir.inflow, steps)) if is_known else 0.0
        taken = np.maximum(evaporation - inflow, 0) * draft.step_volume(steps)
        draft.builder.add(draft.builder.rows(label, AT_MOST, taken, steps), shortfall, 1.0)


def _prohibitive(draft: Draft) -> float:
    """Twice what a unit of water could be worth: through every plant, at the highest price."""
    system, horizon = draft.system, draft.horizon

    def highest(*profiles: Profile | None) -> list[float]:
        return [draft.span(profile)[1] for profile in profiles if profile is not None]

    prices = highest(*(tier.cost for bus in system.buses for tier in bus.deficit))
    prices += highest(*(plant.cost for plant in system.thermals))
    prices += highest(*(plant.cost for plant in system.renewables))
    prices += [_highest_price(draft, x) for x in system.markets]
    price = max([_steepest(horizon.energy_end_value), *prices])
    price += sum(highest(*(reserve.penalty for reserve in system.reserves)))
    price -= min([0.0, *(draft.span(hydro.cost)[0] for hydro in system.hydros)])
    power = sum(best_productivity(hydro, horizon, np.inf).max() for hydro in system.hydros)
    worth = price * power / horizon.volume_factor
    worth += sum(highest(*(route.min_flow_penalty for route in system._routes)))
    for lake in system.reservoirs:
        worth += _steepest(lake.end_value) + sum(highest(lake.outflow_penalty))
        worth += sum(highest(lake.soft_penalty)) * horizon.stages
        worth += sum(highest(lake.withdrawal_penalty))
    if (cuts := draft.case.end_value) is not None:
        lakes = [1 + k for k, (kind, _) in enumerate(cuts.states) if kind == "reservoir"]
        worth += np.abs(cuts.planes[:, lakes]).max(initial=0.0)
    avoided = (_penalty_avoided(draft, constraint, power) for constraint in system.constraints)
    return float(2 * max([worth, *avoided])) or 1.0


def _penalty_avoided(draft: Draft, constraint: Constraint, power: float) -> float:
    """The most that a unit of water could save under a soft constraint, in all stages."""
    horizon = draft.horizon
    flow = 1 / (horizon.volume_factor * horizon.hours.min())
    effects = dict.fromkeys(("storage", "level"), float(horizon.stages))
    effects |= {name: flow for name, kind in TABLES.items() if kind.physical_unit == "m³/s"}
    effects |= {"spill": 1.0, "stored_energy": horizon.stages * power / horizon.volume_factor}
    sizes = (
        effects.get(table, power * flow) * np.abs(draft.span(coefficient)).max()
        for table, coefficients in constraint.terms.items()
        for coefficient in coefficients.values()
    )
    return _dearest_breach(draft, constraint) * max(sizes, default=0.0)


def _dearest_breach(draft: Draft, constraint: Constraint) -> float:
    """The cost of a unit of it over a stage: its penalty, or that of a variable which stands in."""
    costs = [0.0 if constraint.penalty is None else draft.span(constraint.penalty)[1]]
    for name, coefficient in constraint.terms.get("variable", {}).items():
        (variable,) = draft.system._parts([draft.system.owner_of("variable", name)])
        sizes = np.abs(expand(coefficient, draft.horizon))
        cost = np.abs(draft.span(variable.cost)).max() * draft.horizon.hours.max()
        costs.append(cost / sizes[sizes > 0].min(initial=np.inf))
    return max(costs)


def _highest_price(draft: Draft, market: Market) -> float:
    price = draft.span(market.price)[1]
    if market.price_shape is not None:
        shape = expand(market.price_shape, draft.horizon)
        price *= float((shape.max(axis=1) / stage_means(shape, draft.horizon)).max())
    return price + (0.0 if market.price_offset is None else np.ptp(draft.span(market.price_offset)))


def _steepest(end_value: float | Sequence[Sequence[float]]) -> float:
    if isinstance(end_value, float | int):
        return max(end_value, 0.0)
    width, gain = np.diff(end_value[:2], axis=0)[0]
    return max(gain / width, 0.0)
