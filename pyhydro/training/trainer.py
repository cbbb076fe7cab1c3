"""SDDP's loop. Every variation is a device of the plan."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver
from pyhydro.training.cuts import Trials
from pyhydro.training.dead_end import explain_dead_end
from pyhydro.training.evaluation import discounted
from pyhydro.training.log import Log, Refined
from pyhydro.training.passes import Position, backward, training_decider, walk
from pyhydro.training.plan import Plan
from pyhydro.training.trial_states import HeadStart

CurrentCuts = Callable[[], Sequence[Cuts]]
"""Fetches the cuts so far. It is called seldom, because it may be costly."""


class Monitor(Protocol):
    """Keeps the log, applies the stopping rules and reports progress, for any back end."""

    log: Log

    def start(self) -> None:
        """Starts the clock. Call it when loading and compiling are over."""

    def should_stop(self, bound: float, forward_costs: Sequence[float], cuts: CurrentCuts) -> bool:
        """Records a round: a backward pass, and an iteration for each of its forward passes."""

    def interrupt(self) -> None:
        """Ends the training after this round, for a back end that has itself caught Ctrl-C."""

    def affordable(self, iterations: int) -> int:
        """How many of that many iterations the limits leave room for in the next round."""

    def is_overdue(self) -> bool:
        """Whether to cut the round under way short, after Ctrl-C or past the time limit."""

    def record_slopes(self, iterations: int, slopes: Floats) -> None:
        """Takes the bound's gradient in the initial state, if the back end knows it."""

    def awaits_tables(self) -> bool:
        """Whether a goal is reached but for the plan's refinement of the water-value tables."""

    def record_tables(self, refined: Refined | None) -> None:
        """Takes the outcome of that, or None if the work was cut short."""


class Forward(NamedTuple):
    states: Floats
    """Opening ones, indexed [stage, path, state]."""
    costs: Floats
    """By path, discounted."""
    problems: Sequence[Batch] = ()
    """By stage, where the back end tells them."""


class Trainer:
    """A back end with passes of its own replaces `forward` and `backward`."""

    def __init__(
        self, plan: Plan, solver: StageSolver, cuts: Sequence[Cuts], monitor: Monitor
    ) -> None:
        self.plan, self.cuts, self.monitor = plan, cuts, monitor
        self.program, self.cutter = plan.log.program, plan.cutter(solver)
        self._decide = training_decider(solver, cuts)

    def run(self, head_start: HeadStart | None = None) -> None:
        if head_start is not None and self._should_stop(self._first_round(head_start)):
            return
        while True:
            paths = 1 if self._refine_if_awaited() else self.plan.paths()
            forward = self.forward(self.monitor.affordable(paths))
            self.backward(self.plan.trial_states(self._decide, forward.states, forward.problems))
            if self._should_stop(forward):
                return

    def _first_round(self, head_start: HeadStart) -> Forward:
        """At the states of an earlier policy."""
        paths = self.monitor.affordable(head_start.paths)
        self.backward(self.plan.around(self._decide, head_start.states(paths, self.plan.rng)))
        return self.forward(paths)

    def _refine_if_awaited(self) -> bool:
        """If so, the round that follows has only to bring the bound up to date."""
        refinement, monitor = self.plan.refinement, self.monitor
        if refinement is None or not monitor.awaits_tables():
            return False
        monitor.record_tables(refinement.settle(self.cutter, self.cuts, monitor.is_overdue))
        return True

    def forward(self, paths: int) -> Forward:
        program, cuts, later_years = self.program, self.cuts, self.plan.later_years
        states = np.empty((len(cuts), paths, len(program.states)))
        costs, problems = np.empty((len(cuts), paths)), list[Batch]()
        sampler, entry = self.plan.sampler(paths), program.cycle.start

        def follow(stages: range, start: Position) -> Position:
            for step in walk(self._decide, stages, start, sampler):
                states[step.stage] = step.problems.states
                problems.append(step.problems)
                costs[step.stage] = step.answers.cost * (step.answers.objective < np.inf)
            return step.end

        end = follow(range(entry), Position.at(program.initial, paths))
        if program.repeat:
            start = end if later_years is None else later_years.entering(end)
            # The cuts stand in for the years that a path leaves out.
            costs[entry - 1] += end.cost_to_go(cuts[-1]) - start.cost_to_go(cuts[-1])
            end = follow(program.cycle, start)
            costs[-1] += end.cost_to_go(cuts[-1])
            if later_years is not None:
                later_years.leaving(end)
        return Forward(states, discounted(program, costs.T), problems)

    def backward(self, trials: Sequence[Trials]) -> None:
        for _ in backward(self.cutter, self.cuts, trials):
            if self.is_cut_short(trials):
                return

    def is_cut_short(self, trials: Sequence[Trials]) -> bool:
        """A single path's pass is always finished."""
        return len(trials[-1].known) > 1 and self.monitor.is_overdue()

    def _should_stop(self, forward: Forward) -> bool:
        bound, slopes = self.cutter.bound(self.cuts[0])
        if np.isnan(bound):
            raise explain_dead_end(self.program, self.cutter.solver, self.cuts)
        self.monitor.record_slopes(self.plan.log.iterations + len(forward.costs), slopes)
        return self.monitor.should_stop(bound, forward.costs.tolist(), lambda: self.cuts)
