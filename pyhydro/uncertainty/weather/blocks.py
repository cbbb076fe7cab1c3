"""Lays a case's weather out by stage, year and block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.changed import unchanged
from pyhydro.system.components import Component
from pyhydro.system.horizon import Horizon, stage_means
from pyhydro.system.inner import replaced
from pyhydro.system.load_levels import LoadOrder
from pyhydro.system.system import GROUPS, System
from pyhydro.system.tables import load_order
from pyhydro.uncertainty.lattices.weather import MEAN_YEAR, Weather, block_series
from pyhydro.uncertainty.weather.sources import PastDays, Source, has_own_shape

MAX_NUMBERS = 200_000_000
"""Stages × years or outcomes × tables × blocks."""


def refuse_much_weather(stages: int, outcomes: int, columns: int) -> None:
    if stages * outcomes * columns > MAX_NUMBERS:
        raise InputError(
            f"the weather has {columns:,} values in each of {outcomes:,} outcomes of {stages:,} "
            f"stages, and the limit is {MAX_NUMBERS:,} in all. Use fewer blocks, years or outcomes."
        )


def weather_of(
    system: System, horizon: Horizon, sources: Sequence[Source], series: Sequence[str]
) -> Weather | None:
    """`series` are the lattice's. It is None if there are only shapes, and all of them flat."""
    written = horizon._written
    past = PastDays(written, sources)
    refuse_much_weather(horizon.stages, len(past.years), len(sources) * (horizon.blocks + 1))
    hours, is_known = _hours(past, sources, written)
    orders = [_order(system, written, past, sources, own) for own in zip(*hours, strict=True)]
    by_stage, by_block = [], []
    for source, own in zip(sources, hours, strict=True):
        tables = (
            past.as_profile(source, x, order=order) for x, order in zip(own, orders, strict=True)
        )
        values = _with_the_mean(np.array([x.by_block(written) for x in tables]), is_known)
        means = values[..., -1] if source.dated.at_close else stage_means(values, written)
        names = [block_series(source.name, block) for block in range(horizon.blocks)]
        if source.is_table:
            by_stage.append(([str(source.name)], means[..., None], -1, False))
            by_block += [(names, values, -1, False)] * (horizon.blocks > 1)
        elif not np.allclose(values, means[..., None]):
            is_scaled = source.dated.extremes[0] >= 0
            shape = _shape(values, means[..., None], is_scaled)
            by_block.append((names, shape, series.index(source.name), is_scaled))
    if not (columns := by_stage + by_block):
        return None
    return Weather(
        names=[name for names, *_ in columns for name in names],
        blocks=horizon.blocks,
        years=np.r_[MEAN_YEAR, past.years],
        is_known=np.vstack([is_known.any(axis=0), is_known]).T[horizon._sources],
        numbers=np.dstack([x[1] for x in columns]).swapaxes(0, 1)[horizon._sources],
        series=np.array([own for names, _, own, _ in columns for _ in names]),
        is_scaled=np.array([own for names, *_, own in columns for _ in names]),
    )


def _hours(
    past: PastDays, sources: Sequence[Source], horizon: Horizon
) -> tuple[list[Floats], Bools]:
    """Of each source; and by [year, stage], whether all the tables are whole."""
    hours, is_known = [], np.ones((len(past.years), horizon.stages), dtype=bool)
    for source in sources:
        own, is_whole = past.hours(source)
        hours.append(own)
        is_known &= is_whole | (not source.is_table)
        for stage in np.flatnonzero(~is_known.any(axis=0))[:1]:
            others = " that the other tables have" * (sum(x.is_table for x in sources) > 1)
            raise InputError(
                f"{source.label}: the table has no year{others} without a gap on the days of stage "
                f"{stage + 1}, from {horizon.edges()[stage]}. Give whole years, the same in all "
                "tables of weather years."
            )
    return hours, is_known


def _with_the_mean(values: Floats, is_known: Bools) -> Floats:
    """Indexed [year, stage, block]. It comes first, and stands in where a year is not known."""
    mean = (values * is_known[..., None]).sum(axis=0) / is_known.sum(axis=0)[:, None]
    return np.concatenate([mean[None], np.where(is_known[..., None], values, mean)])


def _shape(values: Floats, means: Floats, is_scaled: bool) -> Floats:
    """Where a year had nothing, it has the shape of the mean year."""
    if not is_scaled:
        return values - means
    usual = np.divide(values[0], means[0], out=np.ones(values[0].shape), where=means[0] > 0)
    return np.divide(values, means, out=usual + 0 * values, where=means > 0)


def _order(
    system: System,
    horizon: Horizon,
    past: PastDays,
    sources: Sequence[Source],
    hours: Sequence[Floats],
) -> LoadOrder:
    """On load levels, hours are sorted as for the known tables, or else by this year's own."""
    if horizon._is_chronological:
        return LoadOrder()
    if (known := load_order(_by_kind(system))).has_tables:
        return known
    tables = {x.name: past.as_profile(x, own) for x, own in zip(sources, hours, strict=True)}
    return load_order(_by_kind(_with_tables(system, tables)))


def as_known(
    system: System,
    horizon: Horizon,
    sources: Sequence[Source],
    years: Ints | None,
    means: dict[str, Floats],
) -> System:
    """The system on one path, whose weather is then plain dated tables.

    The path has those `years` and `means` by stage. Without years, a series takes the nearest.
    """
    past, tables = PastDays(horizon, sources), {}
    edges = (horizon.edges() - horizon.edges()[0]).astype(np.int64)
    for source in sources:
        hours = past.hours(source)[0]
        by_year = np.add.reduceat(hours.mean(axis=2), edges[:-1], axis=1) / np.diff(edges)
        places = None if years is None else past.years.searchsorted(years)
        if places is None:
            places = np.abs(by_year - means[source.name]).argmin(axis=0)
        own = past.stitched(hours, places)
        if not source.is_table:
            mean = by_year[places, np.arange(horizon.stages)].repeat(np.diff(edges))[:, None]
            wanted = means[source.name].repeat(np.diff(edges))[:, None]
            is_scaled = (mean > 0) & (source.dated.extremes[0] >= 0)
            own = np.where(
                is_scaled, own * wanted / np.where(is_scaled, mean, 1), own + wanted - mean
            )
        tables[source.name] = past.as_profile(source, own, repeats=True)
    return _with_tables(system, tables)


def _with_tables(system: System, tables: dict[str, Any]) -> System:
    def known(part: Component) -> Component:
        def table(key: str, profile: Any) -> Any:
            is_weather = isinstance(profile, str) and not has_own_shape(part, key)
            return tables.get(unchanged(profile), profile) if is_weather else profile

        keys = replaced(type(part), vars(part), table)
        return part.replace(**keys) if keys else part

    return system.replace(
        **{GROUPS[kind]: list(map(known, x)) for kind, x in _by_kind(system).items()}
    )


def _by_kind(system: System) -> dict[str, Sequence[Component]]:
    return {kind: getattr(system, group) for kind, group in GROUPS.items()}
