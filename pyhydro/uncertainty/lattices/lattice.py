"""The Markov lattice: the one form of uncertainty that the methods train on."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.display import some_names
from pyhydro.errors import InputError
from pyhydro.uncertainty.lattices.clustering import nearest
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.paths import Paths, check_path_count

MAX_ENUMERATED_PATHS = 1_000_000
MAX_BRANCHES = 500_000_000
SPAN_NUMBERS = 1_000_000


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
    scale: Floats | None = None
    """For nodes that are cells: what each series is divided by when distances are measured."""

    def __repr__(self) -> str:
        return f"<Layer: nodes {self.nodes:,}, outcomes {len(self.node):,}>"

    @classmethod
    def independent(cls, values: Floats, probability: Floats | None = None) -> "Layer":
        """One node, whose outcomes are equally likely unless told otherwise."""
        count = len(values)
        probability = np.full(count, 1 / count) if probability is None else probability
        return cls(np.ones((1, 1)), np.zeros(count, dtype=np.int64), probability, values)

    @property
    def nodes(self) -> int:
        """Their number."""
        return self.transition.shape[1]

    @cached_property
    def branching(self) -> Floats:
        """The probability of each outcome, indexed [previous node, outcome]."""
        if len(self.node) == self.nodes:
            return self.transition
        return np.ascontiguousarray(self.transition[:, self.node] * self.probability)

    @cached_property
    def _is_possible(self) -> Bools:
        """Whether each outcome can follow some node."""
        return self.branching.max(axis=0) > 0

    @cached_property
    def centres(self) -> Floats:
        """The mean of each node's outcomes, indexed [node, series]."""
        starts = np.searchsorted(self.node, np.arange(self.nodes))
        return np.add.reduceat(self.values * self.probability[:, None], starts)

    @cached_property
    def _thresholds(self) -> Floats:
        """The outcomes' cumulative probability after the first previous node."""
        return self.branching[0].cumsum()

    @cached_property
    def _distinct(self) -> "Layer":
        """With equal outcomes merged, because a path does not say which of them it took."""
        first, same_as = _distinct_outcomes(self.node, self.values)
        probability = np.bincount(same_as, self.probability).astype(float)
        return Layer(self.transition, self.node[first], probability, self.values[first])

    def _numbers_of(self, nodes: Ints, values: Floats) -> Ints:
        """The outcome that has each node and row of values, or −1."""
        first, same_as = _distinct_outcomes(
            np.r_[self.node, nodes], np.vstack([self.values, values])
        )
        numbers = first[same_as[len(self.node) :]]
        return np.where(numbers < len(self.node), numbers, -1)

    def nearest(self, values: Floats) -> Ints:
        """For each row of values: the node of the closest centre, where nodes are cells.

        Nodes that were made otherwise may overlap, and there the closest outcome decides.
        """
        if self.nodes == 1 or values.shape[1] == 0:
            return np.zeros(len(values), dtype=np.int64)
        if self.scale is None:
            return self.node[nearest(values, self.values)]
        return nearest(values / self.scale, self.centres / self.scale)

    def draw(self, previous: Ints, uniform: Floats) -> Ints:
        """The outcome that follows each previous node, for numbers drawn from [0, 1)."""
        if len(self.transition) == 1:
            return self._thresholds[:-1].searchsorted(uniform * self._thresholds[-1], "right")
        if len(previous) * len(self.node) <= 50_000:
            return draw_by_row(self.branching[previous], uniform)
        outcomes = np.empty(len(previous), dtype=np.int64)
        for node in np.unique(previous):
            here = previous == node
            cumulative = np.cumsum(self.branching[node])
            outcomes[here] = cumulative[:-1].searchsorted(uniform[here] * cumulative[-1], "right")
        return outcomes


def draw_by_row(probabilities: Floats, uniform: Floats) -> Ints:
    """An outcome for each row of probabilities, from numbers drawn from [0, 1)."""
    cumulative = probabilities.cumsum(axis=1)
    return (cumulative[:, :-1] <= uniform[:, None] * cumulative[:, -1:]).sum(axis=1)


