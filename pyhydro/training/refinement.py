"""Trains at the cells of the water-value tables, until those stop moving."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.extent import FEW_STORES
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.audit import UNSETTLED_CELLS, Audit, Cells, TableChecker
from pyhydro.training.cuts import Cutter
from pyhydro.training.evaluation import expected_states
from pyhydro.training.log import AuditedTables, Log, Refined
from pyhydro.training.passes import training_decider
from pyhydro.training.ranges import LEVELS


@dataclass
class Refinement:
    """Audits in place, with ever more exploration paths. Its seconds are rough ones of work."""

    log: Log
    rng: np.random.Generator
    _: KW_ONLY
    exact_seconds: float = 3.0
    """So much goes to making the tables exact, before nearly right is good enough."""
    exact_move: float = 0.01
    exact_small_value: float = 1e-4
    exact_cells: float = 0.005
    """They are exact when, twice running, at most this share of the cells make such a move."""
    patience_seconds: float = 10.0
    patience_share: float = 0.5
    """After so long, or that share of the training if it is more, each doubling must pay."""
    most_paths: int = 1000
    slow_pool: int = 1500
    """Scanning this many cuts takes about as long as the rest of a small LP."""
    most_seconds: float = 100.0
    """With many lakes a pass has only some of them. One that takes longer is not worth that."""

    @property
    def is_worthwhile(self) -> bool:
        least_seconds = 6 * FEW_STORES * LEVELS * self.log.sweep_seconds
        return len(self.log.ranges.lakes) <= FEW_STORES or least_seconds <= self.most_seconds

    def settle(
        self, cutter: Cutter, cuts: Sequence[Cuts], is_overdue: Callable[[], bool]
    ) -> Refined | None:
        """None if it was cut short."""
        log, sweep = self.log, self.log.sweep_seconds
        if not len(log.ranges.lakes):
            return Refined(log.iterations, 0.0, {}, [])
        ranges, held = log.ranges, np.zeros((0, 0))
        if ranges.has_others:
            decide = training_decider(cutter.solver, cuts)
            ranges = ranges.around(
                held := expected_states(log.program, decide, Opening.of(log.program))
            )
        checker = TableChecker(log.program, cutter.solver, ranges)
        cutter = replace(cutter, sampled=None, only_new=True)
        patience = max(self.patience_seconds, self.patience_share * log.iterations * sweep)
        affordable = min(int(self.exact_seconds / 4 / sweep), self.most_paths)
        spent, quiet, paths, history = 0.0, 0, 0, dict[float, float]()
        known = None
        while True:
            cells = Cells(*log.ranges.grid(self._some_lakes()))
            paths = max(min(2 * paths, affordable), 3 * len(cells.stores))
            audit = checker.audit(cuts, cells, paths, self.rng, cutter, is_overdue, known)
            if audit is None:
                return None
            known = audit.after if len(log.ranges.lakes) <= FEW_STORES else None
            slowing = 1 + max(pool.most for pool in cuts) / self.slow_pool
            spent += 2 * log.pass_seconds + (3 * len(cells.stores) + paths) * sweep * slowing
            moved = audit.moved(self.exact_move, self.exact_small_value).mean()
            quiet = quiet + 1 if moved <= self.exact_cells else 0
            history[spent] = unsettled = float(audit.moved().mean())
            is_enough = spent > self.exact_seconds and unsettled <= UNSETTLED_CELLS
            if quiet == 2 or is_enough or (spent > patience and _is_stuck(history, spent)):
                tables = _tables_before(log.program, audit)
                return Refined(log.iterations, unsettled, tables, held.tolist())

    def _some_lakes(self) -> Ints:
        lakes = self.log.ranges.lakes
        return lakes if len(lakes) <= FEW_STORES else self.rng.permutation(lakes)[:FEW_STORES]


def _tables_before(program: Program, audit: Audit) -> AuditedTables:
    values = audit.before.astype(object)
    values[np.isnan(audit.before)] = None
    lakes = np.unique(audit.stores)
    return {program.states[x].name: values[:, audit.stores == x].tolist() for x in lakes}


def _is_stuck(history: dict[float, float], spent: float) -> bool:
    """Whether twice the work has left the share of unsettled cells nearly as it was."""
    earlier = [share for work, share in history.items() if work <= spent / 2]
    return bool(earlier) and history[spent] > 0.7 * earlier[-1]
