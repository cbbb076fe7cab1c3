"""Flags of the form NAME=VALUE."""

import math
from collections.abc import Iterator

from pyhydro.errors import InputError


def numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    return {name: _number(flag, name, text) for name, text in _pairs(flag, given)}


def lists(flag: str, given: list[str] | None) -> dict[str, list[float]]:
    pairs = _pairs(flag, given)
    return {name: [_number(flag, name, x) for x in text.split(",")] for name, text in pairs}


def volumes(given: list[str] | None) -> dict[str, float | str]:
    """A share stays text, for the policy to read."""
    pairs = _pairs("--storage", given)
    return {name: x if x.endswith("%") else _number("--storage", name, x) for name, x in pairs}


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
