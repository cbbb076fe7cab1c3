"""Resampling: each stage draws one year of its calendar period from the history."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.system.calendar import PERIODS, Step
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import optional, read_number, show
from pyhydro.uncertainty.history import History
from pyhydro.uncertainty.lattice import Lattice, Layer


def _read_first(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping | pd.Series):
        raise InputError(f"must be a table by series, like {{ river = 120 }}, not {show(value)}.")
    first = {}
    for name, number in value.items():
        try:
            first[str(name)] = read_number(number)
        except InputError as error:
            raise InputError(f'"{name}" {error}') from None
    return first


class Resample(Declaration):
    """Stages are independent. Each draws one past year, all series together, equally likely.

    A year with a gap in a stage's period is left out of that stage.
    """

    kind: ClassVar[str] = "uncertainty"
    _positional: ClassVar[tuple[str, ...]] = ("first",)

    first: Annotated[
        Mapping[str, float] | None,
        optional(_read_first),
        about("the first stage's values by series; series left out are drawn"),
    ] = None

    _history: History | None = None

    def fit(self, history: History | pd.Series | pd.DataFrame) -> Self:
        """Takes the history to draw from, and returns this model."""
        history = History.of(history)
        for name in self.first or ():
            if name not in history.series:
                raise InputError(
                    f'{self.label}: first: series "{name}" does not exist. '
                    f"{suggest(name, history.series)}"
                )
        self._history = history
        return self

    @property
    def history(self) -> History:
        if self._history is None:
            raise InputError("Resample has no history yet. Call its fit(history) first.")
        return self._history

    @property
    def series(self) -> tuple[str, ...]:
        return self.history.series

    def discretize(self, horizon: Horizon) -> Lattice:
        """One node a stage, with an outcome for each complete year of the stage's period."""
        step = self._step(horizon)
        periods = horizon.periods(step).tolist()
        record = self.history.by_period(step).to_numpy()
        record = record.reshape(-1, PERIODS[step], len(self.series))

        def layer(values: Floats, period: int) -> Layer:
            return _equally_likely(self._complete_years(values, f"{step} {period + 1}"))

        first = layer(self._with_first(record[:, periods[0]]), periods[0])
        later = {period: layer(record[:, period], period) for period in dict.fromkeys(periods[1:])}
        return Lattice(self.series, (first, *(later[period] for period in periods[1:])))

    def _step(self, horizon: Horizon) -> Step:
        """The coarser of the horizon's step and the history's."""
        steps = (horizon.step, self.history.step)
        return "month" if "month" in steps else "week" if "week" in steps else "day"

    def _with_first(self, values: Floats) -> Floats:
        first, values = self.first or {}, values.copy()
        for name, value in first.items():
            values[:, self.series.index(name)] = value
        return values[:1] if len(first) == len(self.series) else values

    def _complete_years(self, values: Floats, period: str) -> Floats:
        gaps = np.isnan(values)
        if gaps.any(axis=1).all():
            worst = self.series[gaps.sum(axis=0).argmax()]
            raise InputError(
                f'history has no year with every series known in {period}; "{worst}" has the '
                "most gaps there. Give a history that covers it, or a horizon that avoids it."
            )
        return values[~gaps.any(axis=1)]


def _equally_likely(values: Floats) -> Layer:
    count = len(values)
    return Layer(np.ones((1, 1)), np.zeros(count, np.int64), np.full(count, 1 / count), values)
