"""The cost after a study's last stage, taken from the cuts of a longer study."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.system.horizon import Horizon
from pyhydro.system.system import GROUPS, System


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
    steps: Sequence[float] = ()
    """The hours after the end at which the steps close in which water in transit is due."""

    def __repr__(self) -> str:
        return f"<End value of {len(self.planes):,} cuts>"

    def check(self, system: System, horizon: Horizon) -> None:
        if horizon.repeat:
            raise InputError("end_value needs an end, and with repeat there is none. Remove one.")
        if horizon.units != self.units:
            raise InputError(f"end_value is in {self.units} units, but the horizon is not.")
        if horizon.energy_end_value != 0:
            raise InputError(
                "the horizon has an energy_end_value too, so water would count twice. Remove it."
            )
        for kind, name in (state for state in self.states if state[0] != "transit"):
            parts = {part.name: part for part in getattr(system, GROUPS[kind])}
            if name not in parts:
                raise InputError(f'end_value needs a {kind} "{name}". {suggest(name, parts)}')
            if getattr(parts[name], "end_value", 0):
                raise InputError(
                    f'reservoir "{name}" has an end_value of its own, so its water would count '
                    "twice. Remove that one."
                )
