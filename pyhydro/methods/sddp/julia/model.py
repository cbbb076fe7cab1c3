"""SDDP.jl's model of a program, in natural units. It keeps its cuts in step with ours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import SolveError
from pyhydro.methods.sddp.julia.bridge import Answer, Bridge
from pyhydro.methods.sddp.julia.payload import Units
from pyhydro.program.program import Program
from pyhydro.program.scaling import STEEP, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.steepness import steepest_slope
from pyhydro.training.evaluation import discounted
from pyhydro.training.trainer import Forward

DEAD_ENDS = ("INFEASIBLE", "INFEASIBLE_OR_UNBOUNDED")
LPS_A_FAILURE = 100
"""A solver that fails more often than once in so many LPs is of no use."""
ADVICE = (
    "If you gave it attributes that limit or loosen a solve, drop them. Or else lower the largest "
    "penalty, or use another Julia solver or the embedded back end."
)


class TrialBatch(NamedTuple):
    """Trial states, one a row. Those of a pass stand from its last stage to its first."""

    passes: Ints
    """Different passes go to different threads."""
    stages: Ints
    states: Floats

    def take(self, rows: Bools | slice) -> "TrialBatch":
        return TrialBatch._make(array[rows] for array in self)


class Unsolved(NamedTuple):
    stage: int
    reason: str
    """To follow "where"."""


class JuliaInterrupt(Exception):  # noqa: N818
    """With threads, Julia may catch Ctrl-C itself."""


class Model:
    def __init__(self, bridge: Bridge, solver: str, program: Program, cuts: Sequence[Cuts]) -> None:
        self._bridge, self.solver = bridge, solver
        self._program, self._cuts, self._units = program, cuts, Units.of(program)
        self._factors = np.r_[1.0, self._units.states] / self._units.money
        self._known = [np.zeros_like(pool.count) for pool in cuts]
        self._forbidden: set[bytes] = set()
        self.cuts_made = self._failures = 0
        # Scaling brings a dearer cost down to about STEEP.
        self.has_penalty = any((x.stage.cost > STEEP / 2).any() for x in scaled_stages(program))

    @property
    def lp_solves(self) -> int:
        return self._bridge.lp_solves()

    def forward(self, paths: int, seed: int) -> Forward | None:
        """On paths that SDDP.jl samples. None if one of them meets an LP that is not solved."""
        if any(map(self._is_steep, range(len(self._cuts)))):
            return None
        self.send_cuts()
        if not self._is_solved(answer := self._bridge.forward(paths, seed)):
            return None
        steps = answer.numbers.reshape(paths, len(self._cuts), -1)
        states = np.tile(self._program.initial, (len(self._cuts), paths, 1))
        for stage in range(1, len(states)):
            closing = steps[:, stage - 1, 1:] * self._units.states
            states[stage] = np.clip(closing, *self._program.opening_range(stage))
        return Forward(states, discounted(self._program, steps[:, :, 0] * self._units.money))

    def backward(self, batch: TrialBatch, selects_cuts: bool) -> Unsolved | None:
        """Adds cuts to ours. If an LP is not solved, it stops there."""
        if self._is_steep(top := int(batch.stages.max())):
            return Unsolved(top, f"a penalty was too large for {self.solver}")
        self.send_cuts()
        # A stage opens as the one before it closes, and Julia counts from 1.
        trials = np.column_stack(
            [batch.passes + 1, batch.stages, batch.states / self._units.states]
        )
        answer = self._bridge.backward(trials, selects_cuts)
        self._receive_cuts()
        if self._is_solved(answer):
            return None
        is_dead_end = answer.status in DEAD_ENDS
        reason = "a hard limit was not met" if is_dead_end else f"{self.solver} failed on an LP"
        return Unsolved(answer.stage - 1, reason)

    def send_cuts(self) -> None:
        """Those that SDDP.jl did not make, and does not have yet."""
        for stage, (pool, known) in enumerate(zip(self._cuts, self._known, strict=True)):
            if (pool.count > known).any() and self._is_steep(stage):
                continue
            for node in np.flatnonzero(pool.count > known).tolist():
                planes = pool.of(node).T[known[node] :] * self._factors
                self._bridge.add_cuts(_numbered(stage, node, planes), False)
            known[:] = pool.count
            if pool.feasibility is not None:
                self._send_feasibility_cuts(stage, pool.feasibility)

    def _is_steep(self, stage: int) -> bool:
        """Our solvers hold such cuts to tighter tolerances. Others go wrong, and say "optimal"."""
        scaled = scaled_stages(self._program)[stage]
        return self.has_penalty and steepest_slope(scaled, self._cuts[stage]) > STEEP

    def _send_feasibility_cuts(self, stage: int, pool: Cuts) -> None:
        """Their heights are in scaled units already. A stricter one replaces its parallels."""
        for node in np.flatnonzero(pool.count).tolist():
            rows = _numbered(stage, node, pool.of(node).T * np.r_[1.0, self._units.states])
            if new := [row for row in rows if row.tobytes() not in self._forbidden]:
                self._forbidden.update(row.tobytes() for row in new)
                self._bridge.add_cuts(np.array(new), True)

    def _receive_cuts(self) -> None:
        rows = self._bridge.new_cuts().reshape(-1, 2 + len(self._factors))
        # A cycle's last stage shares its cuts with the one before the cycle.
        rows = rows[rows[:, 0] < len(self._cuts)]
        places, firsts = np.unique(rows[:, :2].astype(int) - 1, axis=0, return_index=True)
        for (stage, node), own in zip(places, np.split(rows, firsts[1:]), strict=False):
            self._cuts[stage].extend(node, own[:, 2:] / self._factors)
        self._known = [pool.count.copy() for pool in self._cuts]
        self.cuts_made += len(rows)

    def _is_solved(self, answer: Answer) -> bool:
        if answer.status == "INTERRUPTED":
            raise JuliaInterrupt
        if answer.status not in ("OPTIMAL", *DEAD_ENDS):
            self._failures += 1
            if self._failures * LPS_A_FAILURE > self.lp_solves:
                raise SolveError(
                    f"{self.solver} keeps failing: an LP of stage {answer.stage} ended with "
                    f"{answer.status}. {ADVICE}"
                )
        return answer.status == "OPTIMAL"


def _numbered(stage: int, node: int, planes: Floats) -> Floats:
    return np.column_stack([np.tile([stage + 1, node + 1], (len(planes), 1)), planes])
