"""Resampling: each stage draws one year of its calendar period from the history."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import Seasons, coarsest
from pyhydro.uncertainty.models.fitted import HistoryModel


class Resample(HistoryModel):
    """Stages are independent. Each draws one past year, all series together, equally likely.

    A year with a gap in a stage's period is left out of that stage.
    """

    _positional: ClassVar[tuple[str, ...]] = ("first",)

    def discretize(self, horizon: Horizon) -> Lattice:
        """One node a stage, with an outcome for each complete year of the stage's period.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        step = coarsest(horizon.step, self.history.step)
        periods = Seasons.of(horizon, step).periods.tolist()
        record = self.history.by_period(step).to_numpy()
        record = record.reshape(-1, PERIODS[step], len(self.series))

        def layer(values: Floats, period: int) -> Layer:
            return Layer.independent(self._complete_years(values, f"{step} {period + 1}"))

        opening = self._with_first(record[:, periods[0]])
        first = layer(opening[:1] if self._first_is_known else opening, periods[0])
        later = {period: layer(record[:, period], period) for period in dict.fromkeys(periods[1:])}
        lattice = Lattice(self.series, (first, *(later[period] for period in periods[1:])))
        return self._after_forecast(lattice, horizon)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        return replace(self.discretize(horizon).sample(paths, seed), source="process")

    def _complete_years(self, values: Floats, period: str) -> Floats:
        gaps = np.isnan(values)
        if gaps.any(axis=1).all():
            worst = self.series[gaps.sum(axis=0).argmax()]
            raise InputError(
                f'history has no year with every series known in {period}; "{worst}" has the '
                "most gaps there. Give a history that covers it, or a horizon that avoids it."
            )
        return values[~gaps.any(axis=1)]
