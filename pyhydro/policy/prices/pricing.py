"""Gives a path's decisions the study's prices and water values, not just any dual of each LP."""

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.policy.prices.dual_selection import DualSelector
from pyhydro.policy.prices.tree_prices import OFF_TREE, TreePrices
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.training.passes import Decider


class PricedDecider:
    """For the first `count` paths. It must be asked for their stages in order, and only once.

    A path has the tree's prices for as long as it is run optimally, and the selector's after that.
    """

    def __init__(
        self,
        decide: Decider,
        count: int,
        last_stage: int,
        tree: TreePrices | None,
        selector: DualSelector | None,
    ) -> None:
        self._decide, self._tree, self._dual_selector = decide, tree, selector
        self._tree_nodes = np.full(count, OFF_TREE if tree is None else 0)
        self._before = None if selector is None else selector.opening(count)
        self._is_first, self._last_stage = True, last_stage

    def __call__(
        self, stage: int, batch: Batch, want: Want, paths: Ints | None = None
    ) -> Solutions:
        assert paths is not None
        answers = self._decide(stage, batch, want, paths)
        if stage > self._last_stage:
            return answers
        rows = np.flatnonzero(paths < len(self._tree_nodes))
        own = answers.take(rows)
        self._reprice(stage, batch.take(rows), paths[rows], own)
        answers.put(rows, own)
        return answers

    def _reprice(self, stage: int, batch: Batch, paths: Ints, answers: Solutions) -> None:
        if self._tree is not None:
            parents = self._tree_nodes[paths]
            self._tree_nodes[paths] = self._tree.reprice(stage, batch, parents, answers)
        if self._dual_selector is None or self._before is None:
            return
        is_left = (self._tree_nodes[paths] == OFF_TREE) & (answers.objective < np.inf)
        if len(rows := np.flatnonzero(is_left)):
            left, before = answers.take(rows), self._before.take(paths[rows])
            self._dual_selector.reprice(stage, batch.take(rows), before, left, self._is_first)
            answers.put(rows, left)
        self._before.put(paths, self._dual_selector.closing_values(stage, batch, answers))
        self._is_first = False
