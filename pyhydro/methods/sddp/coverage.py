"""Trains the cost-to-go over the whole range of storage, not only where the policy goes."""

from collections.abc import Callable, Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.methods.sddp.selection import Selection
from pyhydro.policy.checks.verdict import UNSETTLED_CELLS
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.audit import Cells, Surveyor
from pyhydro.training.effort import STAGE_SECONDS, sweep_seconds
from pyhydro.training.ranges import FEW_STORES, Ranges
from pyhydro.training.scouts import scout

SCOUTING, EARLY_SCOUTING = 0.08, 0.03
"""The share of each round's work that goes to scouts. The first passes' cuts soon go stale."""
EARLY_ITERATIONS = 100
LEAST_SCOUTS = 4
MOST_SCOUTS = 1000
FIRST_WITNESSES = 50
CHEAP_SECONDS = 3.0
"""So much work is spent on making the tables exact, before nearly right is good enough."""
EXACT, TINY_VALUE, FEW_CELLS = 0.01, 1e-4, 0.005
SLOW_POOL = 1500
"""Scanning this many cuts takes about as long as the rest of a small LP."""
MOST_SECONDS, MOST_WORK = 10.0, 0.5
"""The tables get so long to settle, or that share of the training before, whichever is more."""


class Coverage:
    def __init__(
        self,
        program: Program,
        ranges: Ranges,
        solver: StageSolver,
        cuts: Sequence[Cuts],
        selections: Sequence[Selection],
        lp_solver: str,
        rng: np.random.Generator,
    ) -> None:
        self._program, self._solver, self._cuts, self._rng = program, solver, cuts, rng
        self._ranges, self._selections = ranges, selections
        self._sweep = sweep_seconds(program, lp_solver)
        self._overhead = STAGE_SECONDS * len(cuts) * (10 if lp_solver == "highs" else 1)
        self._credit = 1.5 * self._overhead  # Where LPs are cheap, the first round has scouts.
        for stage in range(1, len(cuts)):  # A resumed policy has cuts to protect already.
            self._protect(stage, self._ranges.draw(stage, FIRST_WITNESSES, rng))

    def scouts(self, sweeps: float, done: int) -> list[Floats] | None:
        """More trial states, for a round of so many sweeps' work. They come a few at a time."""
        share = SCOUTING if done >= EARLY_ITERATIONS else EARLY_SCOUTING
        self._credit += share * (self._overhead + sweeps * self._sweep)
        count = min(int((self._credit - self._overhead) / self._sweep), MOST_SCOUTS)
        if count < LEAST_SCOUTS or not len(self._ranges.stores):
            return None
        self._credit = 0.0
        visited = scout(self._program, self._solver, self._cuts, self._ranges, count, self._rng)
        for stage, states in enumerate(visited):
            self._protect(stage, states)
        return visited

    def settle(self, iterations: int, is_overdue: Callable[[], bool]) -> float | None:
        """Audits the tables until they stop moving. Returns the share of cells that still do."""
        if not len(self._ranges.lakes):
            return 0.0
        surveyor = Surveyor(self._program, self._solver, self._ranges)
        spent, quiet, scouts = 0.0, 0, 0
        most = max(MOST_SECONDS, MOST_WORK * iterations * self._sweep)
        while True:
            cells = Cells(*self._ranges.grid(self._some_lakes()))
            affordable = int(CHEAP_SECONDS / 4 / self._sweep)
            scouts = max(min(2 * scouts, affordable, MOST_SCOUTS), 3 * len(cells.stores))
            audit = surveyor.audit(self._cuts, cells, scouts, self._rng, self._protect, is_overdue)
            if audit is None:
                return None
            slowing = 1 + max(pool.most for pool in self._cuts) / SLOW_POOL
            spent += 2 * self._overhead + (2 * len(cells.stores) + scouts) * self._sweep * slowing
            quiet = quiet + 1 if audit.moved(EXACT, TINY_VALUE).mean() <= FEW_CELLS else 0
            unsettled = float(audit.moved().mean())
            is_enough = spent > CHEAP_SECONDS and unsettled <= UNSETTLED_CELLS
            if quiet == 2 or is_enough or spent > most:
                return unsettled

    def _some_lakes(self) -> Ints:
        lakes = self._ranges.lakes
        return lakes if len(lakes) <= FEW_STORES else self._rng.permutation(lakes)[:FEW_STORES]

    def _protect(self, stage: int, states: Floats) -> None:
        if stage > 0:
            self._selections[stage - 1].protect(states)
