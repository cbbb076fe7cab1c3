"""A forecast of just a season's volume, or of its snow pack, as an ensemble of past years."""

import warnings
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy.special import ndtri

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.calendar import PERIODS
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Amount, OptionalAmount, OptionalDate
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.seasons import windows

LEAST_YEARS, MEMBERS = 5, 36
MOST_DAYS = 366
FAR = 3.0
"""A volume is doubted beyond so many times the history's range."""


class SeasonalVolume(Declaration):
    """The inflow from the horizon's start to a date."""

    kind: ClassVar[str] = ""

    volume: Annotated[OptionalAmount, about("all the inflow that is expected", "hm³")] = None
    snow: Annotated[OptionalAmount, about("in place of volume: the water in snow", "hm³")] = None
    normal_snow: Annotated[OptionalAmount, about("the usual snow on that day", "hm³")] = None
    error: Annotated[Amount, about("the standard deviation of the whole inflow", "hm³")]
    until: Annotated[OptionalDate, about("the season's last day")]

    def _check(self) -> None:
        if (self.volume is None) == (self.snow is None) or self.until is None:
            raise InputError("needs until, and either volume or snow. Give those.")
        if (self.snow is None) != (self.normal_snow is None):
            raise InputError(
                "snow and normal_snow go together, since rain comes on top: the season brings its "
                "usual volume, plus snow, less normal_snow. Give both, or the whole volume."
            )


def is_seasonal(entry: Any) -> bool:
    keys = entry.keys() if isinstance(entry, dict) else ()
    return isinstance(entry, SeasonalVolume) or any(key in keys for key in ("volume", "snow"))


def members_of(
    season: SeasonalVolume, history: History, name: str, first: float | None, horizon: Horizon
) -> Floats:
    """Indexed [stage, member]. A wet past year takes a large total, and keeps its timing."""
    stages, weights = _stages_until(season, horizon)
    past = _past_years(history, stages)[..., history.series.index(name)]
    totals = past @ weights
    mean = _expected(season, totals, name)
    known = 0.0 if first is None else first * weights[0]
    if known >= mean or (past[:, first is not None :] @ weights[first is not None :]).min() <= 0:
        raise InputError(
            "leaves no volume for the later stages, or some past year had none. Check its volume "
            "and first, or give members."
        )
    if first is not None:
        past[:, 0] = 0.0
    past = past[np.arange(max(MEMBERS // len(past), 1) * len(past)) % len(past)]
    wanted = _lognormal_quantiles(mean - known, season.error, len(past))
    wanted = wanted[np.resize(totals, len(past)).argsort(kind="stable").argsort()]
    return (past * (wanted / (past @ weights))[:, None]).T[: horizon._written.stages]


def _stages_until(season: SeasonalVolume, horizon: Horizon) -> tuple[Horizon, Floats]:
    """With each comes the volume that a unit of flow brings within the season."""
    if horizon.start is None or horizon.step is None or season.until is None:
        raise InputError("has a date, so the horizon needs a step and a start. Add them.")
    if not 0 <= (season.until - horizon.start).days < MOST_DAYS:
        raise InputError(f"ends on {season.until}. Give an until within a year from the start.")
    keys: dict[str, Any] = {"step": horizon.step, "start": horizon.start, "units": horizon.units}
    edges = Horizon(stages=PERIODS[horizon.step] + 2, **keys).edges()
    inside = ((np.datetime64(season.until) + 1 - edges[:-1]) / np.diff(edges)).clip(0, 1)
    stages = Horizon(stages=int(np.count_nonzero(inside)), **keys)
    return stages, inside[: stages.stages] * stages.hours * stages.volume_factor


def _past_years(history: History, stages: Horizon) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # Years with gaps are simply left out.
        past = windows(history, stages).values[-2 * MEMBERS :].copy()
    if len(past) < LEAST_YEARS:
        raise InputError(f"takes its timing from {LEAST_YEARS} past years or more. Give members.")
    return past


def _expected(season: SeasonalVolume, totals: Floats, name: str) -> float:
    usual = totals.mean() + (season.snow or 0.0) - (season.normal_snow or 0.0)
    mean = float(usual if season.volume is None else season.volume)
    if not totals.min() / FAR <= mean <= FAR * totals.max():
        warnings.warn(
            f'forecast: "{name}" is to bring {mean:.4g}, but past years brought {totals.min():.4g} '
            f"to {totals.max():.4g} in those dates. Check that it is in hm³.",
            PyhydroWarning,
            stacklevel=2,
        )
    return mean


def _lognormal_quantiles(mean: float, spread: float, count: int) -> Floats:
    """Rising, and stretched to have just that mean and spread where they can stay positive."""
    logs = np.sqrt(np.log1p((spread / mean) ** 2)) * ndtri((np.arange(count) + 0.5) / count)
    shares = np.exp(logs) / np.exp(logs).mean() - 1
    if not spread:
        return np.full(count, mean)
    return mean * (1 + shares * min(spread / mean / shares.std(), -1 / shares.min()))
