"""Finds the parts of a valid system that can do nothing useful.

It follows water and power along every link whose limit is above zero at some time. Quantities and
prices play no part, so a part that it reports is idle whatever the policy.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pyhydro.system.changed import widened
from pyhydro.system.components import (
    Battery,
    Bus,
    Canal,
    Component,
    Hydro,
    Line,
    Market,
    Pump,
    Renewable,
    Reservoir,
    Thermal,
    Variable,
)
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.horizon import Horizon
from pyhydro.system.odd_changes import changes_outside
from pyhydro.system.profiles import Profile, expand
from pyhydro.system.system import System

Spans = Mapping[str, tuple[float, float]]
"""The least and greatest value of each uncertain series."""

Place = tuple[str, str | None]
"""The kind and name of a bus or a reservoir."""

_SEA: Place = ("reservoir", None)
_LIMITS = {
    "hydro": "max_flow",
    "pump": "max_flow",
    "canal": "max_flow",
    "thermal": "max",
    "renewable": "available",
}
_NO_OUTLET = "can reach no demand or market with max_sell. Check its bus, and the lines from it."


class _Link(NamedTuple):
    """Water or power reaches `target` if it is at all of `needs`."""

    needs: set[Place]
    target: Place


def find_idle_parts(
    system: System, horizon: Horizon, spans: Spans, end_cuts: EndCuts | None
) -> list[str]:
    """A message for each, which says why it is idle and what to do."""
    network = _Network(system, horizon, spans, end_cuts)
    messages = list(_idle_system(network))
    for part in system.components():
        faults = [*_closed(part, network), *_cut_off(part, network)]
        messages += [f"{part.label}: {fault}" for fault in faults[:1]]
    return messages + changes_outside(system.changes, horizon)


class _Network:
    """Where water and power can come from, and where they are of use."""

    def __init__(
        self, system: System, horizon: Horizon, spans: Spans, end_cuts: EndCuts | None
    ) -> None:
        self.system, self.horizon, self._spans = system, horizon, spans
        self.constrained = set(system._named_by_terms())
        self.constrained |= {
            (x.kind, x.name) for r in system.reserves for x in system._plants_of(r)
        }
        self._valued = {tuple(state) for state in end_cuts.states} if end_cuts else set()
        if horizon.energy_end_value != 0 or any(
            "stored_energy" in x.terms for x in system.constraints
        ):
            self._valued |= {("reservoir", lake.name) for lake in system.reservoirs}
        self.links = list(self._links())
        self.supplied = self.downstream_of(self.sources())
        self.outlets = self.loads()
        self.goals = {_lake(lake.name) for lake in system.reservoirs if self.wants_water(lake)}
        self.useful = self.upstream_of(self.outlets | self.goals)

    def span(self, profile: Profile) -> tuple[float, float]:
        if isinstance(profile, str):
            return widened(self._spans[profile], profile)
        values = expand(profile, self.horizon)
        return values.min(), values.max()

    def is_positive(self, profile: Profile) -> bool:
        """At some time, in some outcome."""
        return self.span(profile)[1] > 0

    def sources(self, without: Market | None = None) -> set[Place]:
        system, positive = self.system, self.is_positive
        buses: list[str | None] = [b.name for b in system.buses if self.span(b.demand)[0] < 0]
        buses += [plant.bus for plant in system.thermals if positive(plant.max)]
        buses += [plant.bus for plant in system.renewables if positive(plant.available)]
        buses += [m.bus for m in system.markets if m is not without and positive(m.max_buy)]
        buses += [b.bus for b in system.batteries if b.max_discharge and b.initial > b.min]
        lakes = [
            lake.name
            for lake in system.reservoirs
            if positive(lake.inflow)
            or positive(lake.return_flow)
            or lake.initial > self.span(lake.min)[0]
        ]
        lakes += [x.to for x in system._routes if x.to and x.flow_before]
        lakes += [x.spill_to for x in system.reservoirs if x.spill_to and x.spill_before]
        return {_SEA, *map(_bus, buses), *map(_lake, lakes)}

    def loads(self, without: Market | None = None) -> set[Place]:
        system, positive = self.system, self.is_positive
        buses: list[str | None] = [bus.name for bus in system.buses if positive(bus.demand)]
        buses += [m.bus for m in system.markets if m is not without and positive(m.max_sell)]
        buses += [b.bus for b in system.batteries if b.max_charge and self.wants_charge(b)]
        return set(map(_bus, buses))

    def wants_charge(self, battery: Battery) -> bool:
        is_named = ("battery", battery.name) in self._valued | self.constrained
        return is_named or battery.initial < battery.min

    def wants_water(self, lake: Reservoir) -> bool:
        """Water there has a use besides power."""
        plants = [plant for plant in self.system._routes if plant.reservoir == lake.name]
        return (
            self.has_rules(lake)
            or lake.end_value != 0
            or _lake(lake.name) in self._valued
            or self.span(lake.min)[1] > lake.initial
            or self.span(lake.inflow)[0] < 0
            or any(self.is_positive(plant.min_flow) for plant in plants)
            or any((plant.kind, plant.name) in self.constrained for plant in plants)
        )

    def has_rules(self, lake: Reservoir) -> bool:
        limits = lake.soft_min, lake.soft_max, lake.min_outflow, lake.max_outflow
        is_limited = any(limit is not None for limit in limits)
        is_limited |= self.is_positive(lake.withdrawal)
        return is_limited or lake.spill_cost != 0 or _lake(lake.name) in self.constrained

    def blockage(self, plant: Hydro) -> str | None:
        """The keys of its reservoir that leave a plant no flow."""
        lake = next(lake for lake in self.system.reservoirs if lake.name == plant.reservoir)
        if lake.spill_first and not self.is_positive(lake.max):
            return "spill_first with max = 0"
        is_hard = lake.outflow_penalty is None
        if lake.max_outflow is not None and is_hard and not self.is_positive(lake.max_outflow):
            return "max_outflow = 0"
        return None

    def downstream_of(self, places: Iterable[Place]) -> set[Place]:
        reached = set(places)
        while new := {link.target for link in self.links if link.needs <= reached} - reached:
            reached |= new
        return reached

    def upstream_of(self, places: Iterable[Place]) -> set[Place]:
        reached = set(places)
        while feeders := [k for k in self.links if k.target in reached and k.needs - reached]:
            reached.update(*(link.needs for link in feeders))
        return reached

    def _links(self) -> Iterator[_Link]:
        for line in self.system.lines:
            if self.is_positive(line.capacity):
                yield _Link({_bus(line.from_)}, _bus(line.to))
            if self.is_positive(line._back):
                yield _Link({_bus(line.to)}, _bus(line.from_))
        for canal in self.system.canals:
            if canal.to is not None and self.is_positive(canal.max_flow):
                yield _Link({_lake(canal.reservoir)}, _lake(canal.to))
        for lake in self.system.reservoirs:
            if lake.spill_to is not None:
                yield _Link({_lake(lake.name)}, _lake(lake.spill_to))
        for plant in self.system.hydros:
            if self.is_positive(plant.max_flow) and not self.blockage(plant):
                if plant.to is not None:
                    yield _Link({_lake(plant.reservoir)}, _lake(plant.to))
                if _makes_power(plant):
                    yield _Link({_lake(plant.reservoir)}, _bus(plant.bus))
        for pump in self.system.pumps:
            if self.is_positive(pump.max_flow):
                power = [_bus(pump.bus)] if pump.consumption else []
                yield _Link({_lake(pump.reservoir), *power}, _lake(pump.to))


def _idle_system(network: _Network) -> Iterator[str]:
    system = network.system
    is_about_water = network.goals and not any(map(_makes_power, system.hydros))
    if system.buses and not network.outlets and not is_about_water:
        yield (
            "no bus has demand and no market has max_sell, so power has no use. "
            "Give a bus a demand, or a market a max_sell."
        )


def _closed(part: Component, network: _Network) -> Iterator[str]:
    """Faults in a part's own limits."""
    if (key := _LIMITS.get(part.kind)) and not network.is_positive(getattr(part, key)):
        yield f"{key} is 0 in every stage, so it is never used. Raise {key}, or remove it."
    for key, target in (("delay", "to"), ("spill_delay", "spill_to")):
        if getattr(part, key, 0) and getattr(part, target) is None:
            yield f"{key} has no effect on water that goes to the sea. Give {target}, or drop it."
    is_alone = network.horizon.blocks == 1 and not network.horizon.ramp_across_stages
    if getattr(part, "ramp", None) is not None and is_alone:
        yield (
            "ramp acts between the blocks of a stage, and there is one. Add blocks, set "
            "ramp_across_stages, or drop it."
        )
    if isinstance(part, Variable) and (part.kind, part.name) not in network.constrained:
        yield "no terms or use name it, so it has no effect on the system. Name it, or remove it."
    if isinstance(part, Line) and not any(map(network.is_positive, (part.capacity, part._back))):
        yield "capacity is 0 in every stage, so it is never used. Raise capacity, or remove it."
    if isinstance(part, Market) and not any(
        map(network.is_positive, (part.max_buy, part.max_sell))
    ):
        yield (
            "max_buy and max_sell are both 0, which is their default, so nothing is traded. "
            "Give max_sell to sell, or max_buy to buy."
        )
    if isinstance(part, Battery):
        if part.min == part.max == part.initial:
            yield "max is no more than min, so it can store nothing. Raise max, or remove it."
        if not part.max_charge and part.initial <= part.min:
            yield "max_charge is 0 and it starts empty, so it is never used. Raise max_charge."
        if not part.max_discharge and not (part.max_charge and network.wants_charge(part)):
            yield "max_discharge is 0, so it never delivers. Raise max_discharge, or remove it."


