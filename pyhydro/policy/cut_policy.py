"""The policy that minimises a stage's cost plus a learned cost-to-go."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.errors import TrainingWarning, warn
from pyhydro.policy.checks.verdict import Verdict, judge
from pyhydro.policy.decider import Run, Solving, convex_solving
from pyhydro.policy.policy import Policy
from pyhydro.policy.prices.dual_selection import DualSelector
from pyhydro.policy.training import Training
from pyhydro.program.extent import FEW_STORES, has_small_tree
from pyhydro.program.program import Program
from pyhydro.program.rounding import value_unit
from pyhydro.solvers.choice import Choice, stage_solver
from pyhydro.solvers.interface import Batch, Future
from pyhydro.training.audit import Cells
from pyhydro.training.effort import sweep_seconds
from pyhydro.training.gap import measure_seconds, policy_cost, sample_size
from pyhydro.training.log import PolicyCost
from pyhydro.training.passes import Decider
from pyhydro.training.ranges import LEVELS, Ranges
from pyhydro.training.table_check import (
    CheckedTable,
    retrained_values,
    table_as_refined,
    table_check_seconds,
    table_of_cuts,
    table_of_futures,
)

CHECK_SECONDS = 5.0
"""A check after training may take this long, or half as long as the training."""
DECISION_SUPPORT = 0.1
"""Wider than a table's, because one outcome's value is not smoothed by the others'."""
NEGLIGIBLE_VALUE = 2e-3
"""In scaled units."""


class CutPolicy(Policy):
    """Its cost-to-go is cuts, or quadratics."""

    def __init__(
        self,
        case: Case | None,
        program: Program,
        training: Training,
        cuts: Sequence[Future],
        choice: Choice | None = None,
    ) -> None:
        super().__init__(case, program, training)
        self._choice = choice or self._choice
        self._cuts, self._is_sddp = cuts, training.method == "sddp"
        self._retrained: dict[tuple[object, ...], Any] = {}
        if not self._is_sddp:  # The optimum's prices are not those of an approximation.
            self._tree_price_columns = 0

    def _decider(self, run: Run) -> Decider:
        return self._deciding(self._program, convex_solving(run))

    def _deciding(self, program: Program, solving: Solving) -> Decider:
        return solving(program, self._cuts)

    def _rule(self) -> dict[str, Any]:
        return {"kind": "cost-to-go", "stages": self._cuts}

    def _dual_selector(self, run: Run) -> DualSelector | None:
        program = self._program
        return DualSelector(program, self._cuts, self._ranges, run) if program.tables else None

    @property
    def _has_affordable_tables(self) -> bool:
        return self.training.method != "myopic"

    def _read_cells(self, ranges: Ranges, cells: Cells) -> CheckedTable:
        program, lake = self._program, int(cells.stores[0])
        if not self._is_sddp:
            return table_of_futures(program, ranges, self._cuts, cells, self._choice)
        is_usual = cells.node is None and np.array_equal(cells.volumes, ranges.levels(lake))
        before = self._before_audit(lake)
        if is_usual and before is not None and ranges is self._tables().ranges:
            return table_as_refined(program, ranges, self._cut_pools(), cells, before, self._choice)
        return table_of_cuts(program, ranges, self._cut_pools(), cells, self._choice)

    def _before_audit(self, lake: int) -> Floats | None:
        """The usual table as training's last audit found it, if another audit would be slow."""
        if self._ranges.has_others and not self.training._held:
            return None
        table = self.training._audited.get(self._program.states[lake].name)
        is_slow = self._table_check_seconds > CHECK_SECONDS
        return np.array(table, dtype=float) if table and is_slow else None

    def _table_seconds(self, lake: int) -> float:
        if self._before_audit(lake) is not None:
            return LEVELS * self._sweep_seconds
        return super()._table_seconds(lake)

    @property
    def _sweep_seconds(self) -> float:
        return sweep_seconds(self._program, self._choice.lp_solver)

    @property
    def _table_check_seconds(self) -> float:
        return table_check_seconds(self._program, LEVELS, self._choice.lp_solver)

    def _judge(self) -> Verdict | None:
        training = self.training
        if not self._is_sddp or training.lower_bound is None:
            return None
        if training._cost is None and (cost := self._measure_cost(training.lower_bound)):
            self.training = training = replace(training, _cost=cost)
        return judge(self._program, training, training._cost, self._unsettled_share)

    @property
    def _check_seconds(self) -> float:
        return max(CHECK_SECONDS, self.training.iterations * self._sweep_seconds / 2)

    def _measure_cost(self, bound: float) -> PolicyCost | None:
        program, training, lp_solver = self._program, self.training, self._choice.lp_solver
        paths = sample_size(program, training.iterations, lp_solver)
        is_slow = paths * measure_seconds(program, lp_solver) > self._check_seconds
        if is_slow and not has_small_tree(program):
            return None
        solver, rng = (
            stage_solver(program, *self._choice),
            np.random.default_rng(training.seed or 0),
        )
        return policy_cost(program, solver, self._cut_pools(), bound, paths, rng)

    def _unsettled_share(self) -> float:
        if (share := self.training._unsettled) is None:
            share = self._audit_tables()
            self.training = replace(self.training, _unsettled=share)
        return share

    def _audit_tables(self) -> float:
        affordable = int(self._check_seconds / self._table_check_seconds)
        lakes = self._ranges.largest_lakes()[: max(min(affordable, FEW_STORES), 1)]
        shares = [self._tables().checked(lake, self._ranges.levels(lake)).moved for lake in lakes]
        return float(np.mean(shares)) if shares else 0.0

    def _warn_if_unsupported(self, stage: int, problem: Batch) -> None:
        program = self._program
        if not self._is_sddp:
            return
        key = stage, *(x.tobytes() for x in (problem.nodes, problem.values, problem.states))
        if key not in self._retrained:
            pools = self._cut_pools()
            self._retrained[key] = retrained_values(
                program, self._ranges, pools, stage, problem, self._choice
            )
        if (values := self._retrained[key]) is None:
            return
        now, then = values
        if np.isnan(then).any():
            doubt = "more training shows that it may run into a hard limit later"
        else:
            allowed = DECISION_SUPPORT * np.abs(then) + NEGLIGIBLE_VALUE * value_unit(program)
            excess, lakes = np.abs(then - now) / allowed, self._ranges.lakes
            if not len(lakes):
                return
            lake = lakes[excess[lakes].argmax()]
            if excess[lake] <= 1:
                return
            kind, name, *_ = program.states[lake]
            doubt = (
                f'a little more training moves the {"water " * (kind != "stock")}value of "{name}" '
                f"from {number(now[lake], 3)} to {number(then[lake], 3)}"
            )
        warn(
            f"training does not support this decision: {doubt}. Train for longer, or train a case "
            "that opens at this storage.",
            TrainingWarning,
        )
