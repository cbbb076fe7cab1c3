"""Where a case's weather comes from, and what a past year brought on the days of each stage."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import DAY, MONTH, Bools, Floats, Ints
from pyhydro.errors import PyhydroWarning
from pyhydro.system.changed import unchanged
from pyhydro.system.components import Component, Market, Reservoir
from pyhydro.system.dated import DatedProfile
from pyhydro.system.horizon import Horizon
from pyhydro.system.steps import balance_steps
from pyhydro.system.system import System
from pyhydro.system.tables import follows_the_week
from pyhydro.system.weather_years import WeatherYears
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.histories.spacing import STEPS

WEEKLY_SWING, WEEKLY_CERTAINTY = 0.01, 6.0
"""A table has weekdays if one differs by this share of its mean, and so many standard errors."""


class Source(NamedTuple):
    """A table of weather years, or the history of a series that it shapes within a stage."""

    name: str
    label: str
    """Of a key that has it, for messages."""
    dated: DatedProfile
    is_table: bool
    is_power: bool
    """Power or a price, and so perhaps a matter of weekdays."""


def tables_of(system: System) -> list[Source]:
    found = {
        table: Source(
            table, f"{part.label}: {key}", table._dated, True, follows_the_week(part, key)
        )
        for part in system.components()
        for key, profile, _ in part.profiles()
        if isinstance(table := unchanged(profile), WeatherYears)
    }
    return list(found.values())


def shapes_of(system: System, horizon: Horizon, history: History | None) -> list[Source]:
    """Those of the series whose history is finer than a stage, if some key goes by block."""
    if (
        history is None
        or not horizon.start
        or STEPS.index(history.step) >= STEPS.index(horizon.step)
    ):
        return []
    found = {}
    for part, key, name in _by_block(system, horizon):
        if name in history.series and name not in found:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PyhydroWarning)  # A history may have gaps.
                dated = DatedProfile.of(history.table[[name]])
            found[name] = Source(
                name, f"{part.label}: {key}", dated, False, follows_the_week(part, key)
            )
    return list(found.values())


def _by_block(system: System, horizon: Horizon) -> Iterator[tuple[Component, str, str]]:
    for part in system.components():
        if isinstance(part, Reservoir) and balance_steps(part, horizon) == 1:
            continue
        for key, profile, rule in part.profiles():
            if isinstance(profile, str) and rule.by_block and not has_own_shape(part, key):
                yield part, key, str(profile)


def has_own_shape(part: Component, key: str) -> bool:
    is_price = isinstance(part, Market) and key == "price"
    return is_price and any(vars(part)[x] is not None for x in ("price_shape", "price_offset"))


class PastDays:
    """The days of a horizon's stages, in other years. A stage's year is that of its middle day."""

    def __init__(self, horizon: Horizon, sources: Sequence[Source]) -> None:
        edges = horizon.edges()
        self._horizon, self._sources, self._days = horizon, sources, np.arange(edges[0], edges[-1])
        self._firsts = (edges[:-1] - edges[0]).astype(np.int64)
        self._stage = np.repeat(np.arange(horizon.stages), np.diff(edges).astype(np.int64))
        self._own_years = _years_of(edges[:-1] + np.diff(edges) // 2)
        tables = [x.dated for x in sources if x.is_table] or [x.dated for x in sources]
        self._first = max(x.first_day for x in tables)
        self._end = min(x.first_day + len(x.hours) * DAY for x in tables)
        first, last = _years_of(np.array([self._first, self._end - DAY]))
        self.years = np.arange(first, last + 1)

    def hours(self, source: Source) -> tuple[Floats, Bools]:
        """Indexed [year, day, hour], and whether each [year, stage] is without gaps.

        A gap has the mean of the other years at that hour, or else of all that is known.
        """
        rows = (self._dates - source.dated.first_day).astype(np.int64)
        is_inside = (rows >= 0) & (rows < len(source.dated.hours))
        hours = np.where(is_inside[..., None], source.dated.hours[rows * is_inside], np.nan)
        is_gap = np.isnan(hours)
        counts = (~is_gap).sum(axis=0)
        usual = np.nansum(hours, axis=0) / np.maximum(counts, 1)
        usual[counts == 0] = np.nanmean(source.dated.hours)
        is_whole = ~np.logical_or.reduceat(is_gap.any(axis=2), self._firsts, axis=1)
        return np.where(is_gap, usual, hours), is_whole

    def stitched(self, hours: Floats, places: Ints) -> Floats:
        """Of `hours`, each stage's days in its own year, which is given by its place."""
        return hours[places[self._stage], np.arange(len(self._days))]

    def as_profile(self, source: Source, hours: Floats, **keys: Any) -> DatedProfile:
        """Hours by [day, hour], as a table of the horizon's own dates."""
        own = {"first_day": self._days[0], "hours": hours, "keeps_weekdays": False, "unit": ""}
        return replace(source.dated, **own | keys)

    @cached_property
    def _dates(self) -> np.ndarray:
        """Indexed [year, day]. Where a month is shorter, its last day comes twice."""
        months = self._days.astype("M8[M]")
        past = months + 12 * (self.years[:, None] - self._own_years[self._stage])
        dates = past.astype("M8[D]") + (self._days - months.astype("M8[D]"))
        dates = np.minimum(dates, (past + MONTH).astype("M8[D]") - DAY)
        sees_days = self._horizon.step == "day" or self._horizon.blocks > 1
        if sees_days and any(x.is_power and _has_weekdays(x.dated) for x in self._sources):
            return self._on_their_weekdays(dates)
        return dates

    def _on_their_weekdays(self, dates: np.ndarray) -> np.ndarray:
        """A stage moves by up to three days, or by more to stay within the tables."""
        firsts = dates[:, self._firsts]
        since = np.arange(len(self._days)) - self._firsts[self._stage]
        lengths = np.diff(self._firsts, append=len(self._days))
        moved = firsts + ((self._days[self._firsts] - firsts).astype(np.int64) + 3) % 7 - 3 * DAY
        moved += 7 * ((moved < self._first) & (firsts >= self._first))
        moved -= 7 * ((moved + lengths > self._end) & (firsts + lengths <= self._end))
        return moved[:, self._stage] + since


def _years_of(days: np.ndarray) -> Ints:
    return days.astype("M8[Y]").astype(np.int64) + 1970


def _has_weekdays(table: DatedProfile) -> bool:
    days = table.hours.mean(axis=1)
    weeks = days[: len(days) // 7 * 7].reshape(-1, 7)
    weeks = weeks[~np.isnan(weeks).any(axis=1)]
    if len(weeks) < 4:
        return False
    # A day against the same day's neighbours, so that a trend within the week does not count.
    bends = (np.roll(weeks.ravel(), 1) + np.roll(weeks.ravel(), -1)) / 2 - weeks.ravel()
    bends = bends.reshape(-1, 7)[1:-1]
    least = WEEKLY_SWING * np.abs(weeks).mean() + WEEKLY_CERTAINTY * bends.std(axis=0) / np.sqrt(
        len(bends)
    )
    return bool((np.abs(bends.mean(axis=0)) > least).any())