def _cut_off(part: Component, network: _Network) -> Iterator[str]:
    """Faults in what a part is connected to."""
    checks: dict[str, Callable[[Any, _Network], Iterator[str]]] = {
        "bus": _cut_off_bus,
        "reservoir": _cut_off_lake,
        "hydro": _cut_off_hydro,
        "thermal": _cut_off_plant,
        "renewable": _cut_off_plant,
        "battery": _cut_off_battery,
        "line": _cut_off_line,
        "market": _cut_off_market,
        "pump": _cut_off_pump,
        "canal": _dry,
    }
    if part.kind in checks:
        yield from checks[part.kind](part, network)


def _cut_off_bus(bus: Bus, network: _Network) -> Iterator[str]:
    if network.is_positive(bus.demand) and _bus(bus.name) not in network.supplied:
        yield (
            "it has demand, but no power can reach it. Add a plant, a market with max_buy, or a "
            "line to it. A line carries power one way only, unless it has capacity_back."
        )


def _cut_off_lake(lake: Reservoir, network: _Network) -> Iterator[str]:
    system = network.system
    drawn_from = {x.reservoir for x in system._routes} | {x.reservoir for x in system.pumps}
    if lake.name in drawn_from:
        return  # What draws from it is reported instead.
    is_fed = any(link.target == _lake(lake.name) for link in network.links)
    has_purpose = network.has_rules(lake) or (is_fed and network.wants_water(lake))
    if lake.spill_to is None and not has_purpose:
        yield (
            "no plant draws from it and it has no spill_to, so its water has no use. "
            "Name it as a plant's reservoir, or give it spill_to."
        )
    elif _lake(lake.name) not in network.supplied and not lake.initial:
        yield "it starts empty, and no water can reach it. Give it an inflow, or route water to it."


