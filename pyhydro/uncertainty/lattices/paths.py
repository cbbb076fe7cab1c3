"""Sample paths: the futures on which policies are simulated and compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.display import some_names
from pyhydro.errors import InputError, suggest
from pyhydro.options import check_count

MAX_PATH_NUMBERS = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """The value of every uncertain series, by path and stage.

    Args:
        series: The names of the series.
        values: Indexed [path, stage, series], in m³/s or money per MWh.
    """

    series: tuple[str, ...]
    values: Floats
    """Indexed [path, stage, series]."""
    source: str = "given"
    """Where the paths came from: "lattice", "process", "history" or "given"."""
    weights: Floats | None = None
    """Each path's probability, where the paths are a whole tree; None for a sample."""
    nodes: Ints | None = None
    """The node of each path and stage, on the lattice that has the fingerprint `lattice`."""
    lattice: str | None = None
    years: Ints | None = field(default=None, kw_only=True)
    """The year in which each window of a history starts."""
    factors: Floats | None = field(default=None, kw_only=True)
    """The state of the process that made the paths, indexed [path, stage, factor]."""
    model: object = field(default=None, kw_only=True)
    """The model whose factors those are, where a case drew the paths."""

    def __post_init__(self) -> None:
        try:
            values = np.asarray(self.values, dtype=float)
        except (TypeError, ValueError):
            raise InputError("paths: values must be a rectangular array of numbers.") from None
        series = (self.series,) if isinstance(self.series, str) else tuple(self.series)
        vars(self).update(series=series, values=values)
        if values.ndim != 3 or values.shape[2] != len(series) or len(values) == 0:
            raise InputError(
                f"paths: values must be indexed [path, stage, series], with {len(series)} series "
                f"and at least one path, but their shape is {values.shape}."
            )
        if not np.isfinite(values).all():
            path, stage, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f'paths: series "{series[column]}" is {values[path, stage, column]} in path '
                f"{path}, stage {stage + 1}. Every value must be a finite number."
            )

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        stages, names = self.values.shape[1], some_names(self.series)
        return f"<{len(self):,} paths of {stages} stages ({self.source}): {names}>"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each path (from 0) and stage (from 1), and a column for each series."""
        paths, stages, width = self.values.shape
        levels = [range(paths), range(1, stages + 1)]
        index = pd.MultiIndex.from_product(levels, names=["path", "stage"])
        return pd.DataFrame(self.values.reshape(len(index), width), index, list(self.series))

    def part(self, rows: range) -> "Paths":
        """Some of the paths.

        Args:
            rows: Their numbers, from 0.

        Returns:
            `Paths` of those.
        """
        return self._take(slice(rows.start, rows.stop, rows.step))

    def _take(self, rows: slice | Bools) -> "Paths":
        keys = "values", "weights", "nodes", "years", "factors"
        taken = {key: x[rows] for key in keys if (x := getattr(self, key)) is not None}
        return replace(self, model=None, **taken)

    def select(self, series: Sequence[str]) -> "Paths":
        """Some of the series.

        Args:
            series: Their names.

        Returns:
            `Paths` of those, in that order.
        """
        for name in series:
            if name not in self.series:
                raise InputError(f'the paths have no series "{name}". {suggest(name, self.series)}')
        if tuple(series) == self.series:
            return self
        columns = [self.series.index(name) for name in series]
        return replace(self, series=tuple(series), values=self.values[:, :, columns])


def check_path_count(paths: int, stages: int, series: int) -> None:
    check_count("paths", paths, most=MAX_PATH_NUMBERS // (stages * (series + 2)))
