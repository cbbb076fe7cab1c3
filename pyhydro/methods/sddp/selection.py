"""Cut selection: drops old cuts that are no longer the highest at any state that is reached."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.parallel import Team
from pyhydro.solvers.cuts import Cuts

LEAST_CUTS = 300
"""Smaller pools are left alone: their scans are cheap, and every cut may count."""
WITNESSES = 300
"""A node's cuts are judged at about this many closing states."""
NEWEST = 100
MAX_STATES_JUDGED = 2000
MAX_PROTECTED = 2000


class Selection:
    """For one stage. The states are those that backward passes have just reached."""

    def __init__(self, cuts: Cuts, team: Team) -> None:
        self._cuts, self._team = cuts, team
        self._nodes: list[Ints] = []
        self._states: list[Floats] = []
        self._seen, self._kept = 0.0, cuts.most
        self._protected = np.zeros((0, cuts.planes.shape[1] - 1))

    def protect(self, states: Floats) -> None:
        """Keeps every node's highest cut at these states, though no path may reach them."""
        self._protected = np.vstack([self._protected, states])[-MAX_PROTECTED:]

    @property
    def is_watching(self) -> bool:
        return self._cuts.most > max(LEAST_CUTS, self._kept) - NEWEST

    def note(self, nodes: Ints, closing: Floats, repeats: float = 1) -> None:
        """Paths that meet in one state are solved once, so each solve stands for `repeats`."""
        if self.is_watching:
            self._seen += repeats * len(nodes)
            self._nodes.append(nodes)
            self._states.append(closing)

    def prune(self) -> None:
        """Runs once a pool has grown by a quarter, and enough states have been seen."""
        cuts = self._cuts
        has_seen_enough = self._seen >= WITNESSES * len(cuts.count)
        if not has_seen_enough or cuts.most <= max(LEAST_CUTS, 1.25 * self._kept):
            return
        # Imported here because it loads Numba.
        from pyhydro.solvers.simplex.prune import keep_highest

        nodes, states = np.concatenate(self._nodes), np.vstack(self._states)
        order = np.argsort(nodes, kind="stable")
        by_node = np.split(order, np.searchsorted(nodes[order], np.arange(1, len(cuts.count))))

        def prune_node(node: int) -> None:
            rows = by_node[node]
            reached = states[rows[:: 1 + len(rows) // MAX_STATES_JUDGED]]
            witnesses, size = np.vstack([reached, self._protected]), int(cuts.count[node])
            cuts.count[node] = keep_highest(cuts.planes[node], size, witnesses, NEWEST)

        self._team.map(prune_node, range(len(cuts.count)))
        cuts.renumber()
        self._nodes, self._states = [], []
        self._seen, self._kept = 0.0, cuts.most
