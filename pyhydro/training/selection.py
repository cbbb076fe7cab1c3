"""Cut selection: drops old cuts that are no longer the highest at any state that is reached."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.parallel import Team
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.sweep import Swept


@dataclass
class _Witnesses:
    """The closing states at which one stage's cuts will be judged."""

    kept: int
    """The cuts that the last selection left."""
    protected: Floats
    nodes: list[Ints] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    seen: float = 0.0


@dataclass
class Selection:
    """Level 1 selection (de Matos, Philpott and Finardi, 2015), at the states last reached.

    The first stage keeps all its cuts, so that the bound does not fall.
    """

    program: Program
    cuts: Sequence[Cuts]
    team: Team
    lp_solver: str = "auto"
    _: KW_ONLY
    least_cuts: int = 300
    """Smaller pools are left alone: their scans are cheap, and every cut may count."""
    growth: float = 1.25
    """A pool is pruned again when it is so many times as large."""
    newest: int = 100
    """So many are always kept."""
    least_witnesses: int = 300
    most_witnesses: int = 2000
    """Of a node. So many protected states count too."""

    def __post_init__(self) -> None:
        none = np.zeros((0, len(self.program.states)))
        self._stages = self.program.by_future(_Witnesses(pool.most, none) for pool in self.cuts)

    def protect(self, stage: int, closing: Floats) -> None:
        """Keeps every node's highest cut at these states, though no path may reach them."""
        if len(closing):
            own = self._stages[stage]
            own.protected = np.vstack([own.protected, closing])[-self.most_witnesses :]

    def note(self, stage: int, swept: Swept, repeats: float = 1) -> None:
        """Paths that meet in one state are solved once, so each solve stands for `repeats`."""
        own = self._stages[stage]
        if self.cuts[stage].most > max(self.least_cuts, own.kept) - self.newest:
            own.seen += repeats * len(swept.batch.nodes)
            own.nodes.append(swept.batch.nodes)
            own.states.append(swept.answers.closing)

    def prune(self, stage: int) -> None:
        own, cuts = self._stages[stage], self.cuts[stage]
        has_seen_enough = own.seen >= self.least_witnesses * len(cuts.count)
        if not has_seen_enough or cuts.most <= max(self.least_cuts, self.growth * own.kept):
            return
        # Imported here because they load Numba.
        from pyhydro.solvers.simplex import prune, uncompiled

        keep_highest = (uncompiled if self.lp_solver == "highs" else prune).keep_highest
        nodes, states = np.concatenate(own.nodes), np.vstack(own.states)
        order = np.argsort(nodes, kind="stable")
        by_node = np.split(order, np.searchsorted(nodes[order], np.arange(1, len(cuts.count))))

        def prune_node(node: int) -> None:
            rows = by_node[node]
            reached = states[rows[:: 1 + len(rows) // self.most_witnesses]]
            witnesses, size = np.vstack([reached, own.protected]), int(cuts.count[node])
            cuts.count[node] = keep_highest(cuts.planes[node], size, witnesses, self.newest)

        self.team.map(prune_node, range(len(cuts.count)))
        cuts.renumber()
        own.nodes, own.states, own.seen, own.kept = [], [], 0.0, cuts.most


def warm_up() -> None:
    """Loads the compiled code, so that later timings leave that out."""
    from pyhydro.solvers.simplex.prune import keep_highest

    keep_highest(np.zeros((1, 1)), 1, np.zeros((1, 0)), 0)
