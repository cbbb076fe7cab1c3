"""Stopping rules. Any object with the `check` method of `StoppingRule` is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pyhydro.options import check_count, check_positive
from pyhydro.program.rounding import cost_noise
from pyhydro.training.log import Log
from pyhydro.training.statistics import least_scale


class Stop(NamedTuple):
    """What a stopping rule returns to end the training.

    Args:
        key: A word for `training.stop`.
        reason: A sentence for `training.reason`.
    """

    key: str
    reason: str


class StoppingRule(Protocol):
    def check(self, log: Log) -> Stop | None:
        """Called after every round of iterations."""


@dataclass(frozen=True)
class IterationLimit:
    iterations: int
    earlier: int = 0

    def check(self, log: Log) -> Stop | None:
        if log.iterations < self.earlier + self.iterations:
            return None
        return Stop("iterations", f"The limit of {self.iterations:,} iterations was reached.")


class WorkLimit(IterationLimit):
    """The iterations that a default run can afford."""

    def check(self, log: Log) -> Stop | None:
        reason = (
            f"With so many lakes, training ends by itself after {self.iterations:,} iterations."
        )
        return super().check(log) and Stop("iterations", reason)


@dataclass(frozen=True)
class TimeLimit:
    seconds: float
    earlier: float = 0.0

    def check(self, log: Log) -> Stop | None:
        if log.seconds[-1] < self.earlier + self.seconds:
            return None
        return Stop("time", f"The time limit of {self.seconds:g} s was reached.")


@dataclass(frozen=True)
class Stalled:
    """Stops when the bound has hardly risen for a while.

    Args:
        iterations: How far it looks back.
        tolerance: The rise that counts as none. It is a share of the bound, or of its whole rise so
            far where that is smaller, so a large fixed cost does not end training early. Near a
            bound of zero, it is a share of a tenth of the spread of the paths' costs.
        after: The iterations for which the rule waits.
    """

    iterations: int = 100
    tolerance: float = 1e-3
    after: int = 0

    def __post_init__(self) -> None:
        check_count("iterations", self.iterations)
        check_positive("tolerance", self.tolerance, allow_zero=True)
        check_count("after", self.after, least=0)

    def check(self, log: Log) -> Stop | None:
        """Called after every round of iterations.

        Args:
            log: The `bounds`, `forward_costs`, `seconds` and `iterations` so far.

        Returns:
            A `Stop`, or None to go on.
        """
        if log.iterations <= max(self.iterations, self.after):
            return None
        bound = log.bounds[-1]
        scale = max(min(abs(bound), bound - log.bounds[0]), least_scale(log.forward_costs))
        allowed = self.tolerance * scale + 1e-3 * cost_noise(log.program, bound)
        # A round longer than the window counts by its average rise.
        span = min(max(self.iterations, log.latest), log.iterations - 1)
        if (bound - log.bounds[-1 - span]) * self.iterations / span > allowed:
            return None
        return Stop(
            "stalled",
            f"The bound rose by at most {100 * self.tolerance:g}% in the last "
            f"{self.iterations:,} iterations.",
        )


def first_stop(rules: Sequence[StoppingRule], log: Log) -> Stop | None:
    return next((stop for rule in rules if (stop := rule.check(log))), None)
