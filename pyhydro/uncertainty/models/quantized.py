"""A process of the user's own, as a case's uncertainty."""

import datetime
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainValidator

from pyhydro.errors import InputError
from pyhydro.system.calendar import Step
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Flag, optional
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import LatticeKeys, Process, checked_sample, quantize
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.scores.sampling import score_model
from pyhydro.uncertainty.scores.verdict import Scores


def _read_process(value: Any) -> Process:
    if not (hasattr(value, "sample") and hasattr(value, "series")):
        raise InputError("must have `series`, and a method `sample(horizon, paths, seed)`.")
    return value


class Quantized(LatticeKeys):
    """Makes a process of your own usable as a case's uncertainty."""

    _long_run_start: ClassVar[datetime.date] = datetime.date(2001, 1, 1)
    """Its code may know only the dates that pandas has by default."""

    _positional: ClassVar[tuple[str, ...]] = ("process",)

    process: Annotated[Any, PlainValidator(_read_process), about("what is sampled")]
    history: Annotated[
        Any, optional(History.of), about("what it is scored against, and can be simulated on")
    ] = None
    warn: Annotated[Flag, about("whether to warn where it misses that history")] = True

    def _check(self) -> None:
        if self.history is not None:
            vars(self)["history"] = self.history.select(self.series)

    def _scores(self, stage: Step | None) -> Scores:
        own = coarsest("week", self.history.step)
        return score_model(self, stage or own, coarsest(own, stage), type(self.process).__name__)

    def _in_the_long_run(self) -> Self:
        return self

    def _advice(self, statistics: set[str]) -> str:
        return "Fit the process to the history"

    @property
    def series(self) -> tuple[str, ...]:
        """The names of its uncertain series."""
        return tuple(self.process.series)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths of the process over a horizon.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        return checked_sample(self.process, horizon, paths, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        return quantize(self.process, horizon, self)


def with_history(model: Any, history: Any) -> Any:
    """A process of the user's own, ready to be set beside a history."""
    if history is None:
        return model
    if hasattr(model, "fit"):
        raise InputError("history is for a process of your own. A fitted model has its own.")
    return (model if isinstance(model, Quantized) else Quantized(process=model)).replace(
        history=history
    )
