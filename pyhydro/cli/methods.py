"""Turns a method's name and the command line's options into the method."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pyhydro as ph
from pyhydro.cli.options import MethodName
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
            raise InputError(
                f"--{key.replace('_', '-')} does not apply to --method {', '.join(names)}. "
                f"Leave it out, or use --method {' or '.join(able)}."
            )
    options = {**common, **given}
    return [
        method(**{key: options[key] for key in _keywords(method) & options.keys()})
        for method in (METHODS[name] for name in names)
    ]


def _keywords(method: Any) -> set[str]:
    return {field.name for field in fields(method)}
