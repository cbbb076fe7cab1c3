"""What all models of a history share: the history, their step, and a fixed first stage."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.system.calendar import Step
from pyhydro.system.declaration import Declaration, about, located
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import choice, optional, read_by_name
from pyhydro.uncertainty.history import History
from pyhydro.uncertainty.record import Record
from pyhydro.uncertainty.seasons import coarsest


def check_series(key: str, names: Mapping[str, float] | None, known: tuple[str, ...]) -> None:
    for name in names or ():
        if name not in known:
            raise InputError(f'{key}: series "{name}" does not exist. {suggest(name, known)}')


class HistoryModel(Declaration):
    """Configure it in the constructor, `fit` it to a history, and inspect it afterwards."""

    kind: ClassVar[str] = "uncertainty"

    first: Annotated[
        Mapping[str, float] | None,
        optional(read_by_name),
        about("the first stage's values by series; series left out are drawn"),
    ] = None

    _history: History | None = None

    def fit(self, history: History | pd.Series | pd.DataFrame) -> Self:
        """Fits the model, and returns it."""
        history = History.of(history)
        with located(self.label):
            check_series("first", self.first, history.series)
            self._fit(history)
        self._history = history
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, fitted to the same history."""
        copy = super().replace(**changes)
        return copy if self._history is None else copy.fit(self._history)

    @property
    def history(self) -> History:
        if self._history is None:
            name = type(self).__name__
            raise InputError(f"{name} has no history yet. Call its fit(history) first.")
        return self._history

    @property
    def series(self) -> tuple[str, ...]:
        return self.history.series

    def _fit(self, history: History) -> None:
        """Estimates whatever the model needs."""

    def _with_first(self, values: Floats) -> Floats:
        """A copy of the first stage's values, indexed [row, series], with `first` imposed."""
        values = np.array(values)
        for name, value in (self.first or {}).items():
            values[:, self.series.index(name)] = value
        return values

    @property
    def _first_is_known(self) -> bool:
        return len(self.first or ()) == len(self.series)


class SeasonalModel(HistoryModel):
    """A model with parameters for each week or month of the year."""

    step: Annotated[
        Annotated[Step, choice("week", "month")] | None,
        about("the model's period; by default a month if the history or horizon is monthly"),
    ] = None

    _record: Record | None = None
    _parameters: Any = None
    _monthly: Any = None

    def _fit(self, history: History) -> None:
        record = Record.of(history, self.step or coarsest("week", history.step))
        self._parameters = self._estimate(record)
        self._record, self._monthly = record, None

    def _estimate(self, record: Record) -> Any:
        raise NotImplementedError

    @property
    def _fitted(self) -> Record:
        _ = self.history  # Explains a missing fit.
        assert self._record is not None
        return self._record

    def _for(self, horizon: Horizon) -> Self:
        """This model, or on monthly stages its twin that is fitted to monthly means."""
        if horizon.step != "month" or self._fitted.step == "month":
            return self
        if self.step is not None:
            raise InputError('step is "week", but the stages are months. Leave step out.')
        if self._monthly is None:
            self._monthly = self.replace(step="month")
        return self._monthly
