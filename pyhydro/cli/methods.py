"""Turns a method's name and the command line's options into the method."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import pyhydro as ph
from pyhydro.cli.options import BackendName, MethodName
from pyhydro.errors import InputError
from pyhydro.io.value_file import read_water_values
from pyhydro.parallel import thread_count
from pyhydro.solvers.choice import choosing
from pyhydro.solvers.loading import compiling_ahead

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


def read_guides(rule_curve: Path | None, water_values: Path | None) -> dict[str, Any]:
    """By name, the methods that come whole from a file."""
    guides: dict[str, Any] = {}
    if rule_curve is not None:
        guides["rule_curve"] = ph.RuleCurve(dict(ph.read_history(rule_curve).table.items()))
    if water_values is not None:
        guides["water_values"] = read_water_values(water_values)
    return guides


def configure(
    names: Sequence[str],
    own: Mapping[str, Any],
    common: Mapping[str, Any],
    guides: Mapping[str, Any],
) -> list[Any]:
    """Each of `own` that is given must suit some method. `common` also serves the simulation."""
    for name in (set(names) - METHODS.keys()) ^ guides.keys():
        raise InputError(f"method {name} and --{name.replace('_', '-')} go together. Give both.")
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

    def made(method: Any) -> Any:
        return method(**{key: options[key] for key in _keywords(method) & options.keys()})

    return [guides.get(name) or made(METHODS[name]) for name in names]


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


@contextmanager
def about_to_train(lp_solver: str, threads: int | None) -> Iterator[None]:
    """Sets the solver for all that follows. A spare core compiles it beside the fitting."""
    is_ahead = lp_solver == "auto" and thread_count(threads) > 1
    with choosing(lp_solver, threads), compiling_ahead() if is_ahead else nullcontext():
        yield
