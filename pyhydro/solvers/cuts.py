"""The cost-to-go after a stage, as the greatest of a node's cutting planes."""

import itertools

import numpy as np
from scipy.sparse import csr_array

from pyhydro.arrays import Floats, Ints

_editions = itertools.count()


class Cuts:
    """For each node of a stage: cost after it ≥ lower_bound, and ≥ intercept + slopes · state.

    Cuts are in the money of their own stage, so the discount is already in them.

    `feasibility` holds the feasibility cuts, if there are any: planes that are above zero only at
    closing states from which some later hard limit may not be met.
    """

    def __init__(self, nodes: int, states: int, lower_bound: float) -> None:
        self.lower_bound = lower_bound
        self.planes = np.zeros((nodes, 1 + states, 8))
        """Indexed [node, intercept then slopes, cut], so that a scan over cuts is vectorised."""
        self.count = np.zeros(nodes, dtype=np.int64)
        self.feasibility: Cuts | None = None
        self._nodes = np.arange(nodes)
        self.renumber()

    @property
    def most(self) -> int:
        """The largest count. It is read at every stage, and a list is far quicker than NumPy."""
        return int(max(self.count.tolist()))

    def of(self, node: int) -> Floats:
        """One node's cuts, indexed [intercept then slopes, cut]."""
        return self.planes[node, :, : self.count[node]]

    def reserve(self, extra: int) -> None:
        """Makes room for more cuts at every node."""
        nodes, width, capacity = self.planes.shape
        needed = self.most + extra
        if needed > capacity:
            # Cuts are most of a large run's memory, so they grow by a quarter, not by doubling.
            planes = np.zeros((nodes, width, needed + needed // 4 + 24))
            planes[:, :, :capacity] = self.planes
            self.planes = planes

    def add(self, planes: Floats) -> None:
        """Adds cuts, indexed [node, cut, intercept then slopes], to every node."""
        added, starts = planes.shape[1], self.count.tolist()
        self.reserve(added)
        if min(starts) == max(starts):
            self.planes[:, :, starts[0] : starts[0] + added] = planes.swapaxes(1, 2)
        else:
            for node, start in enumerate(starts):
                self.planes[node, :, start : start + added] = planes[node].T
        self.count += added

    def renumber(self) -> None:
        """Is due once cuts have been dropped. Within one `edition`, they are only ever added."""
        self.edition = next(_editions)

    def only(self, nodes: Ints) -> "Cuts":
        """The same cost-to-go at some nodes. It pickles without the others' cuts."""
        part = object.__new__(Cuts)
        vars(part).update(vars(self))
        part.count = np.where(np.isin(self._nodes, nodes), self.count, 0)
        return part

    def over(self, offset: Floats, weights: csr_array) -> "Cuts":
        """The same cuts as functions of y, where the closing state is offset + weights @ y."""
        other = self.only(self._nodes)
        other.planes = np.empty(self.planes.shape)
        for own, planes in zip(other.planes, self.planes, strict=True):
            own[0], own[1:] = planes[0] + offset @ planes[1:], weights.T @ planes[1:]
        other.feasibility = self.feasibility and self.feasibility.over(offset, weights)
        return other

    def __getstate__(self) -> tuple[float, list[Floats], "Cuts | None"]:
        return (
            self.lower_bound,
            [self.of(node) for node in range(len(self.count))],
            self.feasibility,
        )

    def __setstate__(self, state: tuple[float, list[Floats], "Cuts | None"]) -> None:
        self.lower_bound, by_node, self.feasibility = state
        self.count = np.array([planes.shape[1] for planes in by_node], dtype=np.int64)
        self.planes = np.zeros((len(by_node), len(by_node[0]), self.most + 1))
        self._nodes = np.arange(len(by_node))
        self.renumber()
        for node, planes in enumerate(by_node):
            self.of(node)[:] = planes

    def extend(self, node: int, planes: Floats) -> None:
        """Adds cuts, indexed [cut, intercept then slopes], to one node."""
        start = self.count[node]
        self.reserve(start + len(planes) - self.most)
        self.planes[node, :, start : start + len(planes)] = planes.T
        self.count[node] += len(planes)

    def forbid(self, node: int, planes: Floats) -> None:
        """Adds feasibility cuts to one node. Of parallel ones, only the strictest stays."""
        if self.feasibility is None:
            self.feasibility = Cuts(len(self.count), self.planes.shape[1] - 1, 0.0)
        planes = np.vstack([self.feasibility.of(node).T, planes])
        planes = planes[np.argsort(-planes[:, 0], kind="stable")]
        sizes = np.maximum(np.abs(planes[:, 1:]).max(axis=0), 1e-300)
        _, strictest = np.unique((planes[:, 1:] / sizes).round(9) + 0.0, axis=0, return_index=True)
        self.feasibility.count[node] = 0
        self.feasibility.extend(node, planes[strictest])

    def heights(self, node: int, states: Floats) -> Floats:
        """One node's cost-to-go at each closing state."""
        planes, points = self.of(node), np.column_stack([np.ones(len(states)), states])
        # A few states at a time, so that their heights stay in the processor's cache.
        parts = np.array_split(points, 1 + len(points) * planes.shape[1] // 30_000)
        return np.concatenate(
            [(part @ planes).max(axis=1, initial=self.lower_bound) for part in parts]
        )
