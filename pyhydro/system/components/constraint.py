"""Linear constraints that users write over the quantities of the result tables."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator

from pyhydro.errors import InputError, suggest
from pyhydro.system.components.base import Component, OptionalStageLevel, OwnName
from pyhydro.system.declaration import about
from pyhydro.system.profiles import Profile, Varies
from pyhydro.system.values import OptionalAmount, choice, read_by_name

QUANTITIES = {
    "storage": ("reservoir",),
    "spill": ("reservoir",),
    "flow": ("hydro",),
    "pumping": ("pump",),
    "generation": ("hydro", "thermal", "renewable"),
    "deficit": ("bus",),
    "transfers": ("line",),
    "purchases": ("market",),
    "battery_level": ("battery",),
    "charge": ("battery",),
    "discharge": ("battery",),
    "level": ("reservoir",),
    "canal_flow": ("canal",),
    "stored_energy": ("bus",),
    "energy_inflow": ("bus",),
}
"""The kinds of component that have each quantity."""
ENERGIES, TOTAL = ("stored_energy", "energy_inflow"), "total"
"""For those quantities, this name stands for all buses, unless one of them has it."""

_Side = Annotated[Profile | None, Varies(signed=True, optional=True)]


def _read_terms(value: Any) -> dict[str, dict[str, float]]:
    if not isinstance(value, Mapping) or not any(value.values()):
        raise InputError(
            "must be a table by quantity, like { generation = { gas = 1, coal = 1 } }."
        )
    terms = {}
    for quantity, coefficients in value.items():
        if quantity not in QUANTITIES:
            raise InputError(f'has no quantity "{quantity}". {suggest(str(quantity), QUANTITIES)}')
        try:
            terms[quantity] = read_by_name(coefficients)
        except InputError as error:
            raise InputError(f"{quantity} {error}") from None
    return terms


class Constraint(Component):
    """min ≤ the sum of coefficient × quantity ≤ max, in every stage."""

    kind: ClassVar[str] = "constraint"
    ranges: ClassVar[tuple[tuple[str, str], ...]] = (("min", "max"),)

    name: OwnName
    terms: Annotated[
        Mapping[str, Mapping[str, float]],
        PlainValidator(_read_terms),
        about("coefficients by result table, then by component"),
    ]
    min: Annotated[_Side, about("the least value of the sum")] = None
    max: Annotated[_Side, about("the greatest value of the sum")] = None
    per: Annotated[
        Literal["block", "stage"],
        choice("block", "stage"),
        about('it holds in each "block", or on the mean over a "stage"'),
    ] = "block"
    penalty: Annotated[
        OptionalAmount, about("makes it soft, at this cost for a unit over a whole stage", "money")
    ] = None
    worst_until: Annotated[
        OptionalStageLevel,
        about("1 in each stage that ends a period, of which only the worst breach is paid"),
    ] = None

    def _holds_at_close(self, key: str) -> bool:
        stocks = {"storage", "stored_energy"}
        stocks |= {"level", "battery_level"} if self.per == "block" else set()
        return key in ("min", "max") and self.terms.keys() <= stocks

    def _check(self) -> None:
        if self.worst_until is not None:
            self._check_periods()
        if self.min is None and self.max is None:
            raise InputError("min and max are both missing. Add one, or both for a range.")

    def _check_periods(self) -> None:
        if self.penalty is None or self.per != "stage":
            raise InputError('worst_until needs a penalty, and per = "stage". Add them.')
        if not isinstance(self.worst_until, tuple) or not set(self.worst_until) <= {0, 1}:
            raise InputError("worst_until must be a list of 0 and 1 by stage, such as [0, 0, 1].")
