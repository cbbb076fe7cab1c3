"""Checks on the numeric options of methods and of the simulator."""

import math
from numbers import Integral, Real

from pyhydro.errors import InputError


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit here is {most:,}. Use fewer.")


def check_share(name: str, value: float) -> None:
    if value >= 1:
        raise InputError(
            f"{name} is a share, so {value:g} would be {100 * value:g}%, which proves nothing. "
            f"For {value:g}%, give {value / 100:g}."
        )


def check_positive(name: str, value: object, allow_zero: bool = False) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    if not (0 < number < math.inf or (allow_zero and number == 0)):
        least = "0 or more" if allow_zero else "above 0"
        raise InputError(f"{name} must be a finite number {least}, not {value!r}.")
