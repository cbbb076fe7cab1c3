"""A record of past inflows, prices or other series, on regular dates."""

import datetime
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
import pandas as pd

from pyhydro.display import html_card, some_names
from pyhydro.errors import InputError, suggest
from pyhydro.system.calendar import PERIODS, Step, period_of, start_of
from pyhydro.uncertainty.histories import spacing as _spacing
from pyhydro.uncertainty.histories.spacing import STEPS, HistoryStep


class History:
    """Named series by the hour, day, week or month. `read_history` makes one from a file.

    Attributes:
        table: A float column for each series, and a row for every step from the first date to the
            last, with NaN in gaps. Months are dated on their first day. Only hours keep a time of
            day and a time zone; rows within an hour are averaged.
        step: "hour", "day", "week" or "month"; by default it follows from the dates.
        notes: What `read_history` took from the file and what it left out, a sentence each.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, table: pd.DataFrame, step: HistoryStep | None = None) -> None:
        attrs, table = dict(table.attrs), _checked(table)
        self.step: HistoryStep = step or _spacing.find_step(table.index)
        _spacing.check_step(self.step)
        table = _spacing.regular(table, self.step)
        dates = pd.DatetimeIndex(table.index, freq=None, name="date").as_unit("us")
        self.table: pd.DataFrame = table.set_axis(dates)
        self.table.attrs = attrs

    @classmethod
    def of(
        cls,
        data: "History | pd.Series | pd.DataFrame | Mapping[str, object]",
        step: HistoryStep | None = None,
    ) -> "History":
        """A history from clean pandas data.

        Args:
            data: Its index holds dates, periods, or (year, period from 1). A dict gives each
                series its own table.
            step: "hour", "day", "week" or "month", where the index does not show it.

        Returns:
            The history.
        """
        if isinstance(data, History):
            return data
        if isinstance(data, Mapping):
            return cls.join(cls.of(own, step)._called(name) for name, own in data.items())
        if isinstance(data, pd.Series):
            data = data.to_frame("inflow" if data.name is None else data.name)
        if not isinstance(data, pd.DataFrame):
            raise InputError(
                f"a history is a History or a pandas table, not {type(data).__name__}. "
                "To read a file, use read_history."
            )
        if isinstance(data.index, pd.PeriodIndex):
            data = data.to_timestamp()
        elif data.index.nlevels == 2 and len(data):
            dates, step = _dates_of_periods(data.index, step)
            data = data.set_axis(dates)
        return cls(data, step)

    @classmethod
    def join(cls, histories: Iterable["History"]) -> "History":
        """The series of several histories side by side.

        Args:
            histories: Histories whose series have different names.

        Returns:
            One history over all their dates, at the coarsest of their steps.
        """
        parts = [cls.of(history) for history in histories]
        if not parts:
            raise InputError("there is no history to join. Give at least one.")
        step = max((part.step for part in parts), key=STEPS.index)
        tables = [part.table for part in parts]
        if step == "hour":
            tables = _in_one_zone(tables)
        elif any(part.step != step for part in parts) or (step == "week" and _weeks_differ(tables)):
            tables = [part._on_calendar(step) for part in parts]
        return cls(pd.concat(tables, axis=1, sort=True), step)

    def _called(self, name: str) -> "History":
        if name not in self.series and len(self.series) > 1:
            raise InputError(
                f'"{name}" is given a history of several series: {some_names(self.series)}. '
                "Pick one, with select."
            )
        table = self.table[[name if name in self.series else self.series[0]]]
        return History(table.set_axis([name], axis=1), self.step)

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the series."""
        return tuple(self.table.columns)

    @property
    def gaps(self) -> pd.DataFrame:
        """Each run of missing values: its series, first and last date, and count of steps."""
        dates, runs = self.table.index, []
        for name in self.series:
            edges = np.diff(self.table[name].isna().to_numpy(dtype=int), prepend=0, append=0)
            starts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
            run = {"first": dates[starts], "last": dates[ends - 1], "count": ends - starts}
            runs.append(pd.DataFrame({"series": name, **run}))
        return pd.concat(runs, ignore_index=True)

    def select(self, names: str | Iterable[str]) -> "History":
        """Some of the series.

        Args:
            names: One name, or several.

        Returns:
            A history of those, in that order.
        """
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self.series:
                raise InputError(
                    f'the history has no series "{name}". {suggest(str(name), self.series)}'
                )
        return History(self.table[names], self.step)

    def by_period(self, step: Step | None = None) -> pd.DataFrame:
        """Means by week, month or day of the year.

        A period takes the mean of the finer values in it if at least two thirds of them are known,
        and is otherwise missing. A weekly row goes to the week that holds its date, so week 52
        averages two rows in a year that has 53. Towards months, a weekly row stands for the days
        from its date to the next.

        Args:
            step: "day", "week" or "month". By default it is the history's own, or "day" for hours.

        Returns:
            A row for each (year, period from 1) of whole years, with NaN where nothing is known.
        """
        step = step or ("day" if self.step == "hour" else self.step)
        if step not in PERIODS:
            raise InputError(f'step "{step}" is not a period. Choose from {", ".join(PERIODS)}.')
        if STEPS.index(step) < STEPS.index(self.step):
            raise InputError(
                f"the history has one value a {self.step}, so it cannot give one a {step}. "
                f'Use step "{self.step}", or a finer history.'
            )
        years = range(self.table.index[0].year, self.table.index[-1].year + 1)
        table = self.table if step == self.step else self._daily()
        if step in (self.step, "day"):
            means = table.groupby(_year_and_period(table.index, step)).mean()
        else:
            table = table.reindex(pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31"))
            means = _spacing.covered_mean(table, _year_and_period(table.index, step))
        periods = range(1, PERIODS[step] + 1)
        return means.reindex(pd.MultiIndex.from_product([years, periods], names=["year", "period"]))

    def __repr__(self) -> str:
        dates, gaps = self.table.index, self.gaps
        form = {"hour": "%Y-%m-%d %H:%M", "month": "%Y-%m"}.get(self.step, "%Y-%m-%d")
        runs = [
            f"{name} {first:{form}}" + (f" to {last:{form}}" if count > 1 else "")
            for name, first, last, count in gaps.head(3).itertuples(index=False)
        ]
        if len(gaps) > len(runs):
            runs.append(f"and {len(gaps) - len(runs):,} more")
        missing = f"{gaps['count'].sum():,} missing: {', '.join(runs)}" if runs else "no gaps"
        return (
            f"<History of {some_names(self.series)}: {len(dates):,} {self.step}s, "
            f"{dates[0]:{form}} to {dates[-1]:{form}}; {missing}>"
        )

    def _repr_html_(self) -> str:
        tables = {"statistics": self.table.describe().T, "gaps": self.gaps}
        return html_card(repr(self).strip("<>"), [], tables)

    def _days_before(self, day: datetime.date, count: int) -> pd.DataFrame:
        """The last so many, with NaN where it has none."""
        days = pd.date_range(end=pd.Timestamp(day), periods=count + 1, unit="us")[:-1]
        return self._daily().reindex(
            days.to_period("M").to_timestamp() if self.step == "month" else days
        )

    def _daily(self) -> pd.DataFrame:
        """Hours averaged to days, or weeks spread over theirs."""
        dates = self.table.index
        if self.step == "hour":
            day = pd.Timedelta(hours=25)  # pad, so that the first and last day count all hours
            table = self.table.reindex(pd.date_range(dates[0] - day, dates[-1] + day, freq="h"))
            return _spacing.covered_mean(table, [table.index.tz_localize(None).normalize()])
        if self.step == "week":
            end = dates[-1] + pd.Timedelta(days=6)
            if _spacing.are_calendar_weeks(dates) and period_of(dates, "week")[-1] == 51:
                end = end.replace(day=31)
            return self.table.reindex(pd.date_range(dates[0], end), method="ffill")
        return self.table

    def _on_calendar(self, step: Step) -> pd.DataFrame:
        """Means at `step`, dated at the start of each period."""
        if step == "day":
            table = self._daily()
        else:
            table = self.by_period(step)
            table = table.set_axis(_dates_of_periods(table.index, step)[0])
        return table.loc[table.first_valid_index() : table.last_valid_index()]


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    """A sorted copy with text names and float values."""
    if table.empty:
        raise InputError("the history is empty. Give at least one series and one row.")
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        raise InputError(
            "a history needs a date for each row, as a DatetimeIndex, a PeriodIndex or a "
            "(year, period) index. For a table with its dates in columns, use read_history."
        )
    names = pd.Index([str(name) for name in table.columns])
    if names.has_duplicates:
        raise InputError(
            f'two series are called "{names[names.duplicated()][0]}". Give each its own name.'
        )
    if table.index.has_duplicates:
        raise InputError(
            f"the date {table.index[table.index.duplicated()][0]} appears twice. "
            "Remove one row, or use read_history with duplicates=."
        )
    table = table.set_axis(names, axis=1).sort_index()
    for name in names:
        if table[name].dtype.kind not in "fiu":
            raise InputError(f'series "{name}" is not numeric. Drop it, or use read_history.')
    table = table.astype(float)
    if (infinite := np.argwhere(np.isinf(table.to_numpy()))).size:
        row, column = infinite[0]
        raise InputError(
            f'series "{names[column]}" is infinite on {table.index[row]}. Use NaN for a gap.'
        )
    return table


def _dates_of_periods(
    index: pd.MultiIndex, step: HistoryStep | None
) -> tuple[pd.DatetimeIndex, Step]:
    years, periods = (index.get_level_values(level).to_numpy() for level in (0, 1))
    if years.dtype.kind not in "iu" or periods.dtype.kind not in "iu":
        raise InputError("a (year, period) index must hold whole numbers.")
    _spacing.check_years(years.min(), years.max())
    named = str(index.names[1]).lower()
    full = {count: name for name, count in PERIODS.items()}.get(periods.max())
    found = step or (named if named in PERIODS else full)
    if found not in PERIODS:
        raise InputError(
            f"periods that end at {periods.max()} are not plainly the 12 months, 52 weeks or 365 "
            'days of a year. Say which with step="month", "week" or "day".'
        )
    if periods.min() < 1 or periods.max() > PERIODS[found]:
        raise InputError(
            f"{found}s are numbered from 1 to {PERIODS[found]}, but these run from "
            f"{periods.min()} to {periods.max()}. Renumber them."
        )
    return start_of(years, periods - 1, cast(Step, found)), cast(Step, found)


def _year_and_period(dates: pd.DatetimeIndex, step: Step) -> list:
    return [np.asarray(dates.year, dtype=np.int64), period_of(dates, step) + 1]


def _weeks_differ(tables: list[pd.DataFrame]) -> bool:
    """Whether weekly tables are dated on different days."""
    return len({weekday for table in tables for weekday in table.index.day_of_week}) > 1


def _in_one_zone(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    zones = [table.index.tz for table in tables]
    if all(zone is None for zone in zones):
        return tables
    if any(zone is None for zone in zones):
        raise InputError(
            "some of these hourly histories have a time zone and some have none. "
            "Read each with timezone=."
        )
    return [table.tz_convert(zones[0]) for table in tables]
