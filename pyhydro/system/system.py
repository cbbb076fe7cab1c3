"""The system: its components, and the checks on how they refer to each other."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Any, ClassVar

from pyhydro.display import some_names
from pyhydro.errors import InputError, suggest
from pyhydro.system.change import Change, with_changes
from pyhydro.system.changed import unchanged
from pyhydro.system.components import (
    Battery,
    Bus,
    Canal,
    Component,
    Constraint,
    Contract,
    Hydro,
    Line,
    Market,
    Pump,
    Renewable,
    Reserve,
    Reservoir,
    Stock,
    Thermal,
    Variable,
)
from pyhydro.system.components.terms import ENERGIES, QUANTITIES, TOTAL
from pyhydro.system.declaration import Declaration, about, located, members, prefixed
from pyhydro.system.grid import check_grid
from pyhydro.system.tables import load_order, with_tables_placed
from pyhydro.system.weather_years import WeatherYears

GROUPS = {
    "bus": "buses",
    "reservoir": "reservoirs",
    "hydro": "hydros",
    "thermal": "thermals",
    "renewable": "renewables",
    "battery": "batteries",
    "line": "lines",
    "market": "markets",
    "pump": "pumps",
    "constraint": "constraints",
    "canal": "canals",
    "contract": "contracts",
    "variable": "variables",
    "stock": "stocks",
    "reserve": "reserves",
}
"""The attribute of a System that holds each kind of component."""
DECLARED = {declared.kind: declared for declared in Component.__subclasses__()}
"""The class of each kind."""

_ON_A_BUS = [group for kind, group in GROUPS.items() if "bus" in DECLARED[kind].model_fields]
_MAY_KEEP_RESERVE = ("hydro", "thermal", "renewable", "battery")


class Named(tuple[Any, ...]):
    """A tuple of components of one kind, which can be had by name too: `reservoirs["lake"]`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<{_counted(self)}: {some_names([x.name for x in self])}>" if self else "()"

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        names = [part.name for part in self]
        name = key if key in names else key.replace("->", "→")
        if names.count(name) > 1:
            raise InputError(f'several lines are called "{name}". Take one by its place.')
        if name not in names:
            raise InputError(f'"{key}" does not exist. {suggest(key, names)}')
        return super().__getitem__(names.index(name))

    def __contains__(self, item: object) -> bool:
        return super().__contains__(item) or any(part.name == item for part in self)


def _counted(parts: Sequence[Declaration]) -> str:
    kind = parts[0].kind
    return f"1 {kind}" if len(parts) == 1 else f"{len(parts):,} {GROUPS.get(kind, f'{kind}s')}"