def _distinct_outcomes(nodes: Ints, values: Floats) -> tuple[Ints, Ints]:
    """In single precision, because TS-SDDP's noise comes back from a path with rounding."""
    keys = np.column_stack([nodes, values + 0.0]).astype(np.float32)
    _, first, same_as = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, same_as.ravel()


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes that follow a Markov chain, each with its own outcomes of the uncertain series."""

    series: tuple[str, ...]
    """The names of the uncertain series."""
    layers: tuple[Layer, ...]
    """One for each stage. Under a model with lags, their outcomes are its noise, and not flows."""
    lags: Lags | None = None
    """For series that remember their last value: their outcomes are then noise, not values."""

    def __repr__(self) -> str:
        nodes = max(layer.nodes for layer in self.layers)
        shown = some_names(self.series[: self._stage_series]) or "no series"
        return f"<Lattice of {shown}: {len(self.layers):,} stages, up to {nodes:,} nodes in each>"

    @classmethod
    def certain(cls, stages: int) -> "Lattice":
        """The lattice of a case without uncertainty."""
        return cls((), (Layer.independent(np.zeros((1, 0))),) * stages)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal lattices, so that one's node numbers are never used with another."""
        digest = hashlib.sha256(repr(self.series).encode())
        for layer in self.layers:
            for array in (layer.transition, layer.node, layer.probability, layer.values):
                digest.update(array.tobytes())
        if self.lags is not None:
            for array in self.lags.arrays.values():
                digest.update(array.tobytes())
        return digest.hexdigest()

    def in_order(self, series: tuple[str, ...]) -> "Lattice":
        """For one without lags."""
        order = [self.series.index(name) for name in series]
        layers = (
            replace(x, values=x.values[:, order], scale=None if x.scale is None else x.scale[order])
            for x in self.layers
        )
        return Lattice(series, tuple(layers))

    def outcomes_of(self, values: Floats) -> Floats:
        """What the stage LPs take for true values, indexed [path, stage, series]."""
        return values if self.lags is None else self.lags.noise_of(values)

    def _outcomes_by_stage(self, values: Floats) -> Callable[[int], Floats]:
        """The same a stage at a time, which with weather years takes far less memory."""
        outcomes = self.outcomes_of(values)
        return lambda stage: outcomes[:, stage].copy()

    @property
    def _plain(self) -> "Lattice":
        """As its model made it, without weather years."""
        return self

    @property
    def _path_series(self) -> tuple[str, ...]:
        """The first of its series, from which any others follow."""
        return self.series

    @property
    def _stage_series(self) -> int:
        """How many hold for a whole stage. They come first."""
        return len(self.series)

    def _blocks_of(self, name: str) -> range:
        """The series that hold one's values block by block, if the weather gives it any."""
        return range(0)

    def _own(self, paths: Paths, seed: int = 0, process: Paths | None = None) -> Paths:
        """With its series. Weather years that they lack are drawn."""
        return paths.select(self.series)

    def _rest(self, stage: int, first: Layer, lags: Lags | None) -> "Lattice":
        """From a stage on, with another layer for that stage."""
        return Lattice(self.series, (first, *self.layers[stage + 1 :]), lags)

    def _paths(self, outcomes: Floats, nodes: Ints, weights: Floats | None = None) -> Paths:
        values = outcomes if self.lags is None else self.lags.values_of(outcomes)
        return Paths(self._path_series, values, "lattice", weights, nodes, self.fingerprint)

    def sample(self, paths: int, seed: int | np.random.Generator = 0) -> Paths:
        """Independent paths through the lattice.

        Args:
            paths: Their number.
            seed: The same seed gives the same paths.

        Returns:
            `Paths`, in the units of the series.
        """
        check_path_count(paths, len(self.layers), width := len(self._path_series))
        rng = np.random.default_rng(seed)
        values = np.empty((paths, len(self.layers), width))
        nodes = np.empty((paths, len(self.layers)), dtype=np.int64)
        previous = np.zeros(paths, dtype=np.int64)
        for stage, layer in enumerate(self.layers):
            outcomes = layer.draw(previous, rng.random(paths))
            values[:, stage] = layer.values[outcomes, :width]
            nodes[:, stage] = previous = layer.node[outcomes]
        return self._paths(values, nodes)

    def _spans(self) -> tuple[Floats, Floats]:
        """Each series' least and greatest value. With lags, only sample paths can show them."""
        by_stage = np.array([layer.values.min(axis=0) for layer in self.layers])
        least = by_stage.min(axis=0)
        most = np.max([layer.values.max(axis=0) for layer in self.layers], axis=0)
        if (lags := self.lags) is not None:
            own, paths = (
                slice(lags.width),
                max(SPAN_NUMBERS // (len(self.layers) * len(self._path_series)), 10),
            )
            sample = self.sample(min(paths, 1000)).values[..., own]
            lowest = np.minimum(sample.min(axis=(0, 1)), -np.finfo(float).tiny)
            least[own] = np.where(lags.may_be_negative(by_stage[:, own]), lowest, 0.0)
            most[own] = 2 * np.abs(sample).max(axis=(0, 1))
        return least, most

    def _typical_lags(self, stage: int) -> Floats:
        """The lags' mean state at the opening of a stage."""
        assert self.lags is not None
        return self.lags.state_after(self._mean_values[None, :stage])[0]

    @cached_property
    def _mean_values(self) -> Floats:
        """Indexed [stage, series]. With lags they are not the outcomes, which are noise."""
        outcomes = self._mean_outcomes
        return outcomes if self.lags is None else self.lags.values_of(outcomes[None])[0]

    @property
    def _mean_outcomes(self) -> Floats:
        """Indexed [stage, series]."""
        by_stage = zip(self.node_chances(), self.layers, strict=True)
        return np.array([chances @ layer.branching @ layer.values for chances, layer in by_stage])

    def node_chances(self) -> list[Floats]:
        """For each stage, the probability of each node of the stage before."""
        chances = [np.ones(1)]
        for layer in self.layers[:-1]:
            reached = chances[-1] @ layer.transition
            chances.append(reached / reached.sum())
        return chances

    def tree_sizes(self) -> list[float]:
        """The number of scenario tree nodes in each stage, counted without building the tree."""
        sizes, visits = [], np.ones(1)
        for layer in self.layers:
            # The cap keeps the count finite on long horizons.
            reached = np.minimum(visits @ (layer.branching > 0), 1e100)
            visits = np.bincount(layer.node, reached, layer.nodes).astype(float)
            sizes.append(math.fsum(visits))
        return sizes

    def has_at_most(self, paths: int) -> bool:
        visits = np.ones(1)
        for layer in self.layers:
            reached = visits @ (layer.branching > 0)
            visits = np.bincount(layer.node, reached, layer.nodes).astype(float)
            if visits.sum() > paths:
                return False
        return True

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
        values = np.empty((int(count), len(self.layers), width := len(self._path_series)))
        nodes = np.empty(values.shape[:2], dtype=np.int64)
        weights, ancestor = np.ones(len(values)), np.arange(len(values))
        for stage, (parent, outcome, probability) in reversed(list(enumerate(self.tree()))):
            values[:, stage] = self.layers[stage].values[outcome[ancestor], :width]
            nodes[:, stage] = self.layers[stage].node[outcome[ancestor]]
            weights *= probability[ancestor]
            ancestor = parent[ancestor]
        return self._paths(values, nodes, weights)


def product(first: Lattice, second: Lattice) -> Lattice:
    """Two independent lattices as one. Its node is first's × second's node count + second's."""
    layers = []
    for one, other in zip(first.layers, second.layers, strict=False):
        left, right = np.divmod(np.arange(len(one.node) * len(other.node)), len(other.node))
        node = one.node[left] * other.nodes + other.node[right]
        order = np.argsort(node, kind="stable")
        left, right = left[order], right[order]
        scales = [np.ones(x.values.shape[1]) if x.scale is None else x.scale for x in (one, other)]
        layers.append(
            Layer(
                np.kron(one.transition, other.transition).astype(float),
                node[order],
                one.probability[left] * other.probability[right],
                np.hstack([one.values[left], other.values[right]]),
                np.concatenate(scales),
            )
        )
    return Lattice(first.series + second.series, tuple(layers), first.lags)


def refuse_large_lattice(stages: int, nodes: int, outcomes: int) -> None:
    """`nodes` and `outcomes` are the most in one stage."""
    if stages * nodes * outcomes > MAX_BRANCHES:
        raise InputError(
            f"{stages:,} stages of {nodes:,} nodes and {outcomes:,} outcomes make "
            f"{stages * nodes * outcomes:,} branches, and the limit is {MAX_BRANCHES:,}. "
            "Use fewer nodes or stages."
        )
