"""The base of everything that a user declares: frozen, checked, and with plain messages."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError
from pydantic.fields import FieldInfo

from pyhydro.errors import InputError, suggest
from pyhydro.system.brief import brief
from pyhydro.system.values import is_list, show


def about(meaning: str, unit: str = "", **options: Any) -> Any:
    """An attribute's meaning and physical unit, for messages and the reference page."""
    return Field(description=meaning, json_schema_extra={"unit": unit}, **options)


def _unit(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra.get("unit")) if isinstance(extra, dict) else ""


def _meaning(field: FieldInfo) -> str:
    text, unit = field.description or "", _unit(field)
    return text[:1].upper() + text[1:] + (f" ({unit})." if unit else ".")


def located(place: str | None) -> AbstractContextManager[None]:
    """Puts the place in front of any InputError raised inside."""
    return prefixed(f"{place}: " if place else "")


@contextmanager
def prefixed(words: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not words:
            raise
        raise InputError(f"{words}{error}") from None


class Declaration(BaseModel):
    """A table of a case file. Its attributes are the table's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    kind: ClassVar[str]
    """The table's name in a case file."""
    _positional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, *positional: Any, **keys: Any) -> None:
        keys = self._with_positional(positional, keys)
        with located(self._label_of(keys)):
            self._check_keys(keys)
            try:
                super().__init__(**keys)
            except ValidationError as error:
                raise InputError(self._explain(error)) from None
            self._check()

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        """Adds each key's meaning and unit to the docstring, so that they are written once."""
        text, heading, examples = inspect.cleandoc(cls.__doc__ or "").partition("Examples:")
        lines = [f"    {name}: {_meaning(field)}" for name, field in cls.model_fields.items()]
        cls.__doc__ = "\n".join([text.strip(), "", "Args:", *lines, "", heading + examples]).strip()
        cls.__signature__ = cls._plain_signature()

    @classmethod
    def model_rebuild(cls, **keys: Any) -> bool | None:
        """Pydantic calls this on first use, and would put its own signature back."""
        outcome = super().model_rebuild(**keys)
        cls.__signature__ = cls._plain_signature()
        return outcome

    @classmethod
    def _plain_signature(cls) -> inspect.Signature:
        """The keys and their defaults, without the validators in their types."""
        fields, kind = cls.model_fields, inspect.Parameter

        def parameter(name: str, how: Any) -> inspect.Parameter:
            default = fields[name].get_default(call_default_factory=True)
            return kind(name, how, default=kind.empty if fields[name].is_required() else default)

        leading = [parameter(x, kind.POSITIONAL_OR_KEYWORD) for x in cls._positional if x in fields]
        others = [parameter(x, kind.KEYWORD_ONLY) for x in fields if x not in cls._positional]
        extra = [kind("values", kind.VAR_KEYWORD)] * (cls.model_config.get("extra") == "allow")
        return inspect.Signature(leading + others + extra)

    def __repr__(self) -> str:
        """The keys that were given, with long lists cut short."""
        keys = [key for key in type(self).model_fields if key in self.model_fields_set]
        given = {key: getattr(self, key) for key in keys} | (self.model_extra or {})
        shown = ", ".join(f"{key}={brief(value)}" for key, value in given.items())
        return f"{type(self).__name__}({shown})"

    def __str__(self) -> str:
        return repr(self)

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise InputError(
                f"{type(self).__name__} is frozen. Make a changed copy with replace({key}=...)."
            )
        super().__setattr__(key, value)

    @property
    def label(self) -> str:
        """How messages name this declaration."""
        return self._label_of(self.__dict__)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed.

        Args:
            **changes: New values, by the constructor's keywords.

        Returns:
            The copy.
        """
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def _check(self) -> None:
        """Checks that span several keys."""

    @classmethod
    def _unit_of(cls, key: str) -> str:
        return _unit(cls.model_fields[key])

    @classmethod
    def _label_of(cls, keys: Mapping[str, Any]) -> str:
        name = keys.get("name")
        return f'{cls.kind} "{name}"' if isinstance(name, str) and name.strip() else cls.kind

    @classmethod
    def _with_positional(cls, values: tuple[Any, ...], keys: dict[str, Any]) -> dict[str, Any]:
        if len(values) > len(cls._positional):
            allowed = " and ".join(cls._positional) or "nothing"
            raise InputError(f"{cls.__name__} takes {allowed} by position. Give the rest by key.")
        named = dict(zip(cls._positional, values, strict=False))
        if twice := named.keys() & keys.keys():
            raise InputError(f"{cls.kind}: {min(twice)} is given by position and by key.")
        return named | keys

    @classmethod
    def _check_keys(cls, keys: Mapping[str, Any]) -> None:
        fields = cls.model_fields
        known = [field.alias or name for name, field in fields.items()]
        for key in keys:
            if key not in known and key not in fields:
                raise InputError(f'unknown key "{key}". {suggest(key, known)}')
        for key, (name, field) in zip(known, fields.items(), strict=True):
            if key != name and key in keys and name in keys:
                raise InputError(f"{key} is given twice.")
            if field.is_required() and key not in keys and name not in keys:
                raise InputError(f"{key} is missing. Add it: {field.description}.")

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, _MemberError):
            return str(cause)
        key = str(first["loc"][0]).rstrip("_")
        return f"{key} {cause}" if cause else f"{key}: {first['msg']}."


class _MemberError(InputError):
    """An error in a nested declaration, whose message already says where."""


def members(declared: type[Declaration]) -> PlainValidator:
    """A list of declarations, each given as itself or as a table of its keys."""

    def read(value: Any) -> tuple[Declaration, ...]:
        if not is_list(value):
            advice = " Put it in square brackets." if isinstance(value, Mapping | declared) else ""
            raise InputError(f"must be a list of tables, not {show(value)}.{advice}")
        return tuple(_read_member(declared, item, place) for place, item in enumerate(value, 1))

    return PlainValidator(read)


def _read_member(declared: type[Declaration], item: Any, place: int) -> Declaration:
    if isinstance(item, declared):
        return item
    if not isinstance(item, Mapping):
        raise _MemberError(
            f"{declared.kind} {place} must be a table of keys, or a {declared.__name__} in "
            f"Python, not {show(item)}."
        )
    try:
        return declared(**{str(key): value for key, value in item.items()})
    except InputError as error:
        # A member without a name is known by its place in the list.
        message, unnamed = str(error), f"{declared.kind}:"
        if message.startswith(unnamed):
            message = f"{declared.kind} {place}:{message.removeprefix(unnamed)}"
        raise _MemberError(message) from None
