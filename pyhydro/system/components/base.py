"""What all components share."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Annotated, ClassVar

from pydantic import PlainValidator

from pyhydro.errors import InputError
from pyhydro.system.components.terms import COEFFICIENT
from pyhydro.system.declaration import Declaration, about, prefixed
from pyhydro.system.inner import listed
from pyhydro.system.profiles import Profile, Varies, extremes, profile_keys
from pyhydro.system.values import (
    Amount,
    Flag,
    FromPercent,
    Name,
    OptionalName,
    Percent,
    read_stock,
    show,
)

Signed = Annotated[Profile, Varies(signed=True)]
Level = Annotated[Profile, Varies()]
Limit = Annotated[Profile, Varies(unlimited=True)]
StageLevel = Annotated[Profile, Varies(by_block=False)]
OptionalLevel = Annotated[Profile | None, Varies(optional=True)]
OptionalLimit = Annotated[Profile | None, Varies(unlimited=True, optional=True)]
OptionalStageLevel = Annotated[Profile | None, Varies(by_block=False, optional=True)]
Penalty = Annotated[Profile | None, Varies(optional=True, certain=True)]
StagePenalty = Annotated[Profile | None, Varies(by_block=False, optional=True, certain=True)]
Initial = Annotated[float, PlainValidator(read_stock)]
OwnName = Annotated[Name, about("a name, unique among components of this kind")]
BusName = Annotated[OptionalName, about("the bus that it is on; optional where there is one bus")]
StartCost = Annotated[Amount, about("in a detailed simulation, the cost of a start", "money")]
StandingLoss = Annotated[
    Profile, Varies(certain=True), about("the share of its content that it loses in an hour")
]
InitiallyOn = Annotated[Flag, about("in a detailed simulation, it runs before the first block")]


class Component(Declaration):
    """A part of the system."""

    _positional: ClassVar[tuple[str, ...]] = ("name",)
    ranges: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of profiles in which the first may never be above the second."""

    _inner: ClassVar[tuple[Varies, str]] = COEFFICIENT, ""
    """The rule and unit of the profiles inside a key, such as the coefficients of terms."""

    def profiles(self) -> Iterator[tuple[str, Profile, Varies]]:
        """The key, value and rule of each of its profiles."""
        rules = profile_keys(type(self))
        for key, profile in listed(type(self), vars(self)).items():
            if profile is not None:
                yield key, profile, rules.get(key, self._inner[0])

    @property
    def _terms(self) -> Mapping[str, Mapping[str, Profile]]:
        """The quantities of other components that it names, with their coefficients."""
        return {}

    @classmethod
    def _unit_of(cls, key: str) -> str:
        return super()._unit_of(key) if key in cls.model_fields else cls._inner[1]

    def _holds_at_close(self, key: str) -> bool:
        """Whether a profile limits what is stored, and so holds at instants."""
        return self._unit_of(key) == "hm³"


def resolve_initial(store: Component, usable: tuple[float, float] | None) -> None:
    """Puts the volume in the place of a percentage."""
    if isinstance(share := vars(store)["initial"], Percent):
        with prefixed("initial "):
            vars(store)["initial"] = share.of(usable)
        mark_as_share(store, f"{Decimal(repr(float(share))):f}%")


def initial_share(part: Declaration) -> str | None:
    """Such as "45%", if a store's initial volume was given so."""
    initial = vars(part).get("initial")
    return initial.share if isinstance(initial, FromPercent) else None


def mark_as_share(store: Declaration, share: str) -> None:
    """For a store that is being made. Its initial volume stays as it is."""
    vars(store)["initial"] = amount = FromPercent(vars(store)["initial"])
    amount.share = share


def check_standing_loss(loss: Profile) -> None:
    if extremes(loss)[1] > 1:
        raise InputError("standing_loss must be shares from 0 to 1, such as 0.001. Give those.")


def check_stable(part: Component, stable_key: str, max_key: str) -> None:
    """For a plant that is either off, or above a least stable output."""
    stable, most = getattr(part, stable_key), getattr(part, max_key)
    if vars(part)["start_cost"] and not stable:
        raise InputError(
            f"start_cost needs {stable_key} above 0, or the plant need never stop. Add it."
        )
    if not isinstance(most, str) and stable > (greatest := extremes(most)[1]) > 0:
        raise InputError(
            f"{stable_key} ({show(stable)}) is above {max_key} ({show(greatest)}), so it could "
            f"never run. Lower {stable_key}."
        )
