"""A history laid out by year and period, checked and prepared for fitting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.uncertainty.histories.history import History

MIN_YEARS = 5
MOST_OF_RECORD = 20


def unlike(values: ArrayLike, least: float, most: float) -> str | None:
    """Why some values cannot be of a series that has that range, and what to do."""
    if np.min(values) < 0 <= least:
        return "is negative, which its history never is. If that marks a gap, leave it out."
    if np.max(np.abs(values)) > MOST_OF_RECORD * max(most, -least) > 0:
        return f"is over {MOST_OF_RECORD} times its greatest known value. Check the unit."
    return None


@dataclass(frozen=True, eq=False)
class Record:
    series: tuple[str, ...]
    step: Step
    values: Floats
    """Indexed [time, series], over whole years, with NaN in gaps."""
    first_year: int

    @classmethod
    def of(cls, history: History, step: Step, together: bool = True) -> "Record":
        table = history.by_period(step)
        record = cls(history.series, step, table.to_numpy(), int(table.index[0][0]))
        record.require_years(~np.isnan(record.values), MIN_YEARS, "known", together)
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

    def require_years(self, usable: Bools, least: int, quality: str, together: bool = True) -> None:
        """Refuses a record in which some period has too few usable years.

        They must be usable in all series `together`, or else in each by itself.
        """
        by_series = self.by_year(usable).sum(axis=0)
        years = self.by_year(usable).all(axis=2).sum(axis=0) if together else by_series.min(axis=1)
        if years.min() >= least:
            return
        period = int(years.argmin())
        name, span = self.series[by_series[period].argmin()], len(self.values) // self.periods
        fault = "is too short" if span <= least else "has too many gaps"
        raise InputError(
            f'series "{name}" {fault}: in {self.step} {period + 1}, {years[period]} of {span} '
            f"years have {'every series' if together else 'it'} {quality}, and this model needs "
            f'{least}. Give a fuller history, leave the series out, or use model "resample", which '
            "fits nothing."
        )

    @cached_property
    def means(self) -> Floats:
        """Indexed [period, series]."""
        return np.nanmean(self.by_year(self.values), axis=0)

    @cached_property
    def greatest(self) -> Floats:
        return np.nanmax(self.values, axis=0)

    @cached_property
    def positive(self) -> Floats:
        """The values, with negatives and zeros as missing."""
        return np.where(self.values > 0, self.values, np.nan)

    @cached_property
    def medians(self) -> Floats:
        """Of the positive values, indexed [period, series]."""
        self.require_years(self.values > 0, MIN_YEARS, "above zero", together=False)
        return np.nanmedian(self.by_year(self.positive), axis=0)

    @cached_property
    def log_anomalies(self) -> Floats:
        """Castellano's preparation: the log of each positive value over its seasonal median."""
        return np.log(self.positive / self.medians[self.period])
