"""What users add of their own: variables, stocks and linear constraints."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pyhydro.errors import InputError
from pyhydro.system.changed import unchanged
from pyhydro.system.components.base import (
    Component,
    Initial,
    OptionalStageLevel,
    OwnName,
    Penalty,
    Signed,
    StageLevel,
    resolve_initial,
)
from pyhydro.system.components.terms import CLOSING, LEVELS, Terms
from pyhydro.system.declaration import about
from pyhydro.system.profiles import Profile, Varies, extremes
from pyhydro.system.values import Amount, choice

_Side = Annotated[Profile | None, Varies(signed=True, optional=True)]


class Variable(Component):
    """A decision of your own in each block, which `terms` and `use` name under `variable`."""

    kind: ClassVar[str] = "variable"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: OwnName
    min: Annotated[Profile, Varies(signed=True, unlimited=True), about("its least value")] = 0.0
    max: Annotated[
        Profile | None,
        Varies(signed=True, unlimited=True, optional=True),
        about("its greatest value"),
    ] = None
    cost: Annotated[Signed, about("the cost of a unit for an hour", "money/(unit h)")] = 0.0

    def _check(self) -> None:
        for key, side, beyond in (("min", 1, math.inf), ("max", 0, -math.inf)):
            limit = getattr(self, key)
            if not isinstance(limit, str | None) and extremes(limit)[side] == beyond:
                raise InputError(f"{key} is {beyond}, which no value meets. Give {-beyond}.")


class Stock(Component):
    """A store in any unit, such as fuel, a CO₂ budget or a quota. What would pass `max` is lost."""

    kind: ClassVar[str] = "stock"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: OwnName
    initial: Annotated[
        Initial, about('the amount that opens the first stage, or a share like "45%"', "units")
    ]
    min: Annotated[StageLevel, about("the least amount at the close of a stage", "units")] = 0.0
    max: Annotated[
        Profile | None,
        Varies(unlimited=True, by_block=False, optional=True),
        about("the most that is kept at the close of a stage", "units"),
    ] = None
    inflow: Annotated[
        Profile, Varies(signed=True, by_block=False), about("what is added", "units/stage")
    ] = 0.0
    use: Annotated[
        Terms, about("what a MWh or a hm³ takes, by result table and then by component", "units")
    ]
    end_value: Annotated[Amount, about("the worth of what is left at the end", "money/unit")] = 0.0

    @property
    def _terms(self) -> Mapping[str, Mapping[str, Profile]]:
        return self.use

    @property
    def _usable_range(self) -> tuple[float, float] | None:
        least, most = unchanged(self.min), unchanged(self.max)
        if isinstance(least, str) or isinstance(most, str | None) or extremes(most)[1] == math.inf:
            return None
        return extremes(least)[0], extremes(most)[1]

    def _holds_at_close(self, key: str) -> bool:
        return key in ("min", "max")

    def _check(self) -> None:
        resolve_initial(self, self._usable_range)
        for table in sorted(self.use.keys() & LEVELS):
            raise InputError(
                f"use: {table} is what is stored, and so takes nothing. Name what flows, such as "
                "generation, flow or spill."
            )


class Constraint(Component):
    """min ≤ the sum of coefficient × quantity ≤ max, in every stage."""

    kind: ClassVar[str] = "constraint"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: OwnName
    terms: Annotated[Terms, about("coefficients by result table, then by component")]
    min: Annotated[_Side, about("the least value of the sum")] = None
    max: Annotated[_Side, about("the greatest value of the sum")] = None
    per: Annotated[
        Literal["block", "stage"],
        choice("block", "stage"),
        about('it holds in each "block", or on the mean over a "stage"'),
    ] = "block"
    penalty: Annotated[
        Penalty, about("makes it soft, at this cost for a unit over a whole stage", "money")
    ] = None
    worst_until: Annotated[
        OptionalStageLevel,
        about("1 in each stage that ends a period, of which only the worst breach is paid"),
    ] = None

    @property
    def _terms(self) -> Mapping[str, Mapping[str, Profile]]:
        return self.terms

    def _holds_at_close(self, key: str) -> bool:
        stored = LEVELS if self.per == "block" else CLOSING
        return key in ("min", "max") and self.terms.keys() <= stored

    def _check(self) -> None:
        if self.worst_until is not None:
            self._check_periods()
        if self.min is None and self.max is None:
            raise InputError("min and max are both missing. Add one, or both for a range.")

    def _check_periods(self) -> None:
        if self.penalty is None or self.per != "stage":
            raise InputError('worst_until needs a penalty, and per = "stage". Add them.')
        if not isinstance(self.penalty, float):
            raise InputError("with worst_until, a breach has one price. Give penalty as a number.")
        if not isinstance(self.worst_until, tuple) or not set(self.worst_until) <= {0, 1}:
            raise InputError("worst_until must be a list of 0 and 1 by stage, such as [0, 0, 1].")
