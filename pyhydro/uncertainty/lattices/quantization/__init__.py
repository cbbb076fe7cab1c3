"""Lattice quantisation of any process that can be sampled (Löhndorf and Shapiro, section 3).

A first pass over the samples places each stage's centres. A second assigns every sample to its
nearest centre, counts the transitions, and makes each node the mean of its samples, so that the
lattice keeps the process's mean. Samples come in batches and are not kept. With several outcomes
at a node, `variance.py` then restores what the means have lost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Seed, choice, count
from pyhydro.uncertainty.lattices.clustering import kmeans
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer, refuse_large_lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization.variance import (
    Spread,
    check_size,
    keeping_variance,
    long_memory,
    persistence,
)

MAX_NODES = MAX_OUTCOMES = 10_000
MAX_SAMPLES = 10_000_000
BATCH_NUMBERS = 4_000_000
MEMORY_YEARS = 2


class Process(Protocol):
    """Anything that can be sampled. An optional `units`, by series, says which are comparable."""

    @property
    def series(self) -> Sequence[str]: ...

    def sample(self, horizon: Horizon, paths: int, seed: int) -> Paths | Floats:
        """Values indexed [path, stage, series]."""


class Selected(NamedTuple):
    """Some series of a process."""

    process: Process
    series: tuple[str, ...]

    def sample(self, horizon: Horizon, paths: int, seed: int) -> Paths:
        return checked_sample(self.process, horizon, paths, seed).select(self.series)


class LatticeKeys(Declaration):
    """The keys that say how a process becomes a lattice."""

    kind: ClassVar[str] = "uncertainty"

    nodes: Annotated[int, count(MAX_NODES), about("the lattice's nodes in a stage")] = 30
    outcomes: Annotated[
        Annotated[int, count(MAX_OUTCOMES)] | None,
        about("the outcomes at each node: 1 by default, and about 6 to keep the variance"),
    ] = None
    samples: Annotated[
        Annotated[int, count(MAX_SAMPLES)] | None,
        about("the paths from which the lattice is built; by default 1,000 for each node"),
    ] = None
    quantizer: Annotated[
        Literal["stochastic", "kmeans"],
        choice("stochastic", "kmeans"),
        about('how nodes are placed: by "stochastic" approximation, or by "kmeans"'),
    ] = "stochastic"
    scaling: Annotated[
        Literal["unit", "series", "none"],
        choice("unit", "series", "none"),
        about('what weighs equally in distances: each "unit", each "series", or "none"'),
    ] = "unit"
    seed: Annotated[Seed, about("the seed of the samples")] = 0

    @property
    def _outcomes_a_node(self) -> int:
        return self.outcomes or 1


def quantize(process: Process, horizon: Horizon, keys: LatticeKeys) -> Lattice:
    # Imported here because it loads Numba.
    from pyhydro.uncertainty.lattices.quantization.kernels import approximate, tally

    refuse_large_lattice(horizon.stages, keys.nodes, keys.nodes * keys._outcomes_a_node)
    samples = keys.samples or 1000 * keys.nodes
    if samples < keys.nodes:
        raise InputError(f"samples ({samples}) must be at least nodes ({keys.nodes}).")
    first = next(batches(process, horizon, samples, keys))
    scales = _scales(first, _groups(process, keys.scaling))
    if keys._outcomes_a_node > 1 and "scaling" not in keys.model_fields_set:
        # The outcomes keep the variance, so the nodes need only tell what comes next.
        scales = np.sqrt(scales * _scales(first, process.series)) / persistence(first)
    centres = [_seeds(points / scale, keys) for points, scale in zip(first, scales, strict=True)]
    if keys.quantizer == "stochastic":
        visits = [np.zeros(each.shape[1]) for each in centres]
        scratch = np.empty(keys.nodes)
        for batch in batches(process, horizon, samples, keys):
            for t, points in enumerate(batch):
                approximate(points / scales[t], centres[t], visits[t], scratch)

    twin = horizon.stages - 1 - horizon._copies  # The last stage has that one's nodes.
    centres[-1], scales[-1] = centres[twin], scales[twin]

    sizes = [1, *(each.shape[1] for each in centres)]
    counts = [np.zeros(shape) for shape in pairwise(sizes)]
    sums = [np.zeros(each.shape) for each in centres]
    spreads = []
    if keys._outcomes_a_node > 1:
        check_size(horizon.stages, keys.nodes, keys._outcomes_a_node, len(process.series))
        spreads = [Spread(size, keys._outcomes_a_node, len(process.series)) for size in sizes[1:]]
    for batch in batches(process, horizon, samples, keys):
        cells, scratch = np.zeros(batch.shape[1], dtype=np.int64), np.empty(keys.nodes)
        for t, points in enumerate(batch):
            tally(points / scales[t], centres[t], counts[t], sums[t], cells, scratch)
            if spreads:
                spreads[t].add(points, cells, batch[max(t - 1, 0)])
    layers = list(_layers(counts, sums, scales))
    if horizon._copies:
        layers[-1] = _returning(counts[-1], layers[-2][1], *layers[twin])
        spreads[-1:] = spreads[twin : twin + 1]
    if spreads:
        memory = long_memory(first, MEMORY_YEARS * PERIODS[horizon.step or "month"])
        return Lattice(tuple(process.series), keeping_variance(layers, spreads, memory))
    return Lattice(tuple(process.series), tuple(layer for layer, _ in layers))


def _returning(moves: Floats, before: Ints, layer: Layer, cells: Ints) -> tuple[Layer, Ints]:
    """An earlier layer once more, as it is reached from the centres `before`."""
    moves = moves[np.ix_(before, cells)]
    moves = np.where(moves.any(axis=1, keepdims=True), moves, 1.0)
    return replace(layer, transition=moves / moves.sum(axis=1, keepdims=True)), cells


def checked_sample(process: Process, horizon: Horizon, paths: int, seed: int) -> Paths:
    sample = process.sample(horizon, paths, seed)
    if not isinstance(sample, Paths):
        sample = Paths(tuple(process.series), sample, "process")
    if sample.values.shape[:2] != (paths, horizon.stages):
        raise InputError(
            f"the process was asked for {paths} paths of {horizon.stages} stages, but gave the "
            f"shape {sample.values.shape}. Return values indexed [path, stage, series]."
        )
    return sample.select(process.series)


def batches(
    process: Process, horizon: Horizon, samples: int, keys: LatticeKeys
) -> Iterator[Floats]:
    """The same samples on every call, indexed [stage, path, series]."""
    size = max(BATCH_NUMBERS // (horizon.stages * len(process.series)), 20 * keys.nodes)
    starts = range(0, samples, size)
    seeds = np.random.SeedSequence(keys.seed).generate_state(len(starts))
    for start, seed in zip(starts, seeds.tolist(), strict=True):
        sample = checked_sample(process, horizon, min(size, samples - start), seed)
        yield np.ascontiguousarray(sample.values.swapaxes(0, 1))


def _groups(process: Process, scaling: str) -> Sequence[str]:
    """Series of one group share a scale."""
    if scaling == "none":
        return [""] * len(process.series)
    return getattr(process, "units", process.series) if scaling == "unit" else process.series


def _scales(batch: Floats, groups: Sequence[str]) -> Floats:
    """By stage and series: the spread of the series' whole group."""
    together = np.equal.outer(np.array(groups), np.array(groups))
    spread = np.sqrt((batch - batch[:, :1]).var(axis=1) @ together)
    return np.where(spread > 0, spread, 1.0)


