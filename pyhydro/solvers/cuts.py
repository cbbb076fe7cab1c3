"""The cost-to-go after a stage, as the greatest of a node's cutting planes."""

import numpy as np

from pyhydro.arrays import Floats, Ints


class Cuts:
    """For each node of a stage: cost after it ≥ intercept + slopes · closing state, and ≥ floor.

    Cuts are in the money of their own stage, so the discount is already in them.
    """

    def __init__(self, nodes: int, states: int, floor: float) -> None:
        self.floor = floor
        self.planes = np.zeros((nodes, 1 + states, 8))
        """Indexed [node, intercept then slopes, cut], so that a scan over cuts is vectorised."""
        self.count = np.zeros(nodes, dtype=np.int64)
        self._nodes = np.arange(nodes)

    def of(self, node: int) -> Floats:
        """One node's cuts, indexed [intercept then slopes, cut]."""
        return self.planes[node, :, : self.count[node]]

    def reserve(self, extra: int) -> None:
        """Makes room for more cuts at every node."""
        nodes, width, capacity = self.planes.shape
        needed = int(self.count.max()) + extra
        if needed > capacity:
            # Cuts are most of a large run's memory, so they grow by an eighth, not by doubling.
            planes = np.zeros((nodes, width, needed + needed // 8 + 8))
            planes[:, :, :capacity] = self.planes
            self.planes = planes

    def add(self, planes: Floats) -> None:
        """Adds one cut, indexed [node, intercept then slopes], to every node."""
        self.reserve(1)
        self.planes[self._nodes, :, self.count] = planes
        self.count += 1

    def extend(self, node: int, planes: Floats) -> None:
        """Adds cuts, indexed [cut, intercept then slopes], to one node."""
        start = self.count[node]
        self.reserve(start + len(planes) - self.count.max())
        self.planes[node, :, start : start + len(planes)] = planes.T
        self.count[node] += len(planes)

    def evaluate(self, nodes: Ints, states: Floats) -> Floats:
        """The cost-to-go for each node and closing state."""
        values = np.empty(len(nodes))
        for row, (node, state) in enumerate(zip(nodes, states, strict=True)):
            planes = self.of(node)
            values[row] = (planes[0] + state @ planes[1:]).max(initial=self.floor)
        return values
