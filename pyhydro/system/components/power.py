"""The components of a power system, apart from those on rivers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator

from pyhydro.errors import InputError
from pyhydro.system.components.base import (
    BusName,
    Component,
    Initial,
    InitiallyOn,
    Level,
    Limit,
    OptionalLevel,
    OptionalLimit,
    OwnName,
    Penalty,
    Signed,
    StandingLoss,
    StartCost,
    check_stable,
    check_standing_loss,
    resolve_initial,
)
from pyhydro.system.declaration import Declaration, about, members
from pyhydro.system.profiles import Profile, Varies, extremes
from pyhydro.system.values import (
    Amount,
    Fraction,
    Name,
    Number,
    OptionalAmount,
    OptionalName,
    OptionalNumber,
    PositiveFraction,
    choice,
    read_entries,
    read_name,
    show,
)


class Deficit(Declaration):
    """A tier of demand that may be shed, at a cost."""

    kind: ClassVar[str] = "deficit"

    cost: Annotated[Level, about("the cost of energy not served", "money/MWh")]
    depth: Annotated[Fraction, about("the share of demand that this tier may shed")] = 1.0


class Bus(Component):
    """A place where supply meets demand."""

    kind: ClassVar[str] = "bus"
    _inner: ClassVar[tuple[Varies, str]] = Varies(), "money/MWh"

    name: OwnName
    demand: Annotated[Signed, about("the load to serve", "MW")] = 0.0
    deficit: Annotated[
        Sequence[Deficit], members(Deficit), about("the tiers in which load may be shed")
    ] = ()

    def profiles(self) -> Iterator[tuple[str, Profile, Varies]]:
        """The key, value and rule of each of its profiles."""
        for key, profile, rule in super().profiles():
            # A tier sheds a share of demand, which has no meaning for a net injection.
            yield key, profile, Varies(signed=not self.deficit) if key == "demand" else rule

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
    ramp: Annotated[OptionalAmount, about("the fastest change of output", "MW an hour")] = None
    min_stable: Annotated[
        Amount, about("in a detailed simulation, it is off or gives at least this", "MW")
    ] = 0.0
    start_cost: StartCost = 0.0
    initially_on: InitiallyOn = True
    initial_output: Annotated[
        OptionalAmount, about("with ramp_across_stages, the output before the first block", "MW")
    ] = None

    def _check(self) -> None:
        check_stable(self, "min_stable", "max")


class Renewable(Component):
    """Wind or solar power, which is free to curtail."""

    kind: ClassVar[str] = "renewable"

    name: OwnName
    bus: BusName = None
    available: Annotated[Level, about("the power on offer", "MW")]
    cost: Annotated[Signed, about("the cost of energy that is used", "money/MWh")] = 0.0


class Battery(Component):
    """A store of energy."""

    kind: ClassVar[str] = "battery"

    name: OwnName
    bus: BusName = None
    min: Annotated[Amount, about("the least level", "MWh")] = 0.0
    max: Annotated[Amount, about("the greatest level", "MWh")]
    initial: Annotated[
        Initial, about('the level that opens the first stage, or a share like "45%"', "MWh")
    ]
    max_charge: Annotated[Amount, about("the greatest power drawn", "MW")]
    max_discharge: Annotated[Amount, about("the greatest power delivered", "MW")]
    charge_efficiency: Annotated[PositiveFraction, about("the share of energy drawn that is kept")]
    discharge_efficiency: Annotated[
        PositiveFraction, about("the share of energy released that is delivered")
    ]
    cost: Annotated[Signed, about("the cost of energy delivered", "money/MWh")] = 0.0
    standing_loss: StandingLoss = 0.0

    @property
    def _usable_range(self) -> tuple[float, float]:
        return self.min, self.max

    def _check(self) -> None:
        resolve_initial(self, self._usable_range)
        check_standing_loss(self.standing_loss)
        for key in ("min", "initial"):
            if (level := getattr(self, key)) > self.max:
                raise InputError(
                    f"{key} ({show(level)}) is above max ({show(self.max)}). "
                    f"Lower {key} or raise max."
                )


class Line(Component):
    """A link that carries power between two buses: one way, unless it says otherwise."""

    kind: ClassVar[str] = "line"
    _positional: ClassVar[tuple[str, ...]] = ("from_", "to")

    from_: Annotated[Name, about("the bus that sends", alias="from")]
    to: Annotated[Name, about("the bus that receives")]
    capacity: Annotated[Limit, about("the most that may be sent", "MW")]
    cost: Annotated[Number, about("the cost of energy sent, either way", "money/MWh")] = 0.0
    capacity_back: Annotated[
        OptionalLimit, about("the same the other way: 0, or `capacity` with a reactance", "MW")
    ] = None
    loss: Annotated[Fraction, about("the share of what is sent that does not arrive")] = 0.0
    reactance: Annotated[
        OptionalNumber, about("for DC power flow, in any one unit for all lines")
    ] = None

    @property
    def _back(self) -> Profile:
        """The capacity from `to` to `from`."""
        if self.capacity_back is not None:
            return self.capacity_back
        return 0.0 if self.reactance is None else self.capacity

    @property
    def name(self) -> str:
        """Its two buses, as in "a → b"."""
        return f"{self.from_} → {self.to}"

    @classmethod
    def _label_of(cls, keys: Mapping[str, Any]) -> str:
        sender, receiver = keys.get("from", keys.get("from_")), keys.get("to")
        named = isinstance(sender, str) and isinstance(receiver, str)
        return f'line "{sender} → {receiver}"' if named else "line"

    def _check(self) -> None:
        if self.from_ == self.to:
            raise InputError("from and to are the same bus. A line joins two buses.")
        if self.loss == 1:
            raise InputError("loss is 1, so nothing would arrive. For 1%, write 0.01.")
        if self.reactance is not None and self.reactance <= 0:
            raise InputError(
                f"reactance must be above 0, but is {show(self.reactance)}. For a link whose flow "
                "can be steered, leave it out."
            )
        if self.cost < 0 and self._back != 0:
            raise InputError(
                "cost must not be negative on a two-way line, or sending both ways at once would "
                "earn money. Use two one-way lines."
            )


class Market(Component):
    """A place to buy or sell power at a given price."""

    kind: ClassVar[str] = "market"

    name: OwnName
    bus: BusName = None
    price: Annotated[Signed, about("the price of buying and of selling", "money/MWh")]
    max_buy: Annotated[Limit, about("the greatest purchase", "MW")] = 0.0
    max_sell: Annotated[Limit, about("the greatest sale", "MW")] = 0.0
    price_shape: Annotated[
        OptionalLevel, about("the blocks' relative prices; each stage keeps its mean price")
    ] = None

    price_offset: Annotated[
        Profile | None,
        Varies(signed=True, optional=True),
        about("what each block adds to the price; each stage keeps its mean", "money/MWh"),
    ] = None

    def _check(self) -> None:
        for key in ("price_shape", "price_offset"):
            if isinstance(getattr(self, key), str):
                raise InputError(f"{key} cannot be an uncertain series. Give numbers by block.")


class Contract(Component):
    """Power sold ahead, and settled against a market's price. It binds no plant."""

    kind: ClassVar[str] = "contract"

    name: OwnName
    market: Annotated[
        OptionalName, about("the market that settles it; optional where there is one")
    ] = None
    volume: Annotated[Signed, about("the power sold; what is bought is negative", "MW")]
    price: Annotated[Signed, about("the agreed price", "money/MWh")]


class Reserve(Component):
    """Power that some plants and batteries together keep free, in every block."""

    kind: ClassVar[str] = "reserve"

    name: OwnName
    demand: Annotated[Level, about("the power to keep free", "MW")]
    plants: Annotated[
        Sequence[str],
        PlainValidator(lambda value: read_entries(value, read_name)),
        about("the plants and batteries that may keep it"),
    ]
    direction: Annotated[
        Literal["up", "down"],
        choice("up", "down"),
        about('"up" to their greatest output, or "down" to their least'),
    ] = "up"
    penalty: Annotated[Penalty, about("lets any part go unmet, at this cost", "money/MWh")] = None
    duration: Annotated[
        OptionalAmount,
        about("for so long, lakes and batteries must be able to deliver it", "hours"),
    ] = None
