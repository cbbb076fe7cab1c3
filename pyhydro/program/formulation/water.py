"""The rivers: the plants, canals and pumps between the reservoirs."""

from collections.abc import Iterator

from pyhydro.arrays import Ints
from pyhydro.program.builder import Amount
from pyhydro.program.formulation.draft import Draft, Unit, owner
from pyhydro.program.formulation.equivalents.store import add_equivalents
from pyhydro.program.formulation.lakes import Lake, add_member, add_reservoir
from pyhydro.program.formulation.level_rules import add_run_above, add_spill_above
from pyhydro.program.formulation.power import Balances
from pyhydro.program.formulation.production import add_production
from pyhydro.program.formulation.switches import add_switch, greatest, shut_when_on
from pyhydro.program.formulation.transit import Route, add_routes
from pyhydro.program.program import AT_LEAST, Label, State
from pyhydro.system.components import Canal, Hydro, Pump
from pyhydro.system.energy import depths_of, downstream_first
from pyhydro.system.system import System


def add_rivers(draft: Draft, balances: Balances) -> dict[str, Lake]:
    system, lakes = draft.system, _add_lakes(draft)
    joined, routes = draft.joined, list(_unused_delays(draft))
    for lake in (x for x in system.reservoirs if x.name not in joined):
        add_spill_above(draft, lake, lakes[lake.name])
        routes.append(Route.of_spill(lake, lakes[lake.name].spill))
    for hydro in (x for x in system.hydros if x.reservoir not in joined):
        routes.append(_add_hydro(draft, hydro, lakes[hydro.reservoir], balances[hydro.bus]))
    for canal in system.canals:
        flow, _ = _add_flow(draft, canal, lakes[canal.reservoir])
        draft.report("canal_flow", "canal", canal.name, flow)
        routes.append(Route.of_flow(canal, flow, draft.block_volume))
    for pump in system.pumps:
        _add_pump(draft, pump, lakes, balances[pump.bus])
    add_routes(draft, routes, lakes)
    add_equivalents(draft, lakes, balances)
    return lakes


def _add_lakes(draft: Draft) -> dict[str, Lake]:
    system, joined, lakes = draft.system, draft.joined, {}
    preferences, depths = _upstream_first(system), depths_of(system)
    fed = {x.to for x in system._routes if x.reservoir not in joined or x.delay}
    fed |= {x.spill_to for x in system.reservoirs if x.name not in joined or x.spill_delay}
    for lake in system.reservoirs:
        name = lake.name
        water = State("reservoir", name, lake.initial, preferences[name], depth=depths[name])
        if name in joined:
            lakes[name] = add_member(draft, lake, water, name in fed)
        else:
            lakes[name] = add_reservoir(draft, lake, water)
    return lakes


def _unused_delays(draft: Draft) -> Iterator[Route]:
    """Water leaves a joined lake without delay. What it sent while by plant is still to arrive."""
    system, joined = draft.system, draft.joined
    lakes = [x for x in system.reservoirs if x.name in joined and x.spill_delay]
    hydros = [x for x in system.hydros if x.reservoir in joined and x.delay]
    if lakes or hydros:
        none = draft.builder.columns(Label("groups", "delayed water"), draft.blocks, upper=0.0)
        yield from (Route.of_spill(lake, none) for lake in lakes)
        yield from (Route.of_flow(hydro, none, draft.block_volume) for hydro in hydros)


def _upstream_first(system: System) -> dict[str, float]:
    """A number from 1 to 3 for each reservoir, greater than that of any that it feeds.

    They are in no simple ratio, or a trade of water between two lakes could leave their sum alone.
    """
    order = downstream_first(system)
    return {
        name: 1 + (1.87 * rank + 0.29 * rank**0.5) / len(order) for rank, name in enumerate(order)
    }


def _add_flow(draft: Draft, part: Hydro | Canal, lake: Lake) -> tuple[Ints, Amount]:
    """The columns of the flow that it takes from its lake, and their lower bound."""
    builder, who = draft.builder, owner(part.kind, part.name)
    least, penalty = draft.by_block(part.min_flow), part.min_flow_penalty
    hard_least = least if penalty is None else 0.0
    remedy = "add a min_flow_penalty"
    label = Label(who, "flow", "min_flow", "max_flow", remedy=remedy, measure="flow")
    flow = builder.columns(label, draft.blocks, hard_least, draft.by_block(part.max_flow))
    if penalty is not None:
        label = Label(who, "min_flow", measure="flow")
        rows = draft.limit(label, AT_LEAST, least, penalty, draft.blocks, draft.block_volume)
        builder.add(rows, flow, 1.0)
    builder.add(lake.balance, flow, draft.block_volume)
    add_run_above(draft, part, flow, lake)
    return flow, hard_least


def _add_hydro(draft: Draft, hydro: Hydro, lake: Lake, balance: Ints) -> Route:
    flow, least = _add_flow(draft, hydro, lake)
    for rows, weight in lake.on_turbined:
        draft.builder.add(rows, flow, draft.block_volume * weight)
    draft.report("flow", "hydro", hydro.name, flow)
    entries = draft.entries("generation", "hydro", hydro.name)
    cost = draft.by_block(hydro.cost) * draft.block_hours
    for columns, megawatts in add_production(draft, hydro, flow, least, lake):
        draft.builder.add(balance, columns, megawatts)
        draft.builder.charge(("hydro", hydro.name), columns, cost * megawatts)
        draft.add_to(entries, ("generation", "hydro", hydro.name), columns, megawatts)
    draft.units.append(Unit(hydro, flow, hydro.min_stable_flow, "max_flow"))
    return Route.of_flow(hydro, flow, draft.block_volume)


def _add_pump(draft: Draft, pump: Pump, lakes: dict[str, Lake], balance: Ints) -> None:
    label = Label(owner("pump", pump.name), "flow", upper_key="max_flow", measure="flow")
    flow = draft.builder.columns(label, draft.blocks, upper=draft.by_block(pump.max_flow))
    if pump.reservoir is not None:
        draft.builder.add(lakes[pump.reservoir].balance, flow, draft.block_volume)
    draft.builder.add(lakes[pump.to].balance, flow, -draft.block_volume)
    draft.builder.add(balance, flow, -pump.consumption)
    draft.report("pumping", "pump", pump.name, flow)
    draft.report("consumption", "pump", pump.name, flow, pump.consumption)
    if draft.is_detailed:
        _forbid_pumping_while_turbining(draft, pump, flow)


def _forbid_pumping_while_turbining(draft: Draft, pump: Pump, flow: Ints) -> None:
    if not (plants := [hydro for hydro in draft.system.hydros if pump._reverses(hydro)]):
        return
    label = Label(owner("pump", pump.name), "pumping or turbining")
    most = greatest(draft, label.owner, "max_flow", pump.max_flow)
    pumping, _ = add_switch(draft, label, flow, most)
    for hydro in plants:
        ((turbined, _),) = draft.quantities["flow", "hydro", hydro.name]
        most = greatest(draft, owner("hydro", hydro.name), "max_flow", hydro.max_flow)
        shut_when_on(draft, label, pumping, turbined, most)