def _cut_off_hydro(plant: Hydro, network: _Network) -> Iterator[str]:
    if keys := network.blockage(plant):
        yield f'reservoir "{plant.reservoir}" has {keys}, so it can never run. Change that.'
    yield from _dry(plant, network)
    if _makes_power(plant):
        yield from _cut_off_plant(plant, network)


def _cut_off_plant(
    plant: Hydro | Thermal | Renewable | Battery, network: _Network
) -> Iterator[str]:
    # Where power has no use anywhere, one message for the system says so.
    if network.outlets and _bus(plant.bus) not in network.useful:
        yield f"its power {_NO_OUTLET}"


def _cut_off_battery(battery: Battery, network: _Network) -> Iterator[str]:
    if _bus(battery.bus) not in network.supplied:
        yield "it starts empty, and no power can reach it. Check its bus, and the lines to it."
    yield from _cut_off_plant(battery, network)


def _cut_off_line(line: Line, network: _Network) -> Iterator[str]:
    back = _bus(line.to) in network.supplied and _bus(line.from_) in network.useful
    if back and network.is_positive(line._back):
        return
    if _bus(line.from_) not in network.supplied:
        yield f'no power can reach bus "{line.from_}", so it carries none. Check from and to.'
    if network.outlets and _bus(line.to) not in network.useful:
        yield f'power has no use at bus "{line.to}" or beyond it. Check from and to.'


def _cut_off_market(market: Market, network: _Network) -> Iterator[str]:
    bus = _bus(market.bus)
    buys, sells = network.is_positive(market.max_buy), network.is_positive(market.max_sell)
    # Buying and selling at one price gains nothing, unless the energy is stored in between.
    stores = {_bus(battery.bus) for battery in network.system.batteries}
    stores |= {_bus(pump.bus) for pump in network.system.pumps}
    if buys and sells and stores & network.downstream_of([bus]):
        return
    if sells and bus in network.downstream_of(network.sources(without=market)):
        return
    if buys and bus in network.upstream_of(network.loads(without=market) | network.goals):
        return
    if sells:
        yield "no plant's power can reach it to be sold. Check its bus, and the lines to it."
    elif network.outlets:
        yield f"the power that it buys {_NO_OUTLET}"


def _cut_off_pump(pump: Pump, network: _Network) -> Iterator[str]:
    yield from _dry(pump, network)
    if pump.consumption and _bus(pump.bus) not in network.supplied:
        yield "no power can reach it. Add a plant, a market with max_buy, or a line to its bus."


def _dry(part: Hydro | Pump | Canal, network: _Network) -> Iterator[str]:
    if _lake(part.reservoir) not in network.supplied:
        yield (
            f'reservoir "{part.reservoir}" never has water for it. Give that reservoir an inflow '
            "or an initial volume above its min, or route water there with to or spill_to."
        )


def _makes_power(plant: Hydro) -> bool:
    """A plant with productivity 0 is a gate."""
    return plant.productivity != 0


def _bus(name: str | None) -> Place:
    return "bus", name


def _lake(name: str | None) -> Place:
    return "reservoir", name
