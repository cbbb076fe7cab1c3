"""The kinds of value that a declaration's keys hold, and how each is read from a user's input.

A reader's message is the rest of a sentence that starts with the key: "max" + "must not be ...".
"""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, PlainValidator

from pyhydro.errors import InputError, suggest

# Solvers take 1e20 for infinity, and sums lose every digit well before that.
MAX_MAGNITUDE = 1e15

_NUMBERS: tuple[type[Any], ...] = (int, float, np.integer, np.floating)


def show(value: Any) -> str:
    """A short rendering of a user's value, spelled as in a case file."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{value[:40]}{"..." if len(value) > 40 else ""}"'
    if isinstance(value, int) and abs(value) > 1e300:
        return "a number of over 300 digits"
    if isinstance(value, _NUMBERS):
        return f"{float(value):.12g}"
    if isinstance(value, Mapping):
        return "a table"
    if is_list(value):
        return "a list"
    if value is None or isinstance(value, datetime.date | datetime.time):
        return str(value)
    return f"a value of type {type(value).__name__}"


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range)


def read_number(value: Any, *, signed: bool = True, unlimited: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        quoted = isinstance(value, str) and looks_like_number(value)
        advice = " Write it without quotes, with a point for decimals." if quoted else ""
        raise InputError(f"must be a number, not {show(value)}.{advice}")
    if value != value:
        raise InputError("must be a number, not NaN. Fill in the missing value.")
    if value < 0 and not signed:
        raise InputError(f"must not be negative, but is {show(value)}.")
    if abs(value) == math.inf:
        if not unlimited:
            raise InputError(f"must be finite, not {show(value)}.")
    elif abs(value) > MAX_MAGNITUDE:
        advice = "Write inf for no limit." if unlimited else "Use a larger unit."
        raise InputError(f"must be within ±{MAX_MAGNITUDE:g}, but is {show(value)}. {advice}")
    return float(value)


def looks_like_number(text: str) -> bool:
    try:
        float(text.replace(",", ""))
    except ValueError:
        return False
    return True


def read_name(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {show(value)}.")
    if not value.strip():
        raise InputError("must not be empty.")
    return str(value)


def read_fraction(value: Any) -> float:
    number = read_number(value)
    if not 0 <= number <= 1:
        advice = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise InputError(f"must be between 0 and 1, but is {show(number)}.{advice}")
    return number


def read_positive_fraction(value: Any) -> float:
    number = read_fraction(value)
    if number == 0:
        raise InputError("must be above 0.")
    return number


def _read_flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, without quotes, not {show(value)}.")
    return bool(value)


def read_date(value: Any) -> datetime.date:
    given = value
    try:
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        elif isinstance(value, str):
            value = datetime.datetime.fromisoformat(value.strip())
    except ValueError:
        value = None
    if not isinstance(value, datetime.date) or value is pd.NaT:
        raise InputError(f"must be a date as year-month-day, like 2027-01-31, not {show(given)}.")
    if not isinstance(value, datetime.datetime):
        return value
    if value.time() != datetime.time():
        raise InputError(f"must be a date without a time of day, not {show(given)}.")
    return value.date()


def read_time(value: Any) -> datetime.date:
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


def whole(least: int, most: int) -> BeforeValidator:
    """A whole number within limits."""

    def read(value: Any) -> int:
        number = read_number(value)
        if not number.is_integer() or not least <= number <= most:
            raise InputError(
                f"must be a whole number from {least} to {most:,}, but is {show(value)}."
            )
        return int(number)

    return BeforeValidator(read)


def count(limit: int) -> BeforeValidator:
    return whole(1, limit)


def choice(*options: str) -> BeforeValidator:
    """One of a few words."""

    def read(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise InputError(f"cannot be {show(value)}. {suggest(str(value), options)}")
        return value

    return BeforeValidator(read)


def optional(read: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: None if value is None else read(value))


def read_entries(value: Any, read: Callable[[Any], Any], entry: str = "entry") -> tuple[Any, ...]:
    """A list that is not empty, with each entry read in turn and a bad one named by its place."""
    if not is_list(value):
        raise InputError(f"must be a list in square brackets, not {show(value)}.")
    if len(value) == 0:
        raise InputError("must not be an empty list.")
    entries = []
    for place, item in enumerate(value, 1):
        try:
            entries.append(read(item))
        except InputError as error:
            raise InputError(f"{entry} {place} {error}") from None
    return tuple(entries)


def read_lists_by_name(value: Any) -> dict[str, tuple[float, ...]]:
    """A lone number is a list of one."""

    def read(own: Any) -> tuple[float, ...]:
        own = own.to_numpy() if isinstance(own, pd.Series) else own
        return read_entries(own if is_list(own) else [own], read_number)

    return read_by_name(dict(value) if isinstance(value, pd.DataFrame) else value, read)


def read_by_name(value: Any, read: Callable[[Any], Any] = read_number) -> dict[str, Any]:
    if not isinstance(value, Mapping | pd.Series):
        raise InputError(f"must be a table by name, like {{ river = 120 }}, not {show(value)}.")
    numbers = {}
    for name, number in value.items():
        try:
            numbers[str(name)] = read(number)
        except InputError as error:
            raise InputError(f'"{name}" {error}') from None
    return numbers


class Percent(float):
    """Of a store's usable range."""

    def of(self, usable: tuple[float, float] | None) -> float:
        if usable is None:
            raise InputError(
                f"is {self:g}%, but its limits are uncertain, or it has none. Give a volume."
            )
        least, most = usable
        return min(least + self / 100 * (most - least), math.inf if self > 100 else most)


class FromPercent(float):
    """An amount that was given as a share, which a variant with other limits takes anew."""

    share: str


def read_stock(value: Any) -> float:
    """An amount, or a `Percent` such as "45%"."""
    if isinstance(value, Percent):
        return value
    if not isinstance(value, str) or not value.rstrip().endswith("%"):
        return _read_amount(value)
    if not re.fullmatch(r"\s*\d{1,9}(\.\d+)?\s*%\s*", value):
        raise InputError(f'must be a number, or a share like "45.5%", not {show(value)}.')
    return Percent(value.replace("%", ""))


def _read_amount(value: Any) -> float:
    return read_number(value, signed=False)


Name = Annotated[str, PlainValidator(read_name)]
OptionalName = Annotated[str | None, optional(read_name)]
Number = Annotated[float, PlainValidator(lambda value: read_number(value))]
Amount = Annotated[float, PlainValidator(_read_amount)]
OptionalAmount = Annotated[float | None, optional(_read_amount)]
Fraction = Annotated[float, PlainValidator(read_fraction)]
PositiveFraction = Annotated[float, PlainValidator(read_positive_fraction)]
OptionalPositiveFraction = Annotated[float | None, optional(read_positive_fraction)]
Flag = Annotated[bool, PlainValidator(_read_flag)]
OptionalDate = Annotated[datetime.date | None, optional(read_date)]
OptionalNumber = Annotated[float | None, optional(read_number)]
Seed = Annotated[int, whole(0, 2**32 - 1)]
