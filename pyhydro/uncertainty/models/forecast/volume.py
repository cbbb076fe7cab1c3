"""A forecast of just a season's volume, or of its snow pack, as an ensemble of past years."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy.special import ndtri

from pyhydro.arrays import DAY, Floats
from pyhydro.errors import InputError, ModelWarning, PyhydroWarning, warn
from pyhydro.system.calendar import PERIODS
from pyhydro.system.declaration import Declaration, about, prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Amount, OptionalAmount, OptionalDate
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.seasons import windows

LEAST_YEARS, MEMBERS = 5, 36
MOST_DAYS = 366
TIED = 0.5
"""Rivers whose flows have a higher correlation than this are neighbours."""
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


def seasonal_members(
    seasons: Mapping[str, SeasonalVolume],
    history: History,
    first: Mapping[str, float],
    horizon: Horizon,
    with_neighbours: bool,
) -> dict[str, Floats]:
    """By series, indexed [stage, member]. A wet past year takes a large total, in its own time."""
    spans = {}
    for name, season in seasons.items():
        with prefixed(f'forecast: "{name}" '):
            spans[name] = _stages_until(season, horizon)
    stages, longest = max(spans.values(), key=lambda span: span[1].sum())
    past = dict(zip(history.series, np.moveaxis(_past_years(history, stages), 2, 0), strict=True))
    members = {}
    for name, season in seasons.items():
        with prefixed(f'forecast: "{name}" '):
            members[name] = _scaled(season, past[name], spans[name][1], first.get(name), name)
    if with_neighbours:
        led, usual = (np.sum([x[name] for name in seasons], 0) @ longest for x in (members, past))
        for name in (name for name in past if name not in seasons):
            if (factors := _following(past[name] @ longest, usual, led)) is not None:
                members[name] = past[name] * factors[:, None]
    return {name: own.T[: horizon._written.stages] for name, own in members.items()}


def _scaled(
    season: SeasonalVolume, past: Floats, weights: Floats, first: float | None, name: str
) -> Floats:
    """Indexed [member, stage]. After its own season, a year stays as it was."""
    open_stages, totals = slice(first is not None, len(weights)), past[:, : len(weights)] @ weights
    rest = past[:, open_stages] @ weights[open_stages]
    wanted = _expected(season, totals, name) - (first or 0.0) * weights[0]
    if wanted <= 0 or rest.min() <= 0:
        raise InputError(
            "leaves no volume for the later stages, or some past year had none. Check its volume "
            "and first, or give members."
        )
    rising, members = _lognormal_quantiles(wanted, season.error, len(past)), past.copy()
    members[:, open_stages] *= (rising[totals.argsort(kind="stable").argsort()] / rest)[:, None]
    members[:, 0] = members[:, 0] if first is None else first
    return members


def _following(totals: Floats, usual: Floats, led: Floats) -> Floats | None:
    """What each year of a neighbour is multiplied by, where the leaders bring `led` for `usual`."""
    if min(totals.min(), usual.min()) <= 0 or not np.ptp(totals) * np.ptp(usual):
        return None
    own, others = np.log(totals), np.log(usual)
    correlation = np.corrcoef(own, others)[0, 1]
    return (led / usual) ** (correlation * own.std() / others.std()) if correlation > TIED else None


def _stages_until(season: SeasonalVolume, horizon: Horizon) -> tuple[Horizon, Floats]:
    """With each comes the volume that a unit of flow brings within the season."""
    if horizon.start is None or horizon.step is None or season.until is None:
        raise InputError("has a date, so the horizon needs a step and a start. Add them.")
    if not 0 <= (season.until - horizon.start).days < MOST_DAYS:
        raise InputError(f"ends on {season.until}. Give an until within a year from the start.")
    keys: dict[str, Any] = {"step": horizon.step, "start": horizon.start, "units": horizon.units}
    edges = Horizon(stages=PERIODS[horizon.step] + 2, **keys).edges()
    inside = ((np.datetime64(season.until) + DAY - edges[:-1]) / np.diff(edges)).clip(0, 1)
    stages = Horizon(stages=int(np.count_nonzero(inside)), **keys)
    return stages, inside[: stages.stages] * stages.hours * stages.volume_factor


def _past_years(history: History, stages: Horizon) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # Years with gaps are simply left out.
        past = windows(history, stages).values[-2 * MEMBERS :]
    if len(past) < LEAST_YEARS:
        raise InputError(
            f"forecast: a volume takes its timing from {LEAST_YEARS} past years or more. "
            "Give members."
        )
    return np.tile(past, (max(MEMBERS // len(past), 1), 1, 1))


def _expected(season: SeasonalVolume, totals: Floats, name: str) -> float:
    usual = totals.mean() + (season.snow or 0.0) - (season.normal_snow or 0.0)
    mean = float(usual if season.volume is None else season.volume)
    if not totals.min() / FAR <= mean <= FAR * totals.max():
        warn(
            f'forecast: "{name}" is to bring {mean:.4g}, but past years brought {totals.min():.4g} '
            f"to {totals.max():.4g} in those dates. Check that it is in hm³.",
            ModelWarning,
        )
    return mean


def _lognormal_quantiles(mean: float, spread: float, count: int) -> Floats:
    """Rising, and stretched to have just that mean and spread where they can stay positive."""
    logs = np.sqrt(np.log1p((spread / mean) ** 2)) * ndtri((np.arange(count) + 0.5) / count)
    shares = np.exp(logs) / np.exp(logs).mean() - 1
    if not spread:
        return np.full(count, mean)
    return mean * (1 + shares * min(spread / mean / shares.std(), -1 / shares.min()))
