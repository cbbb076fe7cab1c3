"""What all components share."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

from pyhydro.system.declaration import Declaration, about
from pyhydro.system.profiles import Profile, Varies
from pyhydro.system.values import (
    Name,
    OptionalName,
)

Signed = Annotated[Profile, Varies(signed=True)]
Level = Annotated[Profile, Varies()]
Limit = Annotated[Profile, Varies(unlimited=True)]
StageLevel = Annotated[Profile, Varies(by_block=False)]
OptionalStageLevel = Annotated[Profile | None, Varies(by_block=False, optional=True)]
OwnName = Annotated[Name, about("a name, unique among components of this kind")]
BusName = Annotated[OptionalName, about("the bus that it is on; optional where there is one bus")]


class Component(Declaration):
    """A part of the system."""

    _positional: ClassVar[tuple[str, ...]] = ("name",)
    ranges: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of profiles in which the first may never be above the second."""

    def profiles(self) -> Iterator[tuple[str, Profile, Varies]]:
        """The key, value and rule of each attribute that is a profile."""
        for key, field in type(self).model_fields.items():
            for rule in field.metadata:
                if isinstance(rule, Varies) and getattr(self, key) is not None:
                    yield key, getattr(self, key), rule
