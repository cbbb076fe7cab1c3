"""Flags of the form NAME=VALUE."""

import math
from collections.abc import Iterator, Mapping

from pyhydro.errors import InputError, suggest
from pyhydro.policy.policy import Policy
from pyhydro.policy.results.totals import limits_of


def numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    return {name: _number(flag, name, text) for name, text in _pairs(flag, given)}


def lists(flag: str, given: list[str] | None) -> dict[str, list[float]]:
    pairs = _pairs(flag, given)
    return {name: [_number(flag, name, x) for x in text.split(",")] for name, text in pairs}


def volumes(policy: Policy, given: list[str] | None) -> dict[str, float]:
    return volumes_of(policy, dict(_pairs("--storage", given)))


def volumes_of(policy: Policy, given: Mapping[str, float | str]) -> dict[str, float]:
    return {name: _volume(policy, name, str(text)) for name, text in given.items()}


def _volume(policy: Policy, name: str, text: str) -> float:
    """A share is of the volume between the lake's least `min` and full."""
    if not text.endswith("%") or policy.case is None:
        return _number("--storage", name, text)
    lakes = {lake.name: lake for lake in policy.case.system.reservoirs}
    if name not in lakes:
        raise InputError(f'--storage: reservoir "{name}" does not exist. {suggest(name, lakes)}')
    least, most = limits_of(policy.case, lakes[name])
    return least + _number("--storage", name, text[:-1]) / 100 * (most - least)


def _pairs(flag: str, given: list[str] | None) -> Iterator[tuple[str, str]]:
    seen = set()
    for pair in given or ():
        name, _, text = (part.strip() for part in pair.rpartition("="))
        if not name or name in seen:
            raise InputError(f'{flag} "{pair}": give each name once, as in {flag} lake=120.')
        seen.add(name)
        yield name, text


def _number(flag: str, name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(
        f'{flag} {name}: "{text}" is not a number. Write it like 1234.5, with no unit.'
    )
