"""The Markov lattice: the one form of uncertainty that the methods train on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.uncertainty.paths import Paths

MAX_ENUMERATED_PATHS = 1_000_000


@dataclass(frozen=True, eq=False)
class Layer:
    """One stage of a lattice. Its outcomes are listed node by node, and every node has one."""

    transition: Floats
    """Indexed [previous node, node]. The first stage has one row."""
    node: Ints
    """The node of each outcome, in rising order."""
    probability: Floats
    """The probability of each outcome, given its node."""
    values: Floats
    """Indexed [outcome, series]."""

    @property
    def nodes(self) -> int:
        return self.transition.shape[1]

    @cached_property
    def branching(self) -> Floats:
        """The probability of each outcome, indexed [previous node, outcome]."""
        return np.ascontiguousarray(self.transition[:, self.node] * self.probability)

    def draw(self, previous: Ints, uniform: Floats) -> Ints:
        """The outcome that follows each previous node, for numbers drawn from [0, 1)."""
        outcomes = np.empty(len(previous), dtype=np.int64)
        for node in np.unique(previous):
            here = previous == node
            cumulative = np.cumsum(self.branching[node])
            outcomes[here] = np.searchsorted(cumulative, uniform[here] * cumulative[-1], "right")
        return outcomes


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes that follow a Markov chain, each with its own outcomes of the uncertain series."""

    series: tuple[str, ...]
    layers: tuple[Layer, ...]

    @classmethod
    def certain(cls, stages: int) -> "Lattice":
        """The lattice of a case without uncertainty."""
        layer = Layer(np.ones((1, 1)), np.zeros(1, dtype=np.int64), np.ones(1), np.zeros((1, 0)))
        return cls((), (layer,) * stages)

    def sample(self, paths: int, seed: int | np.random.Generator = 0) -> Paths:
        """Independent paths through the lattice."""
        rng = np.random.default_rng(seed)
        values = np.empty((paths, len(self.layers), len(self.series)))
        nodes = np.empty((paths, len(self.layers)), dtype=np.int64)
        previous = np.zeros(paths, dtype=np.int64)
        for stage, layer in enumerate(self.layers):
            outcomes = layer.draw(previous, rng.random(paths))
            values[:, stage] = layer.values[outcomes]
            nodes[:, stage] = previous = layer.node[outcomes]
        return Paths(self.series, values, nodes, "lattice")

    def tree_sizes(self) -> list[float]:
        """The number of scenario tree nodes in each stage, counted without building the tree."""
        sizes, visits = [], np.ones(1)
        for layer in self.layers:
            # The cap keeps the count finite on long horizons.
            reached = np.minimum(visits @ (layer.branching > 0), 1e100)
            visits = np.bincount(layer.node, reached, layer.nodes).astype(float)
            sizes.append(math.fsum(visits))
        return sizes

    def tree(self, stage: int = 0, previous: int = 0) -> list[tuple[Ints, Ints, Floats]]:
        """The scenario tree from a stage on, after a node of the stage before.

        It lists, by stage, each tree node's parent, outcome and branch probability.
        """
        levels, nodes = [], np.array([previous])
        for layer in self.layers[stage:]:
            branching = layer.branching[nodes]
            parent, outcome = np.nonzero(branching)
            levels.append((parent, outcome, branching[parent, outcome]))
            nodes = layer.node[outcome]
        return levels

    def enumerate(self) -> Paths:
        """Every path, with its probability: a simulation on these has no sampling error."""
        count = self.tree_sizes()[-1]
        if count > MAX_ENUMERATED_PATHS:
            raise InputError(
                f"the lattice has {count:.3g} paths, and at most {MAX_ENUMERATED_PATHS:,} can be "
                "enumerated. Sample paths instead, or use fewer stages."
            )
        values = np.empty((int(count), len(self.layers), len(self.series)))
        nodes = np.empty(values.shape[:2], dtype=np.int64)
        weights, ancestor = np.ones(len(values)), np.arange(len(values))
        for stage, (parent, outcome, probability) in reversed(list(enumerate(self.tree()))):
            values[:, stage] = self.layers[stage].values[outcome[ancestor]]
            nodes[:, stage] = self.layers[stage].node[outcome[ancestor]]
            weights *= probability[ancestor]
            ancestor = parent[ancestor]
        return Paths(self.series, values, nodes, "lattice", weights)
