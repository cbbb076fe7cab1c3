"""Turns a method's name and the command line's options into the method."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import pyhydro as ph
from pyhydro.cli.options import BackendName, MethodName
from pyhydro.errors import InputError

METHODS: dict[str, Any] = {
    MethodName.SDDP: ph.SDDP,
    MethodName.HULL: ph.Hull,
    MethodName.QADP: ph.QuadraticADP,
    MethodName.RI: ph.RollingIntrinsic,
    MethodName.STRO: ph.STRO,
    MethodName.MYOPIC: ph.Myopic,
    MethodName.FORESIGHT: ph.Foresight,
    MethodName.EXACT: ph.Exact,
}


def configure(names: Sequence[str], own: Mapping[str, Any], common: Mapping[str, Any]) -> list[Any]:
    """Each of `own` that is given must suit some method. `common` also serves the simulation."""
    given = {key: value for key, value in own.items() if value not in (None, "embedded")}
    for key in given:
        able = [name for name, method in METHODS.items() if key in _keywords(method)]
        if not set(able) & set(names):
            is_julias = isinstance(given[key], ph.JuliaBackend)
            flag = "a --julia- option" if is_julias else f"--{key.replace('_', '-')}"
            raise InputError(
                f"{flag} does not apply to --method {', '.join(names)}. "
                f"Leave it out, or use --method {' or '.join(able)}."
            )
    options = {**common, **given}
    return [
        method(**{key: options[key] for key in _keywords(method) & options.keys()})
        for method in (METHODS[name] for name in names)
    ]


def chosen_backend(
    name: BackendName | None, solver: str | None, attributes: Sequence[str] | None
) -> Any:
    """Either of Julia's own options chooses that back end."""
    if solver is None and not attributes:
        return name and name.value
    if name is BackendName.EMBEDDED:
        raise InputError(
            "--julia-solver and --julia-attribute do not apply to --backend embedded. Leave out "
            "one or the other."
        )
    pairs = list(map(_attribute, attributes or ()))
    if twice := [key for key, times in Counter(key for key, _ in pairs).items() if times > 1]:
        raise InputError(f"--julia-attribute sets {twice[0]} twice. Leave one out.")
    return ph.JuliaBackend("HiGHS" if solver is None else solver, dict(pairs))


def _attribute(text: str) -> tuple[str, bool | int | float | str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f'--julia-attribute takes NAME=VALUE, like presolve=off, not "{text}".')
    for number in (int, float):
        with suppress(ValueError):
            return name, number(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


def _keywords(method: Any) -> set[str]:
    return {field.name for field in fields(method)}
