"""The power system: buses, and all that feeds them except hydro plants and lines."""

from pyhydro.arrays import Ints
from pyhydro.program.builder import DUAL, PRIMAL
from pyhydro.program.formulation.draft import Draft, Unit, owner
from pyhydro.program.formulation.markets import add_contract, add_market
from pyhydro.program.formulation.switches import ROOM, add_switch, shut_when_on
from pyhydro.program.program import EQUAL, Label, State
from pyhydro.system.components import Battery, Bus, Renewable, Thermal

Balances = dict[str | None, Ints]
"""The power balance of each bus, one row a block."""


def add_buses(draft: Draft) -> Balances:
    return {bus.name: _add_bus(draft, bus) for bus in draft.system.buses}


def add_plants(draft: Draft, balances: Balances) -> None:
    system = draft.system
    for thermal in system.thermals:
        _add_thermal(draft, thermal, balances[thermal.bus])
    for renewable in system.renewables:
        _add_renewable(draft, renewable, balances[renewable.bus])
    for battery in system.batteries:
        _add_battery(draft, battery, balances[battery.bus])
    for market in system.markets:
        add_market(draft, market, balances[market.bus])
    for contract in system.contracts:
        add_contract(draft, contract)


def _add_bus(draft: Draft, bus: Bus) -> Ints:
    builder, who, demand = draft.builder, owner("bus", bus.name), draft.by_block(bus.demand)
    label = Label(who, "power balance (demand)", remedy=_balance_remedy(draft, bus))
    balance = builder.rows(label, EQUAL, demand, draft.blocks)
    shed, unserved = (draft.entries(table, "bus", bus.name) for table in ("deficit", "unserved"))
    tiers = draft.quantities["deficit", "bus", bus.name] = []
    for number, tier in enumerate(bus.deficit, 1):
        deficit = builder.columns(
            Label(who, f"deficit tier {number}", upper_key="depth"),
            draft.blocks,
            upper=demand * tier.depth,
        )
        builder.charge(
            ("deficit", bus.name), deficit, draft.by_block(tier.cost) * draft.block_hours
        )
        builder.add(balance, deficit, 1.0)
        builder.read("deficit", shed, PRIMAL, deficit, 1.0)
        builder.read("unserved", unserved, PRIMAL, deficit, draft.block_hours)
        tiers.append((deficit, 1.0))
    builder.read_amount("demand", draft.entries("demand", "bus", bus.name), demand)
    prices = draft.entries("prices", "bus", bus.name)
    builder.read("prices", prices, DUAL, balance, 1 / draft.block_hours)
    return balance


def _balance_remedy(draft: Draft, bus: Bus) -> str:
    surplus = "a market with max_sell for power that it cannot use"
    if sum(tier.depth for tier in bus.deficit) >= 1:
        return f"add {surplus}"
    tier = "a deficit tier for demand that it cannot meet"
    if draft.horizon.units == "energy":
        tier += " (to a PyPSA network: --shedding-cost, or shedding_cost in Python or in base)"
    return f"add {tier}, or {surplus}"


def _add_thermal(draft: Draft, thermal: Thermal, balance: Ints) -> None:
    output = draft.builder.columns(
        Label(
            owner("thermal", thermal.name),
            "generation",
            "min",
            "max",
            remedy="lower min",
            measure="power",
        ),
        draft.blocks,
        lower=draft.by_block(thermal.min),
        upper=draft.by_block(thermal.max),
    )
    cost = draft.by_block(thermal.cost) * draft.block_hours
    draft.builder.charge(("thermal", thermal.name), output, cost)
    draft.builder.add(balance, output, 1.0)
    draft.report("generation", "thermal", thermal.name, output)
    draft.units.append(Unit(thermal, output, thermal.min_stable, "max"))


def _add_renewable(draft: Draft, renewable: Renewable, balance: Ints) -> None:
    available = draft.by_block(renewable.available)
    label = Label(owner("renewable", renewable.name), "generation", upper_key="available")
    output = draft.builder.columns(label, draft.blocks, upper=available)
    cost = draft.by_block(renewable.cost) * draft.block_hours
    draft.builder.charge(("renewable", renewable.name), output, cost)
    draft.builder.add(balance, output, 1.0)
    draft.report("generation", "renewable", renewable.name, output)
    curtailed = draft.report("curtailment", "renewable", renewable.name, output, -1.0)
    draft.builder.read_amount("curtailment", curtailed, available)


def _add_battery(draft: Draft, battery: Battery, balance: Ints) -> None:
    builder, who, blocks = draft.builder, owner("battery", battery.name), draft.blocks
    label = Label(who, "level", "min", "max", remedy="lower min", measure="energy")
    level = builder.columns(label, blocks, battery.min, battery.max)
    charge = builder.columns(
        Label(who, "charge", upper_key="max_charge", measure="power"),
        blocks,
        upper=battery.max_charge,
    )
    discharge = builder.columns(
        Label(who, "discharge", upper_key="max_discharge", measure="power"),
        blocks,
        upper=battery.max_discharge,
    )
    cost = draft.by_block(battery.cost) * draft.block_hours
    builder.charge(("battery", battery.name), discharge, cost)
    state = draft.add_state(State("battery", battery.name, battery.initial, 0.93), level[-1:])
    energy = builder.rows(Label(who, "energy balance"), EQUAL, blocks=blocks)
    builder.add(energy, level, 1.0)
    kept = draft.kept(battery.standing_loss)
    builder.add_opening(energy[:1], state, -kept[:, :1])
    builder.add(energy[1:], level[:-1], -kept[:, 1:])
    builder.add(energy, charge, -draft.block_hours * battery.charge_efficiency)
    builder.add(energy, discharge, draft.block_hours / battery.discharge_efficiency)
    builder.add(balance, charge, -1.0)
    builder.add(balance, discharge, 1.0)
    for table, columns in (("battery_level", level), ("charge", charge), ("discharge", discharge)):
        draft.report(table, "battery", battery.name, columns)
    if draft.is_detailed:
        label = Label(who, "charging or discharging")
        charging, _ = add_switch(draft, label, charge, ROOM * battery.max_charge)
        shut_when_on(draft, label, charging, discharge, ROOM * battery.max_discharge)
