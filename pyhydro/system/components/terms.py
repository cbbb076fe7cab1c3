"""Sums of coefficient × quantity, over the quantities of the result tables."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from pyhydro.errors import InputError, suggest
from pyhydro.system.declaration import prefixed
from pyhydro.system.profiles import Profile, Varies
from pyhydro.system.values import read_by_name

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
    "variable": ("variable",),
    "stock": ("stock",),
}
"""The kinds of component that have each quantity."""

CLOSING = {"storage", "stored_energy", "stock"}
LEVELS = {*CLOSING, "level", "battery_level"}
"""What is stored: at the close of a stage, or of a block too."""

ENERGIES, TOTAL = ("stored_energy", "energy_inflow"), "total"
"""For those quantities, this name stands for all buses, unless one of them has it."""

COEFFICIENT = Varies(signed=True, certain=True)


def _read_terms(value: Any) -> dict[str, dict[str, Profile]]:
    if not isinstance(value, Mapping) or not any(value.values()):
        raise InputError(
            "must be a table by quantity, like { generation = { gas = 1, coal = 1 } }."
        )
    terms = {}
    for quantity, coefficients in value.items():
        if quantity not in QUANTITIES:
            raise InputError(f'has no quantity "{quantity}". {suggest(str(quantity), QUANTITIES)}')
        with prefixed(f"{quantity} "):
            terms[quantity] = read_by_name(coefficients, COEFFICIENT._read)
    return terms


Terms = Annotated[Mapping[str, Mapping[str, Profile]], PlainValidator(_read_terms)]