class System(Declaration):
    """The plants, reservoirs and network of a study.

    Each group is a tuple, whose members can be had by name too: `system.reservoirs["lake"]`.
    """

    kind: ClassVar[str] = "system"
    _positional: ClassVar[tuple[str, ...]] = tuple(GROUPS.values())

    buses: Annotated[Sequence[Bus], members(Bus), about("where supply meets demand")] = ()
    reservoirs: Annotated[Sequence[Reservoir], members(Reservoir), about("stores of water")] = ()
    hydros: Annotated[Sequence[Hydro], members(Hydro), about("hydro plants")] = ()
    thermals: Annotated[Sequence[Thermal], members(Thermal), about("thermal plants")] = ()
    renewables: Annotated[Sequence[Renewable], members(Renewable), about("wind and solar")] = ()
    batteries: Annotated[Sequence[Battery], members(Battery), about("stores of energy")] = ()
    lines: Annotated[Sequence[Line], members(Line), about("links between buses")] = ()
    markets: Annotated[Sequence[Market], members(Market), about("places to buy and sell")] = ()
    pumps: Annotated[Sequence[Pump], members(Pump), about("stations that lift water")] = ()
    constraints: Annotated[
        Sequence[Constraint], members(Constraint), about("linear limits of your own")
    ] = ()
    canals: Annotated[Sequence[Canal], members(Canal), about("routes that make no power")] = ()
    changes: Annotated[
        Sequence[Change], members(Change), about("dated exceptions, such as outages")
    ] = ()
    contracts: Annotated[Sequence[Contract], members(Contract), about("power sold ahead")] = ()
    variables: Annotated[Sequence[Variable], members(Variable), about("decisions of your own")] = ()
    stocks: Annotated[Sequence[Stock], members(Stock), about("stores in any unit")] = ()
    reserves: Annotated[Sequence[Reserve], members(Reserve), about("power kept free")] = ()

    def __repr__(self) -> str:
        groups = [getattr(self, group) for group in (*GROUPS.values(), "changes")]
        return f"<System of {', '.join(_counted(x) for x in groups if x) or 'nothing'}>"

    def components(self) -> Iterator[Component]:
        """Every component, kind by kind."""
        for group in GROUPS.values():
            yield from getattr(self, group)

    @property
    def _routes(self) -> list[Hydro | Canal]:
        """What carries water downhill, besides spill."""
        return [*self.hydros, *self.canals]

    @property
    def _lifts(self) -> list[Any]:
        """What else brings water `to` a lake, at up to its `max_flow`, from any `reservoir`."""
        parts = (x for x in self.components() if {"to", "max_flow"} <= vars(x).keys())
        return [part for part in parts if not isinstance(part, Hydro | Canal)]

    @property
    def series(self) -> tuple[str, ...]:
        """The uncertain series that the components name, in order of first use."""
        profiles = (profile for part in self.components() for _, profile, _ in part.profiles())
        names = (x for x in map(unchanged, profiles) if not isinstance(x, WeatherYears))
        return tuple(dict.fromkeys(name for name in names if isinstance(name, str)))

    def _longest_delay(self, lake: str) -> float:
        """Of the water that reaches a lake."""
        delays = [route.delay for route in self._routes if route.to == lake]
        return max([0.0, *delays, *(x.spill_delay for x in self.reservoirs if x.spill_to == lake)])

    def owner_of(self, quantity: str, name: str) -> tuple[str, str]:
        """The component that a constraint's term refers to.

        Args:
            quantity: A result table's name.
            name: A column of that table.

        Returns:
            Its kind and name.
        """
        owners = self._names_of(QUANTITIES[quantity])
        if quantity in ENERGIES:
            owners.add(("bus", TOTAL))
        typed = name.replace("->", "→") if quantity == "transfers" else name
        with prefixed(f"{quantity} of "):
            return _the_one(typed, owners)

    def _plants_of(self, reserve: Reserve) -> list[Any]:
        known = self._names_of(_MAY_KEEP_RESERVE)
        return self._parts([_the_one(name, known) for name in reserve.plants])

    def _parts(self, owners: Iterable[tuple[str, str]]) -> list[Any]:
        """By their kinds and names."""
        parts = {(x.kind, x.name): x for x in self.components()}  # type: ignore[attr-defined]
        return [parts[owner] for owner in owners]

    def _named_by_terms(self, table: str | None = None) -> list[tuple[str, str]]:
        """The kind and name of each component whose quantity, or that one, some terms have."""
        return [
            self.owner_of(quantity, name)
            for part in self.components()
            for quantity, coefficients in part._terms.items()
            if table in (None, quantity)
            for name in coefficients
        ]

    def _names_of(self, kinds: Iterable[str]) -> set[tuple[str, str]]:
        return {(kind, part.name) for kind in kinds for part in getattr(self, GROUPS[kind])}

    @classmethod
    def _label_of(cls, keys: Mapping[str, Any]) -> str:
        return ""  # Messages start with the component at fault.

    def _check(self) -> None:
        self._check_names()
        for group in _ON_A_BUS:
            placed = tuple(self._on_its_bus(part) for part in getattr(self, group))
            object.__setattr__(self, group, placed)
        object.__setattr__(self, "contracts", tuple(map(self._on_its_market, self.contracts)))
        order = load_order({kind: getattr(self, group) for kind, group in GROUPS.items()})
        for kind, group in GROUPS.items():
            parts = [with_tables_placed(part, order) for part in getattr(self, group)]
            own = [change for change in self.changes if change._target[0] == kind]
            object.__setattr__(self, group, with_changes(parts, own))
        for group in GROUPS.values():
            object.__setattr__(self, group, Named(getattr(self, group)))
        self._check_references()
        self._check_energy_by_bus()
        self._check_cascade()
        check_grid(self.lines)
        self._check_terms()
        for reserve in self.reserves:
            with prefixed(f"{reserve.label}: plants: "):
                labels = Counter(plant.label for plant in self._plants_of(reserve))
                for label in (label for label, uses in labels.items() if uses > 1):
                    raise InputError(f"{label} is listed twice. List it once.")

    def _check_terms(self) -> None:
        for part in self.components():
            with located(f"{part.label}: {'use' if isinstance(part, Stock) else 'terms'}"):
                for quantity, coefficients in part._terms.items():
                    for name in coefficients:
                        self.owner_of(quantity, name)

    def _check_names(self) -> None:
        for kind, group in GROUPS.items():
            for name, uses in Counter(part.name for part in getattr(self, group)).items():
                if uses > 1 and kind != "line":
                    raise InputError(
                        f'{kind} "{name}": name is used {uses} times. Give each {kind} its own.'
                    )

    def _on_its_bus(self, part: Any) -> Component:
        if part.bus is not None:
            return part
        if not self.buses:
            raise InputError(f"{part.label}: bus is missing, and none is defined. Add a bus.")
        if len(self.buses) > 1:
            choices = suggest("", (bus.name for bus in self.buses))
            raise InputError(f"{part.label}: bus is missing, and there are several. {choices}")
        return part.model_copy(update={"bus": self.buses[0].name})

    def _on_its_market(self, contract: Contract) -> Contract:
        names = [market.name for market in self.markets]
        if contract.market in names:
            return contract
        if contract.market is None and len(names) == 1:
            return contract.model_copy(update={"market": names[0]})
        fault = "is missing" if contract.market is None else f'"{contract.market}" does not exist'
        advice = suggest(contract.market or "", names) if names else "Add a market."
        raise InputError(f"{contract.label}: market {fault}. {advice}")

    def _check_references(self) -> None:
        buses = dict.fromkeys(bus.name for bus in self.buses)
        reservoirs = dict.fromkeys(reservoir.name for reservoir in self.reservoirs)
        for part in self.components():
            targets = {"bus": buses, "from_": buses, "reservoir": reservoirs}
            targets |= {"spill_to": reservoirs, "to": buses if part.kind == "line" else reservoirs}
            for key, known in targets.items():
                name = part.__dict__.get(key)
                if name is None or name in known:
                    continue
                advice = suggest(name, known)
                if isinstance(part, Reservoir | Hydro | Canal) and key in ("to", "spill_to"):
                    advice += f" For the sea, leave {key} out."
                raise InputError(
                    f'{part.label}: {key.rstrip("_")} "{name}" does not exist. {advice}'
                )

    def _check_energy_by_bus(self) -> None:
        buses = [bus.name for bus in self.buses]
        for lake in self.reservoirs:
            for name in lake.energy_by_bus or ():
                if name not in buses:
                    raise InputError(
                        f'{lake.label}: energy_by_bus: bus "{name}" does not exist. '
                        f"{suggest(name, buses)}"
                    )

    def _check_cascade(self) -> None:
        routes = {(r.name, r.spill_to): f"{r.label}: spill_to" for r in self.reservoirs}
        routes |= {(h.reservoir, h.to): f"{h.label}: to" for h in self._routes}
        cascade: TopologicalSorter[Any] = TopologicalSorter()
        for upstream, downstream in routes:
            cascade.add(downstream, upstream)
        try:
            cascade.prepare()
        except CycleError as error:
            loop = error.args[1]
            *others, last = (routes[step] for step in pairwise(loop))
            also = f" (with {'; '.join(others[:8])})" if others else ""
            raise InputError(
                f"{last} closes a loop in the cascade, {' → '.join(loop)}{also}. "
                "Water must run downhill: change one of these routes."
            ) from None


def _the_one(name: str, owners: set[tuple[str, str]]) -> tuple[str, str]:
    """Of some kinds and names. Where two kinds have the name, it is as in "gas (thermal)"."""
    found = sorted(pair for pair in owners if name in (pair[1], f"{pair[1]} ({pair[0]})"))
    if not found:
        raise InputError(f'"{name}" does not exist. {suggest(name, sorted(x for _, x in owners))}')
    if len(found) > 1:
        choices = " or ".join(f'"{own} ({kind})"' for kind, own in found)
        raise InputError(f'"{name}" is ambiguous. Write {choices}.')
    return found[0]
