"""What training reports while it runs, and what it leaves on record."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from pyhydro.training.log import AuditedTables, PlanRecord, PolicyCost


@dataclass(frozen=True)
class Progress:
    """Passed to the `progress` callback after each iteration, and for notices."""

    iteration: int
    seconds: float
    bound: float | None
    message: str | None = None


ProgressCallback = Callable[[Progress], object]


@dataclass(frozen=True, kw_only=True)
class Training:
    """How a policy was made. Bounds are proven, and hold for the lattice problem's optimal cost."""

    method: str
    backend: str = "embedded"
    done_by: str = ""
    """Which back end did what, in words. It is empty where the embedded one did everything."""
    stop: str
    """Why training stopped, as a key."""
    reason: str
    """The same, as a sentence."""
    lower_bound: float | None = None
    upper_bound: float | None = None
    predicted: float | None = None
    """The cost that an approximate method expects of itself. It is no bound."""
    iterations: int = 0
    seconds: float = 0.0
    """Without loading or compiling."""
    history: list[tuple[float, float]] = field(default_factory=list, repr=False)
    """Seconds and bound after each iteration."""
    forward_costs: list[float] = field(default_factory=list, repr=False)
    """The discounted cost of each iteration's forward path. Under risk aversion, most of those are
    drawn by the risk measure's weights."""
    lp_solves: int = 0
    lp_fallbacks: int = 0
    """The LPs that the compiled solver could not certify, and handed to HiGHS."""
    lp_oversized: int = 0
    """The LPs that went straight to HiGHS, because their stage is too large."""
    seed: int | None = None
    plan: PlanRecord = field(default_factory=dict, repr=False)
    """For the record: the devices that SDDP used, each with its numbers. Which
    there are may differ between releases."""
    _cost: PolicyCost | None = field(default=None, repr=False)
    """The policy's cost, once a stopping rule or the verdict has measured it on the final cuts."""
    _unsettled: float | None = field(default=None, repr=False)
    """The share of the water-value tables' cells that their last audit moved, if there was one."""
    _audited: AuditedTables = field(default_factory=dict, repr=False)
    """The tables as that audit found them."""
    _held: list[list[float]] = field(default_factory=list, repr=False)
    """By stage, the mean state at which that audit held their other stores."""
    _drifting: list[str] = field(default_factory=list, repr=False)
    """The lakes whose water values at the start moved in the second half of training."""


def training_from(record: dict[str, Any]) -> Training:
    """The reverse of `dataclasses.asdict` and JSON. A value of the wrong type is a ValueError."""
    return _adapter().validate_python(record)


@cache
def _adapter() -> TypeAdapter[Training]:
    return TypeAdapter(Training)