def _seeds(points: Floats, keys: LatticeKeys) -> Floats:
    """Centres indexed [series, centre]. Starting them on distinct samples leaves none dead."""
    if keys.quantizer == "kmeans":
        return np.ascontiguousarray(kmeans(points, keys.nodes, keys.seed).T)
    for candidates in (points[: 2 * keys.nodes], points):
        _, firsts = np.unique(candidates, axis=0, return_index=True)
        if len(firsts) >= keys.nodes:
            break
    return np.ascontiguousarray(points[np.sort(firsts)[: keys.nodes]].T)


def _layers(
    counts: list[Floats], sums: list[Floats], scales: Floats
) -> Iterator[tuple[Layer, Ints]]:
    """Drops the centres that no sample reached, and orders the rest from low to high.

    With each layer come the centres that its nodes were.
    """
    before = np.zeros(1, dtype=np.int64)
    for moves, total, scale in zip(counts, sums, scales, strict=True):
        visits = moves.sum(axis=0)
        means = (total / np.maximum(visits, 1)).T
        order = np.argsort(means.sum(axis=1), kind="stable")
        alive = order[visits[order] > 0]
        moves = moves[np.ix_(before, alive)]
        transition = moves / moves.sum(axis=1, keepdims=True)
        nodes = np.arange(len(alive))
        yield Layer(transition, nodes, np.ones(len(alive)), means[alive] * scale, scale), alive
        before = alive
