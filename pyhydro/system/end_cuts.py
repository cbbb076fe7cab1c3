"""The cost after a study's last stage, taken from the cuts of a longer study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pyhydro.arrays import DAY, Floats
from pyhydro.display import number, some_names
from pyhydro.errors import InputError, suggest
from pyhydro.system.components import Reservoir, Stock
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import expand
from pyhydro.system.steps import is_intake
from pyhydro.system.system import GROUPS, System

DAYS_A_YEAR = 365.2425
SAME_SEASON = 3.5
"""In days. Weeks of different years end up to so far apart."""


@dataclass(frozen=True, eq=False)
class InflowMemory:
    """How the lags of the cuts depend on the inflows of the longer study's stages so far."""

    lakes: Sequence[Sequence[str]]
    """By series, the reservoirs that it feeds."""
    edges: Floats
    """Of those stages, in hours up to 0 at the end."""
    means: Floats
    """Indexed [stage, series]. With these inflows, the lags count as 0."""
    slopes: Floats
    """Indexed [stage, lag, series]."""

    def over(self, edges: Floats) -> tuple[Floats, Floats]:
        """For other stages: the slopes, and what they come to at the means."""
        clipped = np.clip(edges[:, None], self.edges[:-1], self.edges[1:])
        shares = np.diff(clipped, axis=0) / np.diff(self.edges)
        at_means = self.slopes * self.means[:, None]
        return np.tensordot(shares, self.slopes, 1), np.tensordot(shares, at_means, 1)


@dataclass(frozen=True, eq=False, repr=False)
class EndCuts:
    """What `Policy.end_value` returns. Costs are in the money of the day that the study ends."""

    states: Sequence[Sequence[str]]
    """The kind and name of each."""
    planes: Floats
    """Indexed [cut, intercept then slopes]."""
    floor: float
    units: str
    feasibility: Floats | None = None
    """Planes that must stay at or below zero, for the longer study to meet its hard limits."""
    steps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By lake: the hours after the end at which the steps close in which its water is due."""
    day: str | None = None
    """The first day of what the cuts value."""
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By lake: the least and greatest volume that the cuts were trained for."""
    memory: InflowMemory | None = None
    currency: str | None = None

    def __repr__(self) -> str:
        return f"<End value of {len(self.planes):,} cuts>"

    def check(self, system: System, horizon: Horizon, currency: str | None) -> None:
        if self.currency and currency and self.currency != currency:
            raise InputError(
                f"end_value is in {self.currency}, but this case's money is {currency}, and "
                "nothing is converted. Give both studies one currency."
            )
        if horizon.repeat:
            raise InputError("end_value needs an end, and with repeat there is none. Remove one.")
        if horizon.units != self.units:
            raise InputError(f"end_value is in {self.units} units, but the horizon is not.")
        if horizon.energy_end_value != 0:
            raise InputError(
                "the horizon has an energy_end_value too, so water would count twice. Remove it."
            )
        for kind, name in (state for state in self.states if state[0] in GROUPS):
            parts = {part.name: part for part in getattr(system, GROUPS[kind])}
            if name not in parts:
                raise InputError(f'end_value needs a {kind} "{name}". {suggest(name, parts)}')
            if getattr(parts[name], "end_value", 0):
                raise InputError(
                    f'{kind} "{name}" has an end_value of its own, so what is left would count '
                    "twice. Remove that one."
                )

    def doubts(self, system: System, horizon: Horizon) -> Iterator[str]:
        """Where the cuts do not fit a study that they `check`."""
        if self.day is not None and horizon.start is not None:
            yield from self._other_day(horizon.edges()[-1])
        valued, lakes = set(map(tuple, self.states)), system.reservoirs
        stores: list[Reservoir | Stock] = [*(x for x in lakes if not is_intake(x)), *system.stocks]
        stores = [x for x in stores if (x.kind, x.name) not in valued]
        if lacking := [x.name for x in stores if "end_value" not in x.model_fields_set]:
            yield (
                f"the longer study lacks {some_names(lacking)}, so what is left there is worth "
                "nothing. Add it to that study, or give it an end_value of its own, which may be 0."
            )
        for lake in (x for x in system.reservoirs if x.name in self.ranges):
            yield from self._other_range(lake, horizon)

    def _other_day(self, end: np.datetime64) -> Iterator[str]:
        days = (end - np.datetime64(self.day or "")).astype(float)
        years = round(days / DAYS_A_YEAR)
        if abs(days - years * DAYS_A_YEAR) > SAME_SEASON * bool(years):
            yield (
                f"its cuts value the water from {self.day} on, but this horizon's last day is "
                f"{end - DAY}. Take the stage that ends then: leave stage out of a case file, or "
                "give end_value(date=...) in Python."
            )

    def _other_range(self, lake: Reservoir, horizon: Horizon) -> Iterator[str]:
        low, high = self.ranges[lake.name]
        least, most = (
            known if isinstance(limit, str) else expand(limit, horizon)[-1, -1]
            for limit, known in ((lake.min, low), (lake.max, high))
        )
        effects = ["more is worth nothing"] * bool(most > high * (1 + 1e-9))
        effects += ["less may cost too little"] * bool(least < low * (1 - 1e-9))
        if effects:
            yield (
                f'the longer study values "{lake.name}" from {number(low)} to {number(high)}, but '
                f"here it may close from {number(least)} to {number(most)}. So "
                f"{' and '.join(effects)}. Give both studies the same min and max."
            )
