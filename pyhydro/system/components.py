"""The components of a power system. Each attribute is declared with its meaning and unit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pyhydro.errors import InputError
from pyhydro.system.declaration import Declaration, about, members
from pyhydro.system.head import HeadCurve
from pyhydro.system.profiles import Profile, Varies, extremes
from pyhydro.system.values import (
    Amount,
    Flag,
    Fraction,
    Name,
    Number,
    OptionalAmount,
    OptionalName,
    OptionalPositiveFraction,
    PositiveFraction,
    show,
)

_Signed = Annotated[Profile, Varies(signed=True)]
_Level = Annotated[Profile, Varies()]
_Limit = Annotated[Profile, Varies(unlimited=True)]
_Volume = Annotated[Profile, Varies(by_block=False)]
_Name = Annotated[Name, about("a name, unique among components of this kind")]
_Bus = Annotated[OptionalName, about("the bus that it is on; optional where there is one bus")]


class Component(Declaration):
    """A part of the system."""

    _positional: ClassVar[tuple[str, ...]] = ("name",)
    ranges: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of profiles in which the first may never be above the second."""

    def profiles(self) -> Iterator[tuple[str, Profile, Varies]]:
        """The key, value and rule of each attribute that is a profile."""
        for key, field in type(self).model_fields.items():
            for rule in field.metadata:
                if isinstance(rule, Varies):
                    yield key, getattr(self, key), rule


class Deficit(Declaration):
    """A tier of demand that may be shed, at a cost."""

    kind: ClassVar[str] = "deficit"

    cost: Annotated[Amount, about("the cost of energy not served", "money/MWh")]
    depth: Annotated[Fraction, about("the share of demand that this tier may shed")] = 1.0


class Bus(Component):
    """A place where supply meets demand."""

    kind: ClassVar[str] = "bus"

    name: _Name
    demand: Annotated[_Signed, about("the load to serve", "MW")] = 0.0
    deficit: Annotated[
        Sequence[Deficit], members(Deficit), about("the tiers in which load may be shed")
    ] = ()

    def profiles(self) -> Iterator[tuple[str, Profile, Varies]]:
        # A tier sheds a share of demand, which has no meaning for a net injection.
        yield "demand", self.demand, Varies(signed=not self.deficit)

    def _check(self) -> None:
        if self.deficit and not isinstance(self.demand, str) and extremes(self.demand)[0] < 0:
            raise InputError(
                "demand must not be negative on a bus with deficit tiers, but falls to "
                f"{show(extremes(self.demand)[0])}. Declare the surplus as a renewable."
            )


class Reservoir(Component):
    """A store of water. With `max = 0` it is the intake of a run-of-river plant."""

    kind: ClassVar[str] = "reservoir"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: _Name
    min: Annotated[_Volume, about("the least volume at the close of a stage", "hm³")] = 0.0
    max: Annotated[_Volume, about("the greatest volume at the close of a stage", "hm³")]
    initial: Annotated[Amount, about("the volume that opens the first stage", "hm³")]
    inflow: Annotated[_Signed, about("the natural inflow, averaged over blocks", "m³/s")] = 0.0
    spill_to: Annotated[OptionalName, about("the reservoir that spill reaches, or the sea")] = None
    spill_cost: Annotated[Number, about("the cost of spilling", "money/hm³")] = 0.0
    end_value: Annotated[Number, about("the worth of water left at the end", "money/hm³")] = 0.0
    spill_first: Annotated[Flag, about("water above max spills before it can be turbined")] = False


