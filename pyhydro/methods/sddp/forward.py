"""Where the forward passes get their paths: from the lattice, or from the process behind it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.program.program import Program
from pyhydro.training.leaning import water_by_outcome
from pyhydro.uncertainty.lattices.lattice import Lattice, draw_by_row
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.sources import locate

Draw = Callable[[int, Ints], tuple[Ints, Floats]]
"""A stage's nodes and outcomes by path, from its number and the nodes of the stage before."""
Draws = Callable[[int, np.random.Generator], Draw]
"""For so many paths."""

DRIEST = 0.3
STOCK = 64
"""Paths of the process are drawn so many at a time, which costs little more than one."""


def lattice_draws(lattice: Lattice, paths: int, rng: np.random.Generator) -> Draw:
    """Stratified: in each stage, every path draws from its own slice of the probability."""
    uniforms = (np.arange(paths) + rng.random((len(lattice.layers), paths))) / paths
    uniforms = rng.permuted(uniforms, axis=1)

    def draw(stage: int, before: Ints) -> tuple[Ints, Floats]:
        layer = lattice.layers[stage]
        outcomes = layer.draw(before, uniforms[stage])
        return layer.node[outcomes], layer.values[outcomes]

    return draw


def dry_draws(program: Program, paths: int, rng: np.random.Generator) -> Draw:
    """Each path keeps to its own driest share of every stage's outcomes, so its drought lasts."""
    shares = DRIEST + (1 - DRIEST) * (np.arange(paths) + rng.random(paths)) / paths

    def draw(stage: int, before: Ints) -> tuple[Ints, Floats]:
        layer = program.lattice.layers[stage]
        order = np.argsort(water_by_outcome(program, stage), kind="stable")
        outcomes = order[draw_by_row(layer.branching[before][:, order], shares * rng.random(paths))]
        return layer.node[outcomes], layer.values[outcomes]

    return draw


def process_paths(case: Case | None) -> Callable[[int, int], Paths]:
    """Each path has the true values, and the nearest nodes, as in Löhndorf and Shapiro."""
    if case is None or not hasattr(case._model, "sample"):
        raise InputError(
            'forward = "process" needs a model that can be sampled, and this problem has only a '
            "lattice. Leave it out."
        )
    if case.horizon.repeat:
        raise InputError('forward = "process" needs a horizon that ends. Leave it or repeat out.')

    def draw(count: int, seed: int) -> Paths:
        paths = case.sample(count, "process", seed).select(case.lattice.series)
        if paths.lattice == case.lattice.fingerprint:
            return paths
        nodes = locate(case._model, case.lattice, paths.values, case.horizon.extended())
        return replace(paths, nodes=nodes)

    return draw


class ProcessDraws:
    def __init__(self, lattice: Lattice, source: Callable[[int, int], Paths]) -> None:
        self._lattice, self._source = lattice, source
        self._nodes, self._outcomes = np.zeros((0, 0), dtype=np.int64), np.zeros((0, 0, 0))

    def take(self, paths: int, rng: np.random.Generator) -> Draw:
        if len(self._nodes) < paths:
            drawn = self._source(max(paths, STOCK), int(rng.integers(2**32)))
            assert drawn.nodes is not None
            self._nodes, self._outcomes = drawn.nodes, self._lattice.outcomes_of(drawn.values)
        nodes, self._nodes = np.split(self._nodes, [paths])
        outcomes, self._outcomes = np.split(self._outcomes, [paths])
        return lambda stage, _: (nodes[:, stage].copy(), outcomes[:, stage].copy())
