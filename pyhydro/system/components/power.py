"""The components of a power system, apart from those on rivers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pyhydro.errors import InputError
from pyhydro.system.components.base import (
    BusName,
    Component,
    Level,
    Limit,
    OwnName,
    Signed,
)
from pyhydro.system.declaration import Declaration, about, members
from pyhydro.system.profiles import Profile, Varies, extremes
from pyhydro.system.values import (
    Amount,
    Fraction,
    Name,
    Number,
    PositiveFraction,
    show,
)


class Deficit(Declaration):
    """A tier of demand that may be shed, at a cost."""

    kind: ClassVar[str] = "deficit"

    cost: Annotated[Amount, about("the cost of energy not served", "money/MWh")]
    depth: Annotated[Fraction, about("the share of demand that this tier may shed")] = 1.0


class Bus(Component):
    """A place where supply meets demand."""

    kind: ClassVar[str] = "bus"

    name: OwnName
    demand: Annotated[Signed, about("the load to serve", "MW")] = 0.0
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


class Thermal(Component):
    """A plant that burns fuel."""

    kind: ClassVar[str] = "thermal"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: OwnName
    bus: BusName = None
    min: Annotated[Level, about("the least output", "MW")] = 0.0
    max: Annotated[Limit, about("the greatest output", "MW")]
    cost: Annotated[Signed, about("the cost of energy", "money/MWh")]


class Renewable(Component):
    """Wind or solar power, which is free to use and to curtail."""

    kind: ClassVar[str] = "renewable"

    name: OwnName
    bus: BusName = None
    available: Annotated[Level, about("the power on offer", "MW")]


class Battery(Component):
    """A store of energy."""

    kind: ClassVar[str] = "battery"

    name: OwnName
    bus: BusName = None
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
    capacity: Annotated[Limit, about("the greatest flow", "MW")]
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

    name: OwnName
    bus: BusName = None
    price: Annotated[Signed, about("the price of buying and of selling", "money/MWh")]
    max_buy: Annotated[Limit, about("the greatest purchase", "MW")] = 0.0
    max_sell: Annotated[Limit, about("the greatest sale", "MW")] = 0.0