class Hydro(Component):
    """A plant that turbines water from a reservoir."""

    kind: ClassVar[str] = "hydro"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min_flow", "max_flow"),)

    name: _Name
    bus: _Bus = None
    reservoir: Annotated[Name, about("the reservoir that it draws from")]
    to: Annotated[OptionalName, about("the reservoir that its flow reaches, or the sea")] = None
    min_flow: Annotated[_Level, about("the least turbined flow", "m³/s")] = 0.0
    max_flow: Annotated[_Limit, about("the greatest turbined flow", "m³/s")]
    productivity: Annotated[OptionalAmount, about("power from a unit of flow", "MW/(m³/s)")] = None
    efficiency: Annotated[OptionalPositiveFraction, about("the efficiency, with head")] = None
    head: Annotated[HeadCurve, about("a concave list of [volume, head]", "[hm³, m]")] = None

    def _check(self) -> None:
        by_head = [key for key in ("efficiency", "head") if getattr(self, key) is not None]
        if self.productivity is not None and by_head:
            raise InputError(
                f"productivity and {by_head[0]} are both given. "
                "Give either productivity, or efficiency with head."
            )
        if self.productivity is None and len(by_head) < 2:
            missing = {"efficiency": "head", "head": "efficiency", "": "productivity"}
            raise InputError(
                f"{missing[''.join(by_head)]} is missing. "
                "Give either productivity, or efficiency with head."
            )
        if self.head is None:
            return
        # The flow limits are coefficients of the envelope around head × flow.
        for key, profile, _ in self.profiles():
            if isinstance(profile, str) or math.isinf(extremes(profile)[1]):
                raise InputError(
                    f"{key} must be finite and not uncertain in a plant with a head curve. "
                    "Give numbers, or use productivity."
                )


class Thermal(Component):
    """A plant that burns fuel."""

    kind: ClassVar[str] = "thermal"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: _Name
    bus: _Bus = None
    min: Annotated[_Level, about("the least output", "MW")] = 0.0
    max: Annotated[_Limit, about("the greatest output", "MW")]
    cost: Annotated[_Signed, about("the cost of energy", "money/MWh")]


class Renewable(Component):
    """Wind or solar power, which is free to use and to curtail."""

    kind: ClassVar[str] = "renewable"

    name: _Name
    bus: _Bus = None
    available: Annotated[_Level, about("the power on offer", "MW")]


class Battery(Component):
    """A store of energy."""

    kind: ClassVar[str] = "battery"

    name: _Name
    bus: _Bus = None
    min: Annotated[Amount, about("the least level", "MWh")] = 0.0
    max: Annotated[Amount, about("the greatest level", "MWh")]
    initial: Annotated[Amount, about("the level that opens the first stage", "MWh")]
    max_charge: Annotated[Amount, about("the greatest power drawn", "MW")]
    max_discharge: Annotated[Amount, about("the greatest power delivered", "MW")]
    charge_efficiency: Annotated[PositiveFraction, about("the share of energy drawn that is kept")]
    discharge_efficiency: Annotated[
        PositiveFraction, about("the share of energy released that is delivered")
    ]

    def _check(self) -> None:
        for key in ("min", "initial"):
            if (level := getattr(self, key)) > self.max:
                raise InputError(
                    f"{key} ({show(level)}) is above max ({show(self.max)}). "
                    f"Lower {key} or raise max."
                )


class Line(Component):
    """A link that carries power one way between two buses."""

    kind: ClassVar[str] = "line"
    _positional: ClassVar[tuple[str, ...]] = ("from_", "to")

    from_: Annotated[Name, about("the bus that sends", alias="from")]
    to: Annotated[Name, about("the bus that receives")]
    capacity: Annotated[_Limit, about("the greatest flow", "MW")]
    cost: Annotated[Number, about("the cost of energy carried", "money/MWh")] = 0.0

    @property
    def name(self) -> str:
        return f"{self.from_} → {self.to}"

    @classmethod
    def _label_of(cls, keys: Mapping[str, Any]) -> str:
        sender, receiver = keys.get("from", keys.get("from_")), keys.get("to")
        named = isinstance(sender, str) and isinstance(receiver, str)
        return f'line "{sender} → {receiver}"' if named else "line"

    def _check(self) -> None:
        if self.from_ == self.to:
            raise InputError("from and to are the same bus. A line joins two buses.")


class Market(Component):
    """A place to buy or sell power at a given price."""

    kind: ClassVar[str] = "market"

    name: _Name
    bus: _Bus = None
    price: Annotated[_Signed, about("the price of buying and of selling", "money/MWh")]
    max_buy: Annotated[_Limit, about("the greatest purchase", "MW")] = 0.0
    max_sell: Annotated[_Limit, about("the greatest sale", "MW")] = 0.0
