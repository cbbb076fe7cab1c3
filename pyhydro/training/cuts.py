"""One step of dynamic programming: from a stage's outcomes to cuts for the stage before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, StageSolver, Want
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.ranking import Ranking
from pyhydro.training.risk import risk_weights
from pyhydro.training.sampled_outcomes import SampledOutcomes
from pyhydro.training.selection import Selection
from pyhydro.training.sweep import NUMBERS_A_BATCH, Swept, sweeps_of

LEAST_RISE = 1e-10


class Trials(NamedTuple):
    """A stage's trial states: the opening states at which to make cuts."""

    near: Floats
    """On or near the policy's own paths, where many planes are known already."""
    far: Floats
    undecided: Sequence[Batch] = ()
    """Problems of the stage before. Each batch closes at more, under the cuts made till then."""

    @property
    def known(self) -> Floats:
        return np.concatenate([self.near, self.far])

    @classmethod
    def all_far(cls, states: Floats) -> "Trials":
        return cls(states[:0], states)


@dataclass
class Cutter:
    """Solves a stage at its trial states. Each gives a cut to every node of the stage before."""

    program: Program
    solver: StageSolver
    sampled: SampledOutcomes | None = None
    selection: Selection | None = None
    ranking: Ranking | None = None
    only_new: bool = False
    """Whether to leave out a cut that does not raise the cost-to-go at its own state."""
    observe: Callable[[Floats, Floats], None] | None = None
    """Sees some trial states, and the `expectation` at them."""

    def cut(self, stage: int, trials: Trials, future: Cuts, pool: Cuts) -> None:
        sampled = self.sampled if self.sampled and self.sampled.share(stage) < 1 else None
        if sampled is not None:
            self._cut_at(stage, trials.near, future, pool, sampled)
            self._cut_at(stage, trials.far, future, pool)
        else:
            self._cut_at(stage, trials.known, future, pool)
        for problems in trials.undecided:
            closing = self.solver.attempt(stage - 1, pool, problems, Want.DECISION).closing
            self._cut_at(stage, closing, future, pool, sampled)
        if self.selection is not None:
            self.selection.protect(stage - 1, trials.far)
            self.selection.prune(stage)

    def bound(self, future: Cuts) -> tuple[float, Floats]:
        """The first stage's value and its gradient. They are NaN if an outcome is infeasible."""
        swept = self.sweep(0, self.program.initial[None], future)
        expected = expectation(self.program, 0, swept)[0, 0]
        return float(expected[0]), expected[1:]

    def sweep(self, stage: int, states: Floats, future: Cuts) -> Swept:
        """Solves and ranks the outcomes at a few states, and makes no cut."""
        swept = sweeps_of(self.program)[stage].solve(self.solver, future, states)
        if self.ranking is not None:
            self.ranking.note(stage, states, swept)
        return swept

    def _cut_at(
        self,
        stage: int,
        states: Floats,
        future: Cuts,
        pool: Cuts,
        sampled: SampledOutcomes | None = None,
    ) -> None:
        if not len(states):
            return
        sweep, distinct = sweeps_of(self.program)[stage], states
        if len(states) > 1:
            distinct = (
                sampled.distinct_in_order(stage, states) if sampled else distinct_in_order(states)
            )
        for chunk in sweep.chunks(distinct):
            swept = sampled and sampled.solve(self.solver, stage, future, chunk)
            swept = swept or sweep.solve(self.solver, future, chunk)
            if self.selection is not None:
                self.selection.note(stage, swept, len(states) / len(distinct))
            if self.ranking is not None:
                self.ranking.note(stage, chunk, swept)
            self._add_cuts(stage, swept, chunk, pool)

    def _add_cuts(self, stage: int, swept: Swept, states: Floats, pool: Cuts) -> None:
        """Where some outcome is infeasible, the node gets a feasibility cut instead."""
        program, expected = self.program, expectation(self.program, stage, swept)
        if self.observe is not None:
            self.observe(states, expected)
        planes = program.discount * expected
        intercepts = planes[:, :, 0]
        intercepts -= np.vecdot(planes[:, :, 1:], states)
        if swept.violations is None and not self.only_new:
            pool.add(planes)
            return
        scaled, costs = scaled_stages(program)[stage - 1], program.discount * expected[:, :, 0]
        for node, is_infeasible in enumerate(np.isnan(costs)):
            is_wanted = ~is_infeasible
            if self.only_new:
                rise = costs[node] - pool.heights(node, states)
                is_wanted &= rise > LEAST_RISE * (scaled.money + np.abs(costs[node]))
            pool.extend(node, _distinct(planes[node, is_wanted]))
            if swept.violations is not None and is_infeasible.any():
                violations, at = swept.violations[:, is_infeasible], states[is_infeasible]
                possible = program.lattice.layers[stage].branching[node] > 0
                pool.forbid(node, _feasibility_cuts(violations, possible, at, scaled.state_unit))


def expectation(program: Program, stage: int, swept: Swept) -> Floats:
    """Indexed [previous node, state, cost then slopes]. NaN where an outcome is infeasible."""
    outcomes, count, width = swept.tangents.shape
    branching, risk = program.lattice.layers[stage].branching, program.risk_at(stage)
    if risk.is_averse:
        by_state, parts = swept.tangents.swapaxes(0, 1), branching.size * count // NUMBERS_A_BATCH
        planes = np.concatenate(
            [
                risk_weights(risk, branching, part[:, None, :, 0]) @ part
                for part in np.array_split(by_state, min(1 + parts, count))
            ]
        ).swapaxes(0, 1)
    else:
        planes = branching.dot(swept.tangents.reshape(outcomes, -1)).reshape(-1, count, width)
    if swept.violations is not None:
        planes[branching @ (swept.violations[:, :, 0] > 0) > 0] = np.nan
    return planes


def expectation_at(
    program: Program, solver: StageSolver, stage: int, future: Future, states: Floats
) -> Floats:
    """The same for any number of states."""
    sweep = sweeps_of(program)[stage]
    parts = (sweep.solve(solver, future, chunk) for chunk in sweep.chunks(states))
    return np.concatenate([expectation(program, stage, swept) for swept in parts], axis=1)


def _distinct(planes: Floats) -> Floats:
    """States on one piece of the cost-to-go all give the same cut."""
    sizes = np.maximum(np.abs(planes).max(axis=0, initial=0.0), 1e-300)
    return planes[np.unique((planes / sizes).round(10) + 0.0, axis=0, return_index=True)[1]]


def _feasibility_cuts(violations: Floats, possible: Bools, states: Floats, unit: Floats) -> Floats:
    """At each state, that of the worst outcome. Its height is a distance, in scaled units."""
    worst = (violations[:, :, 0] * possible[:, None]).argmax(axis=0)
    planes = violations[worst, np.arange(len(states))]
    planes[:, 1:][np.abs(planes[:, 1:] * unit) < 1e-11] = 0.0
    planes[:, 0] -= np.vecdot(planes[:, 1:], states)
    steepest = np.abs(planes[:, 1:] * unit).max(axis=1, initial=0.0)
    # With no slope, no state will do.
    return planes / np.where(steepest > 0, steepest, planes[:, 0])[:, None]
