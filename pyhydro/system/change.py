"""Dated exceptions to a component's profiles, such as an outage."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import ConfigDict

from pyhydro.errors import InputError, suggest
from pyhydro.system.changed import Spell, unchanged, with_spell
from pyhydro.system.components import Component
from pyhydro.system.declaration import Declaration, about, located
from pyhydro.system.profiles import profile_keys
from pyhydro.system.values import choice, optional, read_name, read_number, read_time

KINDS = [declared.kind for declared in Component.__subclasses__() if profile_keys(declared)]
_ZERO_IF_ABSENT = ("soft_min", "min_outflow")


_Time = Annotated[datetime.date | None, optional(read_time)]


class Change(Declaration):
    """Other values for some profiles of one component, from one date to another.

    Name the component by its kind, and give a number for each key that changes, in its own unit.

    Examples:
        >>> Change(hydro="dam", from_="2027-03-01", to="2027-03-14", max_flow=0).label
        'change of hydro "dam"'
    """

    model_config = ConfigDict(extra="allow")
    kind: ClassVar[str] = "change"

    from_: Annotated[
        _Time, about("the first day, or an instant; by default the start", alias="from")
    ] = None
    to: Annotated[_Time, about("the last day, or an instant; by default it never ends")] = None
    every: Annotated[
        Annotated[Literal["year"], choice("year")] | None,
        about('with "year", the dates recur in every year'),
    ] = None

    @classmethod
    def _check_keys(cls, keys: Mapping[str, Any]) -> None:
        kinds = [key for key in keys if key in KINDS]
        if len(kinds) != 1:
            raise InputError(
                f'must name one component, as in hydro = "dam". Its kind is one of '
                f"{', '.join(KINDS)}."
            )
        if not keys.keys() - {*kinds, "from", "from_", "to", "every"}:
            raise InputError("changes nothing. Add a key with its value, such as max_flow = 0.")

    @classmethod
    def _label_of(cls, keys: Mapping[str, Any]) -> str:
        named = [f' of {kind} "{keys[kind]}"' for kind in KINDS if kind in keys]
        return "change" + "".join(named[:1])

    @property
    def label(self) -> str:
        """How messages name this change."""
        return self._label_of(self.model_extra or {})

    def _check(self) -> None:
        extra: dict[str, Any] = self.model_extra or {}
        for key, value in extra.items():
            try:
                extra[key] = (
                    read_name(value) if key in KINDS else read_number(value, unlimited=True)
                )
            except InputError as error:
                raise InputError(f"{key} {error}") from None
        if self.from_ is None and self.to is None:
            raise InputError("from and to are both missing. Add one, as in from = 2027-03-01.")
        start, end, *_ = self._spell
        if start >= end:
            advice = "Over New Year, give to in the next year." if self.every else "Swap them."
            raise InputError(f"to ({self.to}) is before from ({self.from_}). {advice}")
        if self.every and end - start > np.timedelta64(366, "D"):
            raise InputError('every = "year" needs from and to, at most a year apart. Give those.')

    @property
    def _target(self) -> tuple[str, str]:
        return next(pair for pair in (self.model_extra or {}).items() if pair[0] in KINDS)

    @property
    def _values(self) -> dict[str, float]:
        return {key: x for key, x in (self.model_extra or {}).items() if key not in KINDS}

    @property
    def _spell(self) -> Spell:
        """Its dates."""
        start = np.datetime64(self.from_ or datetime.date.min, "s")
        end = np.datetime64(self.to or datetime.date.max, "s")
        if not isinstance(self.to, datetime.datetime):  # The last day counts whole.
            end += np.timedelta64(1, "D")
        return Spell(start, end, is_yearly=self.every is not None, kind=self._target[0])


def with_changes(parts: Sequence[Component], changes: Iterable[Change]) -> tuple[Component, ...]:
    """For components of one kind. They lose any changes that another system has given them."""
    changed = [_as_declared(part) for part in parts]
    names = [part.name for part in changed]  # type: ignore[attr-defined]
    for change in changes:
        with located(change.label):
            place = _place(names, *change._target)
            changed[place] = _applied(change, changed[place])
    return tuple(changed)


def _as_declared(part: Component) -> Component:
    given = {key: unchanged(x) for key, x, _ in part.profiles() if unchanged(x) is not x}
    return part.model_copy(update=given) if given else part


def _place(names: list[str], kind: str, name: str) -> int:
    name = name.replace("->", "→") if kind == "line" else name
    if name not in names:
        raise InputError(f"there is no such {kind}. {suggest(name, names)}")
    if names.count(name) > 1:
        raise InputError("several lines have that name. Give that one's capacity as a table.")
    return names.index(name)


def _applied(change: Change, part: Component) -> Component:
    keys = profile_keys(type(part))
    for key in change._values:
        if key not in keys:
            raise InputError(f'"{key}" is no key that can vary in time. {suggest(key, keys)}')
        if getattr(part, key) is None and key not in _ZERO_IF_ABSENT:
            raise InputError(f"{key} has no usual value. Give one in the [[{part.kind}]] table.")
    try:
        part.replace(**change._values)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{part.label}: ")) from None
    profiles = {}
    for key, value in change._values.items():
        spell = change._spell._replace(value=value, at_close=part._holds_at_close(key))
        profiles[key] = with_spell(getattr(part, key), spell)
    return part.model_copy(update=profiles)
