"""What all models of a history share: the history, their step, and a fixed first stage."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from pyhydro.arrays import Floats, Ints
from pyhydro.display import some_names
from pyhydro.errors import InputError, ModelWarning, suggest, warn
from pyhydro.system.calendar import Step
from pyhydro.system.declaration import Declaration, about, located
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import extremes
from pyhydro.system.values import Flag, choice, optional, read_by_name
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.histories.record import Record, unlike
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.lattices.sources import nearest_nodes
from pyhydro.uncertainty.models.forecast.ensemble import Ensemble, read_forecast
from pyhydro.uncertainty.models.forecast.layers import fading, with_forecast
from pyhydro.uncertainty.models.forecast.volume import is_seasonal
from pyhydro.uncertainty.scores.sampling import score_model
from pyhydro.uncertainty.scores.verdict import Scores


def check_series(key: str, names: Mapping[str, Any] | None, known: tuple[str, ...]) -> None:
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

    forecast: Annotated[
        Mapping[str, Any] | None,
        optional(read_forecast),
        about("by series, the first stages' values: a list, members, a dated table, or a volume"),
    ] = None

    warn: Annotated[
        Flag, about("whether to warn where the model misses its history, or its lattice a forecast")
    ] = True

    _history: History | None = None
    _copy: Any = None
    _scored: dict[Step, Scores] = PrivateAttr(default_factory=dict)
    _told: set[str] = PrivateAttr(default_factory=set)

    def __repr__(self) -> str:
        if self._history is None:
            return super().__repr__()
        return f"<{super().__repr__()}, fitted to {some_names(self.series)}>"

    def fit(self, history: History | pd.Series | pd.DataFrame | Mapping[str, Any]) -> Self:
        """Fits the model. It warns where its draws differ from the history.

        Args:
            history: A `History`, a pandas table with dates as its index, or one of those for each
                series by name; in m³/s.

        Returns:
            The model itself.

        Examples:
            >>> import pyhydro as ph
            >>> history = ph.read_case("cascade").uncertainty.history
            >>> ph.PAR(warn=False).fit(history).series
            ('Sobradinho', 'Itaparica')
        """
        self._fit_quietly(history)
        if self.warn:
            self._tell(self._scores(None))
        return self

    def _fit_quietly(self, history: History | pd.Series | pd.DataFrame) -> Self:
        history = History.of(history)
        with located(self.label):
            check_series("first", self.first, history.series)
            self._check_forecast(history)
            self._fit(history)
        self._history, self._copy, self._scored, self._told = history, None, {}, set()
        return self

    def _scores(self, stage: Step | None) -> Scores:
        """On stages of that length, or else of the model's own period."""
        own = coarsest("week", self.history.step, getattr(self, "step", None))
        if (stage := stage or own) not in self._scored:
            self._scored[stage] = score_model(self, stage, coarsest(own, stage))
        return self._scored[stage]

    def _tell(self, scores: Scores | None, source: str | None = None) -> None:
        """Warns of each verdict once."""
        if scores and scores.misses and scores.verdict not in self._told:
            self._told.add(scores.verdict)
            where = f"{source}: " if source else ""
            warn(where + scores.verdict, ModelWarning)

    def _advice(self, statistics: set[str]) -> str:
        """What would keep the statistics that this model misses."""
        return 'Use model = "par"'

    def _in_the_long_run(self) -> Self:
        """A copy with the same parameters, and no fixed start."""
        starts = {"first", "forecast", "recent", "initial_state"} & type(self).model_fields.keys()
        return self.model_copy(update=dict.fromkeys(starts))

    def _kept(self) -> Self:
        """A copy that no later fit changes."""
        if self._copy is None:
            self._copy = self.model_copy()
        return self._copy

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, fitted to the same history.

        Args:
            **changes: New values, by the constructor's keywords.

        Returns:
            The copy.
        """
        copy = super().replace(**changes)
        return copy if self._history is None else copy.fit(self._history)

    @property
    def history(self) -> History:
        """The history to which the inflows were fitted."""
        if self._history is None:
            name = type(self).__name__
            raise InputError(f"{name} has no history yet. Call its fit(history) first.")
        return self._history

    @property
    def series(self) -> tuple[str, ...]:
        """The names of its uncertain series."""
        return self.history.series

    def _fit(self, history: History) -> None:
        """Estimates whatever the model needs."""

    def _days_before(self, horizon: Horizon, count: int) -> pd.DataFrame:
        """What it knows of so many days before the start."""
        assert horizon.start is not None
        return self.history._days_before(horizon.start, count)

    def _check_forecast(self, history: History) -> None:
        check_series("forecast", self.forecast, history.series)
        for name, members in (self.forecast or {}).items():
            past = history.table[name]
            if is_seasonal(members):
                continue
            if doubt := unlike([extremes(x) for x in members], past.min(), past.max()):
                raise InputError(f'forecast: "{name}" {doubt}')

    def _ensemble(self, horizon: Horizon) -> Ensemble | None:
        if not self.forecast:
            return None
        return Ensemble.of(self.forecast, self.first or {}, self.history, horizon)

    def _after_forecast(self, lattice: Lattice, horizon: Horizon) -> Lattice:
        """For a lattice that was made without it."""
        if (ensemble := self._ensemble(horizon)) is None:
            return lattice
        last = len(ensemble.values) - 1
        lattice = with_forecast(lattice, ensemble, lambda x: self._nodes_of(x, last, horizon))
        if lattice.lags is not None:  # They remember it by themselves.
            return lattice
        return fading(lattice, ensemble, self.history, horizon)

    def _locate(self, lattice: Lattice, values: Floats, horizon: Horizon) -> Ints:
        """In a forecast's stages, the node follows from the volume so far too."""
        nodes = nearest_nodes(lattice, values)
        if (ensemble := self._ensemble(horizon)) and ensemble.is_in(lattice):
            found = ensemble.locate_in(lattice, values)
            nodes[:, : found.shape[1]] = found
        return nodes

    def _nodes_of(self, values: Floats, stage: int, horizon: Horizon) -> Ints:
        """The model's own node for each row of a stage's values."""
        return np.zeros(len(values), dtype=np.int64)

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
        record = self._record_of(history)
        self._parameters = self._estimate(record)
        self._record, self._monthly = record, None

    def _record_of(self, history: History) -> Record:
        step = self.step or coarsest("week", history.step)
        return Record.of(history, step, self._needs_whole_years)

    @property
    def _needs_whole_years(self) -> bool:
        """Whether a period counts only where every series is known."""
        return True

    def _estimate(self, record: Record) -> Any:
        raise NotImplementedError

    @property
    def _fitted(self) -> Record:
        if self._record is None:
            self._record = self._record_of(self.history)  # That explains a missing fit.
        return self._record

    def _for(self, horizon: Horizon) -> Self:
        """This model, or on monthly stages its twin that is fitted to monthly means."""
        if horizon.step != "month" or self._fitted.step == "month":
            return self
        if self.step is not None:
            raise InputError('step is "week", but the stages are months. Leave step out.')
        if self._monthly is None:
            self._monthly = self.model_copy(update={"step": "month"})._fit_quietly(self.history)
        return self._monthly

    def _in_the_long_run(self) -> Self:
        copy = super()._in_the_long_run()
        copy._monthly = self._monthly and self._monthly._in_the_long_run()
        return copy
