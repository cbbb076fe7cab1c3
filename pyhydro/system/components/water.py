"""The components of a river: reservoirs, hydro plants and pumps."""

import math
from typing import Annotated, ClassVar

from pyhydro.errors import InputError
from pyhydro.system.components.base import (
    BusName,
    Component,
    Level,
    Limit,
    OptionalStageLevel,
    OwnName,
    Signed,
    StageLevel,
)
from pyhydro.system.curves import EndValue, HeadCurve
from pyhydro.system.declaration import about
from pyhydro.system.profiles import extremes
from pyhydro.system.values import (
    Amount,
    Flag,
    Name,
    Number,
    OptionalAmount,
    OptionalName,
    OptionalPositiveFraction,
)


class Reservoir(Component):
    """A store of water. With `max = 0` it is the intake of a run-of-river plant."""

    kind: ClassVar[str] = "reservoir"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"), ("min_outflow", "max_outflow"))

    name: OwnName
    min: Annotated[StageLevel, about("the least volume at the close of a stage", "hm³")] = 0.0
    max: Annotated[StageLevel, about("the greatest volume at the close of a stage", "hm³")]
    initial: Annotated[Amount, about("the volume that opens the first stage", "hm³")]
    inflow: Annotated[Signed, about("the natural inflow, averaged over blocks", "m³/s")] = 0.0
    spill_to: Annotated[OptionalName, about("the reservoir that spill reaches, or the sea")] = None
    spill_cost: Annotated[Number, about("the cost of spilling", "money/hm³")] = 0.0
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
        OptionalAmount, about("the cost, in each stage, of passing a soft limit", "money/hm³")
    ] = None
    min_outflow: Annotated[
        OptionalStageLevel, about("the least mean flow, turbined and spilled", "m³/s")
    ] = None
    max_outflow: Annotated[
        OptionalStageLevel, about("the greatest mean flow, turbined and spilled", "m³/s")
    ] = None
    outflow_penalty: Annotated[
        OptionalAmount, about("makes the outflow limits soft, at this cost", "money/hm³")
    ] = None
    shortfall_penalty: Annotated[
        OptionalAmount,
        about("the cost of water that a negative inflow takes from an empty lake", "money/hm³"),
    ] = None

    def _check(self) -> None:
        has_soft_limit = self.soft_min is not None or self.soft_max is not None
        if has_soft_limit and self.soft_penalty is None:
            raise InputError("soft_penalty is missing. Add it: the cost of passing a soft limit.")
        if self.soft_penalty is not None and not has_soft_limit:
            raise InputError("soft_penalty has no limit to act on. Add soft_min or soft_max.")
        if self.outflow_penalty is not None and self.min_outflow is self.max_outflow is None:
            raise InputError(
                "outflow_penalty has no limit to act on. Add min_outflow or max_outflow."
            )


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
    productivity: Annotated[OptionalAmount, about("power from a unit of flow", "MW/(m³/s)")] = None
    efficiency: Annotated[OptionalPositiveFraction, about("the efficiency, with head")] = None
    head: Annotated[HeadCurve, about("a concave list of [volume, head]", "[hm³, m]")] = None
    min_flow_penalty: Annotated[
        OptionalAmount, about("makes min_flow soft, at this cost", "money/hm³")
    ] = None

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
