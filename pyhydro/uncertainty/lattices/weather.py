"""A lattice whose outcomes each have a weather year too, with its values block by block.

Its paths hold only the year. The many values that follow from it are looked up a stage at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.uncertainty.lattices.clustering import nearest
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer, draw_by_row
from pyhydro.uncertainty.lattices.paths import Paths

YEAR = "weather year"
"""The series that says which it is."""
MEAN_YEAR = 0
"""It stands for the mean of all years."""


def block_series(name: str, block: int) -> str:
    return f"{name}, block {block + 1}"


@dataclass(frozen=True, eq=False)
class Weather:
    """What each year brings. A column's value is its offset + its factor × that of a series."""

    names: Sequence[str]
    """Of the columns. Those that hold for a whole stage come first."""
    blocks: int
    years: Ints
    """In rising order, from `MEAN_YEAR`."""
    is_known: Bools
    """Indexed [stage, year]."""
    numbers: Floats
    """Indexed [stage, year, column]: a factor where the column `is_scaled`, or else an offset."""
    series: Ints
    """By column: the series that it shapes, or −1 for a table, which has only offsets."""
    is_scaled: Bools

    @property
    def has_tables(self) -> bool:
        return bool((self.series < 0).any())

    def joined(self, stage: int, values: Floats, years: Ints) -> Floats:
        """Rows of the other series' values, with each row's year and all that it brings."""
        numbers = self.numbers[stage, self.years.searchsorted(years)]
        shaped = np.pad(values, [(0, 0), (0, 1)])[:, self.series]
        own = np.where(self.is_scaled, shaped * numbers, shaped + numbers)
        return np.column_stack([values, years, own])

    def from_stage(self, stage: int) -> "Weather":
        return replace(self, is_known=self.is_known[stage:], numbers=self.numbers[stage:])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeatherLattice(Lattice):
    """Its series are those of the lattice `without`, the year, and then the weather's columns."""

    without: Lattice
    weather: Weather
    pairing: Sequence[Floats]
    """By stage: the chance of each year, indexed [outcome of the lattice `without`, year]."""
    wetness: Floats
    """Indexed [stage, series of that lattice]: the weights by which its outcomes were ranked."""

    @classmethod
    def of(
        cls, without: Lattice, weather: Weather, pairing: Sequence[Floats], wetness: Floats
    ) -> "WeatherLattice":
        layers = []
        for stage, (layer, chances) in enumerate(zip(without.layers, pairing, strict=True)):
            outcomes, years = np.nonzero(chances)
            values = weather.joined(stage, layer.values[outcomes], weather.years[years])
            probability = layer.probability[outcomes] * chances[outcomes, years]
            layers.append(
                _merged(Layer(layer.transition, layer.node[outcomes], probability, values))
            )
        series = *without.series, YEAR, *weather.names
        keys: dict[str, Any] = {"weather": weather, "pairing": pairing, "wetness": wetness}
        return cls(series, tuple(layers), without.lags, without=without, **keys)

    @property
    def _plain(self) -> Lattice:
        return self.without

    @property
    def _path_series(self) -> tuple[str, ...]:
        return *self.without.series, YEAR

    @cached_property
    def _stage_series(self) -> int:
        return len(self._path_series) + sum(", block " not in x for x in self.weather.names)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.series)}

    def _blocks_of(self, name: str) -> range:
        first = self._places.get(block_series(name, 0))
        return range(0) if first is None else range(first, first + self.weather.blocks)

    @cached_property
    def _mean_values(self) -> Floats:
        outcomes = self._mean_outcomes
        outcomes[:, len(self.without.series)] = MEAN_YEAR
        return outcomes if self.lags is None else self.lags.values_of(outcomes[None])[0]

    def _outcomes_by_stage(self, values: Floats) -> Callable[[int], Floats]:
        others, years = self.without.outcomes_of(values[..., :-1]), values[..., -1].astype(np.int64)
        return lambda stage: self.weather.joined(stage, others[:, stage], years[:, stage])

    def outcomes_of(self, values: Floats) -> Floats:
        return np.stack(list(map(self._outcomes_by_stage(values), range(values.shape[1]))), axis=1)

    def _rest(self, stage: int, first: Layer, lags: Lags | None) -> Lattice:
        return replace(
            self,
            layers=(first, *self.layers[stage + 1 :]),
            lags=lags,
            weather=self.weather.from_stage(stage),
        )

    def _own(self, paths: Paths, seed: int = 0, process: Paths | None = None) -> Paths:
        """`process` is a large sample of what the paths are drawn from, if there is one."""
        if YEAR in paths.series:
            self._check_years(paths.select([YEAR]).values[..., 0])
            return paths.select(self._path_series)
        paths = paths.select(self.without.series)
        rng, sample = (
            np.random.default_rng([seed, len(YEAR)]),
            process and process.select(paths.series),
        )
        return self._with_years(paths, self._like_years(paths.values, rng, sample))

    def _with_years(self, paths: Paths, years: Ints) -> Paths:
        """For paths of the lattice `without`. They keep any nodes."""
        is_located = paths.lattice == self.without.fingerprint
        return replace(
            paths,
            series=self._path_series,
            values=np.dstack([paths.values, years]),
            lattice=self.fingerprint if is_located else None,
        )

    def _like_years(
        self, values: Floats, rng: np.random.Generator, process: Paths | None = None
    ) -> Ints:
        """Drawn as for the nearest outcome, or for the one of the same rank as in the `process`.

        Nearness alone would favour the years of outcomes that lie apart. It gives [path, stage].
        """
        outcomes, years = self.without.outcomes_of(values), []
        sample = None if process is None else self.without.outcomes_of(process.values)
        for stage, before in enumerate(self.without.node_chances()[: values.shape[1]]):
            layer, weights = self.without.layers[stage], self.wetness[stage]
            rows = _nearest(outcomes[:, stage], layer.values)
            if sample is not None and weights.any():
                own, known = outcomes[:, stage] @ weights, layer.values @ weights
                ranked = _of_the_same_rank(
                    own, sample[:, stage] @ weights, known, before @ layer.branching
                )
                rows = np.where(np.isclose(own, known[rows], rtol=1e-9, atol=0), rows, ranked)
            years.append(draw_by_row(self.pairing[stage][rows], rng.random(len(rows))))
        return self.weather.years[np.transpose(years)]

    def _has_years(self, years: Floats | Ints) -> Bools:
        """Indexed [path, stage]."""
        weather = self.weather
        places = weather.years.searchsorted(years).clip(max=len(weather.years) - 1)
        stages = np.arange(years.shape[1])
        return (weather.years[places] == years) & weather.is_known[stages, places]

    def _check_years(self, years: Floats) -> None:
        for path, stage in np.argwhere(~self._has_years(years))[:1]:
            known = self.weather.years[self.weather.is_known[stage]][1:]
            raise InputError(
                f"the weather of {years[path, stage]:g} is not known for the days of stage "
                f"{stage + 1}. Give one of the {len(known)} years from {known[0]} to {known[-1]}, "
                f"or {MEAN_YEAR} for their mean."
            )


def _nearest(values: Floats, known: Floats) -> Ints:
    if not (varies := np.ptp(known, axis=0) > 0).any():
        return np.zeros(len(values), dtype=np.int64)
    scale = known[:, varies].std(axis=0)
    return nearest(values[:, varies] / scale, known[:, varies] / scale)


def _of_the_same_rank(values: Floats, sample: Floats, known: Floats, chances: Floats) -> Ints:
    """The outcome that is as far up among the `known` ones as each value is in the sample."""
    shares, order = (
        (np.sort(sample).searchsorted(values) + 0.5) / (len(sample) + 1),
        known.argsort(),
    )
    return order[chances[order].cumsum()[:-1].searchsorted(shares)]


def _merged(layer: Layer) -> Layer:
    """Years whose other series are equal have each been paired with all of them."""
    return layer._distinct if len(layer._distinct.node) < len(layer.node) else layer
