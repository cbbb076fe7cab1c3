"""A dated table of several years, of which each stage draws one."""

import hashlib
from typing import Any, Self

from pyhydro.errors import InputError
from pyhydro.system.dated import DatedProfile, is_table
from pyhydro.system.declaration import prefixed
from pyhydro.system.values import show


class WeatherYears(str):
    """A dated table of several past years, for any profile that may be uncertain.

    Each outcome of a stage takes one year's values for that stage's days, block by block. All such
    tables take the same year. To a case it is an uncertain series, whose name it stands for.

    Args:
        table: A pandas Series with dates as its index, or a `History` of one series, in the unit
            of the key that it is given to.

    Examples:
        >>> import pandas as pd
        >>> days = pd.date_range("2020-01-01", "2022-12-31")
        >>> WeatherYears(pd.Series(days.year - 2000.0, days))
        <weather years: table of 1,096 days from 2020-01-01>
    """

    _dated: DatedProfile

    def __new__(cls, table: Any) -> Self:
        if not is_table(table):
            raise InputError(f"weather years are a dated table, not {show(table)}. Give a Series.")
        with prefixed("the table of weather years "):
            dated = DatedProfile.of(table)
        # Equal tables get one name, and so share their columns in a lattice.
        digest = hashlib.sha256(f"{dated.first_day} {dated.at_close}".encode())
        digest.update(dated.hours.tobytes())
        years = super().__new__(cls, f"weather {digest.hexdigest()[:12]}")
        years._dated = dated
        return years

    def __reduce__(self) -> tuple[Any, ...]:
        return WeatherYears, (self._dated,)

    def __repr__(self) -> str:
        return f"<weather years: {repr(self._dated).strip('<>')}>"
