"""Where a run of a program begins: a stage, its opening state, and what came before it."""

from dataclasses import dataclass, replace

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import Program
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths


@dataclass(frozen=True, eq=False)
class Opening:
    stage: int
    """From 0."""
    state: Floats
    chances: Floats
    """Of each node of the stage before."""
    past: Floats
    """The values of the earlier stages, indexed [stage, series]. The state's lags follow them."""

    @classmethod
    def of(cls, program: Program, stage: int = 0) -> "Opening":
        """With the initial volumes, after stages that were as expected."""
        lattice, width = program.lattice, len(program.lattice._path_series)
        if stage == 0:
            return cls(0, program.initial, np.ones(1), np.zeros((0, width)))
        state = program.typical_lags(stage, program.initial)
        return cls(
            stage, state, lattice.node_chances()[stage], lattice._mean_values[:stage, :width]
        )

    def at(self, state: Floats) -> "Opening":
        return replace(self, state=state)

    def after(self, node: int) -> "Opening":
        """That node of the stage before, from 0."""
        return replace(self, chances=1.0 * (np.arange(len(self.chances)) == node))

    @property
    def key(self) -> tuple[int, bytes, bytes]:
        """Equal for those from which a policy goes on alike."""
        return self.stage, self.state.tobytes(), self.chances.tobytes()

    def is_that_of(self, program: Program) -> bool:
        return self.stage == 0 and np.array_equal(self.state, program.initial)

    def future(self, lattice: Lattice) -> Lattice:
        """What can follow, as a lattice of its own."""
        if self.stage == 0:
            return lattice
        first, lags = lattice.layers[self.stage], lattice.lags
        first = replace(first, transition=self.chances[None] @ first.transition)
        later = lags and lags.from_stage(self.stage, self.state[: len(lags.initial)])
        return lattice._rest(self.stage, first, later)

    def sample(self, lattice: Lattice, paths: int, seed: int | np.random.Generator = 0) -> Paths:
        return self._after_the_past(lattice, self.future(lattice).sample(paths, seed))

    def typical_paths(self, lattice: Lattice, most: int, sampled: int) -> Paths:
        """All that can follow, with their weights, or else a sample of them."""
        if (future := self.future(lattice)).has_at_most(most):
            return self._after_the_past(lattice, future.enumerate())
        return self.sample(lattice, sampled)

    def joined_to(self, paths: Paths) -> Paths:
        """Paths over the whole horizon, with this past in the place of their own."""
        if self.stage == 0:
            return paths
        values = paths.values.copy()
        values[:, : self.stage] = self.past
        return replace(paths, values=values, factors=None)

    def _after_the_past(self, lattice: Lattice, later: Paths) -> Paths:
        if self.stage == 0:
            return later
        assert later.nodes is not None
        before = [(0, 0), (self.stage, 0)]
        values, nodes = np.pad(later.values, [*before, (0, 0)]), np.pad(later.nodes, before)
        return self.joined_to(
            replace(later, values=values, nodes=nodes, lattice=lattice.fingerprint)
        )
