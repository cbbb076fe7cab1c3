"""The components of a river: reservoirs, hydro plants, canals and pumps."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pyhydro.errors import InputError
from pyhydro.system.changed import unchanged
from pyhydro.system.components.base import (
    BusName,
    Component,
    Initial,
    InitiallyOn,
    Level,
    Limit,
    OptionalLevel,
    OptionalLimit,
    OptionalStageLevel,
    OwnName,
    Penalty,
    Signed,
    StageLevel,
    StagePenalty,
    StandingLoss,
    StartCost,
    check_stable,
    check_standing_loss,
    resolve_initial,
)
from pyhydro.system.curves import Area, EndValue, HeadCurve, PowerCurve, area_line
from pyhydro.system.declaration import about
from pyhydro.system.profiles import extremes
from pyhydro.system.values import (
    Amount,
    Flag,
    Name,
    OptionalAmount,
    OptionalName,
    OptionalPositiveFraction,
    choice,
    optional,
    read_by_name,
    read_number,
    show,
)


def _read_energies(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table by bus, like {{ north = 250 }}, not {show(value)}.")
    return read_by_name(value, lambda energy: read_number(energy, signed=False))


class Reservoir(Component):
    """A store of water. With `max = 0` it is the intake of a run-of-river plant."""

    kind: ClassVar[str] = "reservoir"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"), ("min_outflow", "max_outflow"))

    name: OwnName
    min: Annotated[StageLevel, about("the least volume at the close of a stage", "hm³")] = 0.0
    max: Annotated[StageLevel, about("the greatest volume at the close of a stage", "hm³")]
    initial: Annotated[
        Initial, about('the volume that opens the first stage, or a share like "45%"', "hm³")
    ]
    inflow: Annotated[Signed, about("the natural inflow", "m³/s")] = 0.0
    spill_to: Annotated[OptionalName, about("the reservoir that spill reaches, or the sea")] = None
    spill_cost: Annotated[Signed, about("the cost of spilling", "money/hm³")] = 0.0
    end_value: Annotated[
        EndValue,
        about(
            "the worth of water left at the end, or a concave list of [volume, money]", "money/hm³"
        ),
    ] = 0.0
    spill_first: Annotated[Flag, about("water above max spills before it can be turbined")] = False
    soft_min: Annotated[OptionalStageLevel, about("a closing volume to stay above", "hm³")] = None
    soft_max: Annotated[OptionalStageLevel, about("a closing volume to stay below", "hm³")] = None
    soft_penalty: Annotated[
        StagePenalty, about("the cost, in each stage, of passing a soft limit", "money/hm³")
    ] = None
    min_outflow: Annotated[
        OptionalStageLevel, about("the least mean flow, turbined and spilled", "m³/s")
    ] = None
    max_outflow: Annotated[
        OptionalStageLevel, about("the greatest mean flow, turbined and spilled", "m³/s")
    ] = None
    outflow_penalty: Annotated[
        StagePenalty, about("makes the outflow limits soft, at this cost", "money/hm³")
    ] = None
    shortfall_penalty: Annotated[
        Penalty,
        about("the cost of water that a negative inflow takes from an empty lake", "money/hm³"),
    ] = None
    evaporation: Annotated[Signed, about("the net evaporation from its area", "mm/day")] = 0.0
    area: Annotated[Area, about("its surface, or two points [volume, area] on a line", "km²")] = (
        None
    )
    withdrawal: Annotated[Level, about("a flow that must leave the river here", "m³/s")] = 0.0
    withdrawal_penalty: Annotated[
        Penalty, about("lets the withdrawal go unmet, at this cost", "money/hm³")
    ] = None
    return_flow: Annotated[Level, about("a flow that is put into the river here", "m³/s")] = 0.0
    spill_delay: Annotated[Amount, about("the time until spill reaches spill_to", "hours")] = 0.0
    spill_before: Annotated[
        Amount, about("the steady spill before the start, which is still on its way", "m³/s")
    ] = 0.0
    full: Annotated[
        OptionalAmount,
        about("the volume that results call 100%; by default the greatest max", "hm³"),
    ] = None
    energy_by_bus: Annotated[
        Mapping[str, float] | None,
        optional(_read_energies),
        about(
            "by bus, what its water counts for in stored energy and energy inflow; by default "
            "all that it gives down to the sea, for one bus",
            "MWh/hm³",
        ),
    ] = None
    water_balance: Annotated[
        Annotated[Literal["block", "stage"], choice("block", "stage")] | None,
        about('overrides the horizon\'s; by default "block" where max is 0, or a limit is dated'),
    ] = None
    spill_above: Annotated[
        StageLevel, about("it spills only in blocks that it closes at this volume or more", "hm³")
    ] = 0.0
    max_spill: Annotated[OptionalLimit, about("the greatest flow that it can spill", "m³/s")] = None
    standing_loss: StandingLoss = 0.0

    @property
    def _usable_range(self) -> tuple[float, float] | None:
        """The volumes that count as 0% and 100%, whatever the horizon. None if one is uncertain."""
        least, most = unchanged(self.min), self.full or unchanged(self.max)
        if isinstance(least, str) or isinstance(most, str):
            return None
        return extremes(least)[0], extremes(most)[1]

    def _check(self) -> None:
        resolve_initial(self, self._usable_range)
        self._check_evaporation()
        check_standing_loss(self.standing_loss)
        _check_threshold(self, "spill_above")
        is_known = self.full is not None and not isinstance(self.max, str)
        if is_known and (most := extremes(self.max)[1]) > (self.full or 0.0) * (1 + 1e-9):
            raise InputError(f"full ({show(self.full)}) is below max ({show(most)}). Raise it.")
        _check_before(self, "spill_before", "spill_delay", "spill_to")
        if self.withdrawal_penalty is not None and "withdrawal" not in self.model_fields_set:
            raise InputError("withdrawal_penalty has no withdrawal to act on. Add one.")
        has_soft_limit = self.soft_min is not None or self.soft_max is not None
        if has_soft_limit and self.soft_penalty is None:
            raise InputError("soft_penalty is missing. Add it: the cost of passing a soft limit.")
        if self.soft_penalty is not None and not has_soft_limit:
            raise InputError(
                "soft_penalty has no limit to act on. Add soft_min or soft_max, or soft_min = 0 "
                "if only a change gives one."
            )
        has_outflow_limit = self.min_outflow is not None or self.max_outflow is not None
        if self.outflow_penalty is not None and not has_outflow_limit:
            raise InputError(
                "outflow_penalty has no limit to act on. Add min_outflow or max_outflow, or "
                "min_outflow = 0 if only a change gives one."
            )

    def _check_evaporation(self) -> None:
        if self.area is None and self.evaporation != 0:
            raise InputError("area is missing. Add it: the km² from which the water evaporates.")
        if self.area is not None and isinstance(self.evaporation, str) and area_line(self.area)[1]:
            raise InputError(
                "evaporation cannot be uncertain where the area varies, since their product is "
                "not convex. Give numbers, or one number for area."
            )


def _check_before(part: Component, before: str, delay: str, to: str) -> None:
    if getattr(part, before) and not (getattr(part, delay) and getattr(part, to)):
        raise InputError(f"{before} needs {delay} and {to}, or nothing is on its way. Add them.")


def _check_threshold(part: Component, key: str) -> None:
    if isinstance(getattr(part, key), str):
        raise InputError(f"{key} cannot be an uncertain series. Give volumes.")


_RunAbove = Annotated[
    Level, about("it runs only in blocks that its lake closes at this volume or more", "hm³")
]
_Delay = Annotated[Amount, about("the time until its flow reaches `to`", "hours")]
_FlowBefore = Annotated[
    Amount, about("the steady flow before the start, which is still on its way", "m³/s")
]
_MinFlowPenalty = Annotated[Penalty, about("makes min_flow soft, at this cost", "money/hm³")]


class Hydro(Component):
    """A plant that turbines water from a reservoir."""

    kind: ClassVar[str] = "hydro"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min_flow", "max_flow"),)

    name: OwnName
    bus: BusName = None
    reservoir: Annotated[Name, about("the reservoir that it draws from")]
    to: Annotated[OptionalName, about("the reservoir that its flow reaches, or the sea")] = None
    min_flow: Annotated[Level, about("the least turbined flow", "m³/s")] = 0.0
    max_flow: Annotated[Limit, about("the greatest turbined flow", "m³/s")]
    productivity: Annotated[OptionalLevel, about("power from a unit of flow", "MW/(m³/s)")] = None
    efficiency: Annotated[OptionalPositiveFraction, about("the efficiency, with head")] = None
    head: Annotated[HeadCurve, about("a concave list of [volume, head]", "[hm³, m]")] = None
    min_flow_penalty: _MinFlowPenalty = None
    power: Annotated[
        PowerCurve, about("a concave list of [flow, power], from [0, 0]", "[m³/s, MW]")
    ] = None
    delay: _Delay = 0.0
    flow_before: _FlowBefore = 0.0
    ramp: Annotated[OptionalAmount, about("the fastest change of flow", "m³/s an hour")] = None
    min_stable_flow: Annotated[
        Amount, about("in a detailed simulation, it is off or takes at least this", "m³/s")
    ] = 0.0
    start_cost: StartCost = 0.0
    initially_on: InitiallyOn = True
    capacity_fall: Annotated[
        StageLevel, about("the share of the greatest power that is lost from a full lake to none")
    ] = 0.0
    initial_flow: Annotated[
        OptionalAmount, about("with ramp_across_stages, the flow before the first block", "m³/s")
    ] = None
    run_above: _RunAbove = 0.0
    cost: Annotated[Signed, about("the cost of the energy that it generates", "money/MWh")] = 0.0

    def _check(self) -> None:
        _check_threshold(self, "run_above")
        self._check_production()
        self._check_fall()
        _check_before(self, "flow_before", "delay", "to")
        check_stable(self, "min_stable_flow", "max_flow")
        if isinstance(self.productivity, str):
            raise InputError(
                "productivity cannot be an uncertain series, since it multiplies a decision. "
                "Give numbers by stage or block."
            )
        if self.power is not None and not isinstance(self.max_flow, str):
            last, most = self.power[-1][0], extremes(self.max_flow)[1]
            if last * (1 + 1e-9) < most < math.inf:
                raise InputError(
                    f"power covers flows up to {show(last)}, but max_flow is {show(most)}. "
                    "Extend the curve, or lower max_flow."
                )
        if self.head is None:
            return
        # The flow limits are coefficients of the envelope around head × flow.
        for key in ("min_flow", "max_flow"):
            if isinstance(profile := getattr(self, key), str) or math.isinf(extremes(profile)[1]):
                raise InputError(
                    f"{key} must be finite and not uncertain in a plant with a head curve. "
                    "Give numbers, or use productivity."
                )

    @property
    def _has_fall(self) -> bool:
        return self.capacity_fall != 0

    def _check_fall(self) -> None:
        if not self._has_fall:
            return
        if self.productivity is None:
            raise InputError("capacity_fall needs a productivity. Add one, or use head alone.")
        if isinstance(self.capacity_fall, str) or extremes(self.capacity_fall)[1] >= 1:
            raise InputError("capacity_fall must be shares below 1, such as 0.2. Give those.")
        if isinstance(self.max_flow, str) or math.isinf(extremes(self.max_flow)[1]):
            raise InputError(
                "max_flow must be finite and not uncertain in a plant with a capacity_fall. "
                "Give numbers."
            )

    def _check_production(self) -> None:
        keys = "productivity", "power", "efficiency", "head"
        given = [key for key in keys if getattr(self, key) is not None]
        advice = "Give either productivity, or efficiency with head, or power."
        if len(given) > 1 and given[0] != "efficiency":
            raise InputError(f"{given[0]} and {given[1]} are both given. {advice}")
        if not given:
            raise InputError(f"productivity is missing. {advice}")
        if given == ["efficiency"]:
            raise InputError(f"head is missing. {advice}")
        if given == ["head"]:
            raise InputError(f"efficiency is missing. {advice}")


class Canal(Component):
    """A route for water that makes no power."""

    kind: ClassVar[str] = "canal"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min_flow", "max_flow"),)

    name: OwnName
    reservoir: Annotated[Name, about("the reservoir that it draws from")]
    to: Annotated[OptionalName, about("the reservoir that its flow reaches, or the sea")] = None
    min_flow: Annotated[Level, about("the least flow", "m³/s")] = 0.0
    max_flow: Annotated[Limit, about("the greatest flow", "m³/s")]
    min_flow_penalty: _MinFlowPenalty = None
    delay: _Delay = 0.0
    flow_before: _FlowBefore = 0.0
    run_above: _RunAbove = 0.0

    def _check(self) -> None:
        _check_threshold(self, "run_above")
        _check_before(self, "flow_before", "delay", "to")


class Pump(Component):
    """A station that lifts water, with power from a bus."""

    kind: ClassVar[str] = "pump"

    name: OwnName
    bus: BusName = None
    reservoir: Annotated[OptionalName, about("the reservoir that it draws from, or the sea")] = None
    to: Annotated[Name, about("the reservoir that it fills")]
    max_flow: Annotated[Level, about("the greatest pumped flow", "m³/s")]
    consumption: Annotated[Amount, about("the power for a unit of flow", "MW/(m³/s)")]

    def _check(self) -> None:
        if self.reservoir == self.to:
            raise InputError("reservoir and to are the same. A pump fills another reservoir.")

    def _reverses(self, hydro: Hydro) -> bool:
        return (self.reservoir, self.to) == (hydro.to, hydro.reservoir)
