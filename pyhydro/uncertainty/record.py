"""A history laid out by year and period, checked and prepared for fitting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.uncertainty.history import History

MIN_YEARS = 5


@dataclass(frozen=True, eq=False)
class Record:
    series: tuple[str, ...]
    step: Step
    values: Floats
    """Indexed [time, series], over whole years, with NaN in gaps."""
    first_year: int

    @classmethod
    def of(cls, history: History, step: Step) -> "Record":
        table = history.by_period(step)
        record = cls(history.series, step, table.to_numpy(), int(table.index[0][0]))
        record.require_years(~np.isnan(record.values), MIN_YEARS, "known")
        for name, column in zip(record.series, record.values.T, strict=True):
            if np.nanmin(column) == np.nanmax(column):
                raise InputError(
                    f'series "{name}" is constant at {np.nanmin(column):g}, so there is nothing to '
                    "fit. Leave it out of the history, and give the number in its place."
                )
        return record

    @property
    def periods(self) -> int:
        return PERIODS[self.step]

    @cached_property
    def period(self) -> Ints:
        """The period of each row."""
        return np.arange(len(self.values)) % self.periods

    def by_year(self, array: np.ndarray) -> np.ndarray:
        """Rows regrouped as [year, period, ...]."""
        return array.reshape(-1, self.periods, *array.shape[1:])

    def date(self, row: int) -> str:
        return f"{self.step} {row % self.periods + 1} of {self.first_year + row // self.periods}"

    def require_years(self, usable: Bools, least: int, quality: str) -> None:
        """Refuses a record in which some period has too few years with every series usable."""
        years = self.by_year(usable).all(axis=2).sum(axis=0)
        if years.min() >= least:
            return
        period = int(years.argmin())
        name = self.series[self.by_year(usable)[:, period].sum(axis=0).argmin()]
        span = len(self.values) // self.periods
        fault = "is too short" if span <= least else "has too many gaps"
        raise InputError(
            f'series "{name}" {fault}: in {self.step} {period + 1}, {years[period]} of {span} '
            f"years have every series {quality}, and this model needs {least}. Give a fuller "
            'history, leave the series out, or use model "resample", which fits nothing.'
        )

    @cached_property
    def positive(self) -> Floats:
        """The values, with negatives and zeros as missing."""
        return np.where(self.values > 0, self.values, np.nan)

    @cached_property
    def medians(self) -> Floats:
        """Of the positive values, indexed [period, series]."""
        self.require_years(self.values > 0, MIN_YEARS, "above zero")
        return np.nanmedian(self.by_year(self.positive), axis=0)

    @cached_property
    def log_anomalies(self) -> Floats:
        """Castellano's preparation: the log of each positive value over its seasonal median."""
        return np.log(self.positive / self.medians[self.period])
