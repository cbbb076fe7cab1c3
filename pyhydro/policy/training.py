"""What training reports while it runs, and what it leaves on record."""

from collections.abc import Callable
from dataclasses import dataclass, field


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
    """The discounted cost of each iteration's forward path."""
    lp_solves: int = 0
    lp_fallbacks: int = 0
    seed: int | None = None
