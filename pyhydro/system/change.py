"""Dated exceptions to a component's profiles, such as an outage."""

import datetime
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from pyhydro.errors import InputError, PyhydroWarning, suggest
from pyhydro.system.changed import Spell, covered, unchanged, with_spell
from pyhydro.system.components import Component
from pyhydro.system.declaration import Declaration, about, located
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import Varies
from pyhydro.system.values import optional, read_date, read_name, read_number

KINDS = "bus reservoir hydro thermal renewable line market pump constraint canal".split()  # noqa: SIM905
_AT_CLOSE = ("min", "max", "soft_min", "soft_max")
_ZERO_IF_ABSENT = ("soft_min", "min_outflow")


def _read_time(value: Any) -> datetime.date:
    if isinstance(value, str) and ":" in value:
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError("must be a date like 2027-01-31, or 2027-01-31T08:00:00.") from None
    if not isinstance(value, datetime.datetime) or value != value:
        return read_date(value)
    if value.tzinfo is not None:
        raise InputError("has a time zone. Give the time on the horizon's own clock, without one.")
    return value


_Time = Annotated[datetime.date | None, optional(_read_time)]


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

    @classmethod
    def _check_keys(cls, keys: Mapping[str, Any]) -> None:
        kinds = [key for key in keys if key in KINDS]
        if len(kinds) != 1:
            raise InputError(
                f'must name one component, as in hydro = "dam". Its kind is one of '
                f"{', '.join(KINDS)}."
            )
        if not keys.keys() - {*kinds, "from", "from_", "to"}:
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
        if self._spell("").start >= self._spell("").end:
            raise InputError(f"to ({self.to}) is before from ({self.from_}). Swap them.")

    @property
    def _target(self) -> tuple[str, str]:
        return next(pair for pair in (self.model_extra or {}).items() if pair[0] in KINDS)

    @property
    def _values(self) -> dict[str, float]:
        return {key: x for key, x in (self.model_extra or {}).items() if key not in KINDS}

    def _spell(self, key: str) -> Spell:
        start = np.datetime64(self.from_ or datetime.date.min, "s")
        end = np.datetime64(self.to or datetime.date.max, "s")
        if not isinstance(self.to, datetime.datetime):  # The last day counts whole.
            end += np.timedelta64(1, "D")
        at_close = self._target[0] == "reservoir" and key in _AT_CLOSE
        return Spell(start, end, self._values.get(key, 0.0), at_close)


def with_changes(parts: Sequence[Component], changes: Iterable[Change]) -> tuple[Component, ...]:
    """For components of one kind. They lose any changes that another system has given them."""
    changed = [_as_declared(part) for part in parts]
    names = [part.name for part in changed]  # type: ignore[attr-defined]
    for change in changes:
        with located(change.label):
            place = _place(names, *change._target)
            changed[place] = _applied(change, changed[place])
    return tuple(changed)


def warn_of_odd_changes(changes: Iterable[Change], horizon: Horizon) -> None:
    for change in changes:
        spells = [change._spell(key) for key in change._values]
        stages = covered(spells[0]._replace(at_close=False), horizon).any(axis=1)
        if stages.any() and not all(covered(spell, horizon).any() for spell in spells):
            _warn(change, "a limit on volume holds at the close of a stage, and none falls in it.")
        if horizon.repeat and spells[0].start >= horizon.edges()[-1]:
            _warn(change, "it starts after the stages as written, so it is ignored. Add stages.")
        cycle = covered(spells[0], horizon)[horizon.stages - (horizon.repeat or 0) :]
        if cycle.any() and not (change.to is None and (cycle == 1).all()):
            _warn(
                change,
                "it falls in the stages that repeat, and so recurs in each round of them. To have "
                "it once, add stages, so that it comes before those.",
            )


def changes_outside(changes: Iterable[Change], horizon: Horizon) -> list[str]:
    return [
        f"{change.label}: its dates lie outside the horizon. Check them, or remove it."
        for change in changes
        if not covered(change._spell(""), horizon).any()
    ]


def _warn(change: Change, text: str) -> None:
    warnings.warn(f"{change.label}: {text}", PyhydroWarning, stacklevel=4)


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
    fields = type(part).model_fields
    keys = [key for key in fields if any(isinstance(x, Varies) for x in fields[key].metadata)]
    for key in change._values:
        if key not in keys:
            raise InputError(f'"{key}" is no key that can vary in time. {suggest(key, keys)}')
        if getattr(part, key) is None and key not in _ZERO_IF_ABSENT:
            raise InputError(f"{key} has no usual value. Give one in the [[{part.kind}]] table.")
    try:
        part.replace(**change._values)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{part.label}: ")) from None
    spells = {key: with_spell(getattr(part, key), change._spell(key)) for key in change._values}
    return part.model_copy(update=spells)
