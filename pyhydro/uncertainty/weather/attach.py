"""Gives a case's lattice its weather years, and the windows of its history their own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.display import some_names
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.system.steps import is_intake
from pyhydro.system.system import System
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import coarsest
from pyhydro.uncertainty.lattices.weather import YEAR, WeatherLattice
from pyhydro.uncertainty.weather.blocks import refuse_much_weather, weather_of
from pyhydro.uncertainty.weather.pairing import for_shapes, for_tables
from pyhydro.uncertainty.weather.sources import Source, shapes_of, tables_of

FEW_YEARS = 2


def sources_of(
    lattice: Lattice, system: System, horizon: Horizon, history: History | None
) -> list[Source]:
    """A series on lags is a column of its stage's LP, which no outcome's shape can multiply."""
    lagged = lattice.series[: lattice.lags.width] if lattice.lags else ()
    return tables_of(system) + [
        x for x in shapes_of(system, horizon, history) if x.name not in lagged
    ]


def with_weather(
    lattice: Lattice, system: System, horizon: Horizon, history: History | None
) -> Lattice:
    """The same lattice, if the case has no weather."""
    sources = [
        x for x in sources_of(lattice, system, horizon, history) if x.is_table or horizon.blocks > 1
    ]
    if sources and horizon.start is None:
        raise InputError(
            f"{sources[0].label} is a dated table, so the horizon needs a step and a start. "
            "Add them."
        )
    if not sources or (weather := weather_of(system, horizon, sources, lattice.series)) is None:
        return lattice
    if YEAR in lattice.series:
        raise InputError(f'the series "{YEAR}" is the case\'s own. Give yours another name.')
    names = _telling(system, history, weather.has_tables)
    columns = [lattice.series.index(name) for name in names if name in lattice.series]
    past, pairing = _past(history, [lattice.series[k] for k in columns], horizon, weather.years), []
    wetness = np.zeros((horizon.stages, len(lattice.series)))
    for stage, (before, layer) in enumerate(
        zip(lattice.node_chances(), lattice.layers, strict=True)
    ):
        values, is_known = _typical_values(lattice, stage)[:, columns], weather.is_known[stage]
        is_known = is_known & (np.arange(len(is_known)) > 0)
        if weather.has_tables:
            chances, seed = before @ layer.branching, int(horizon._sources[stage])
            pairing.append(for_tables(values, chances, past[stage], is_known, seed))
            wetness[stage, columns] = _weights(values, layer.values[:, columns])
        else:
            pairing.append(for_shapes(values, past[stage], is_known))
    outcomes = max(min(int(np.count_nonzero(x)), len(x) + x.shape[1]) for x in pairing)
    refuse_much_weather(horizon.stages, outcomes, len(weather.names))
    return WeatherLattice.of(lattice, weather, pairing, wetness)


def _weights(values: Floats, outcomes: Floats) -> Floats:
    """Those that rank the outcomes as their values rank, each over its own spread."""
    spreads = outcomes.std(axis=0)
    return np.divide(1.0, spreads, out=0 * spreads, where=np.ptp(values, axis=0) > 0)


def _telling(system: System, history: History | None, has_tables: bool) -> list[str]:
    """The series by which an outcome is like a year. For tables they are the inflows, if any."""
    known = () if history is None else history.series
    inflows = [name for name in known if any(lake.inflow == name for lake in system.reservoirs)]
    return inflows if has_tables and inflows else list(known)


def _past(history: History | None, names: list[str], horizon: Horizon, years: Ints) -> Floats:
    """Indexed [stage, year, series], with NaN where it is not known."""
    if history is None or not names:
        return np.zeros((horizon.stages, len(years), 0))
    step = coarsest(horizon.step, history.step)
    periods = pd.MultiIndex.from_product([years, range(1, PERIODS[step] + 1)])
    record = history.by_period(step)[names].reindex(periods)
    by_year = record.to_numpy().reshape(len(years), PERIODS[step], len(names))
    return by_year.swapaxes(0, 1)[horizon.periods(step)]


def _typical_values(lattice: Lattice, stage: int) -> Floats:
    """Of each outcome. On lags they are those after stages that were as expected."""
    values = lattice.layers[stage].values
    if (lags := lattice.lags) is None:
        return values
    known, scale = lags._line(stage, lattice._typical_lags(stage)[None])
    return np.hstack([known + scale * values[:, : lags.width], values[:, lags.width :]])


def own_years(lattice: WeatherLattice, windows: Paths | None, horizon: Horizon) -> Paths:
    """The windows of a history, each with its own weather. Without any, those of the tables."""
    weather, periods = lattice.weather, horizon.periods(horizon.step or "day")
    if windows is None:
        values = np.zeros((len(weather.years) - 1, horizon.stages, 0))
        windows = Paths((), values, "history", years=weather.years[1:])
    assert windows.years is not None
    years = windows.years[:, None] + np.cumsum(np.diff(periods, prepend=periods[0]) < 0)
    is_known = lattice._has_years(years)
    if not weather.has_tables:
        return lattice._with_years(windows, years * is_known)
    if not (is_whole := is_known.all(axis=1)).any():
        raise InputError(
            f"no stretch of the history has the weather for all {horizon.stages} stages. Give "
            "tables of the history's years, use fewer stages, or simulate on the lattice."
        )
    if windows.series and len(lacking := np.unique(windows.years[~is_whole])):
        warn(
            f"{len(lacking)} windows of the history lack some of their weather, and are left out. "
            f"They start from {lacking[0]} to {lacking[-1]}.",
            ModelWarning,
        )
    return lattice._with_years(windows, years)._take(np.asarray(is_whole))


def weather_doubts(
    lattice: Lattice, system: System, horizon: Horizon, history: History | None
) -> Iterator[str]:
    if (
        lattice.lags is not None
        and horizon.warn
        and horizon.blocks > 1
        and horizon._is_chronological
    ):
        lagged = {x.name for x in shapes_of(system, horizon, history)} & {
            *lattice.series[: lattice.lags.width]
        }
        if intakes := [x.name for x in system.reservoirs if is_intake(x) and x.inflow in lagged]:
            yield (
                f"on lags an inflow is even over its stage, so {some_names(intakes)} spills less "
                'than with the floods of its history. Set discretize = "lattice", or warn = false '
                "in [horizon] to accept that."
            )
    if isinstance(lattice, WeatherLattice) and lattice.weather.has_tables:
        yield from _unused_years(lattice, history)


def _unused_years(lattice: WeatherLattice, history: History | None) -> Iterator[str]:
    weather, is_known = lattice.weather, lattice.weather.is_known[:, 1:]
    if (fewest := is_known.sum(axis=1).min()) < FEW_YEARS:
        stage = is_known.sum(axis=1).argmin() + 1
        yield (
            f"the tables of weather years have {fewest} year in common for stage {stage}, so its "
            "weather is known in advance. Give more years, or leave out uncertain."
        )
    if history is None:
        return
    years = weather.years[1:][is_known.any(axis=0)]
    dates = history.table.dropna(how="all").index
    lacking = years[(years < dates[0].year) | (years > dates[-1].year)]
    if len(lacking) == len(years):
        yield (
            "the weather years and the history have no year in common, so the weather is drawn "
            "without regard to the inflows. Give both for the same years."
        )
    elif len(lacking):
        yield (
            f"{len(lacking)} of the {len(years)} weather years are not in the history, and are "
            f"not drawn with its inflows: {some_names(list(map(str, lacking)), 4)}. Extend the "
            "history, or cut the tables."
        )
