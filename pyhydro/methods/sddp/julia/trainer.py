"""Our loop around SDDP.jl's passes, with our own for what it has no plug-in."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import SolveError
from pyhydro.methods.sddp.julia.model import ADVICE, JuliaInterrupt, Model, TrialBatch
from pyhydro.methods.sddp.julia.shares import Shares
from pyhydro.program.extent import has_small_tree
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.solvers.steepness import in_money_for
from pyhydro.training.cuts import Trials, expectation
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.plan import Plan
from pyhydro.training.trainer import Forward, Monitor, Trainer

PASSES_A_THREAD = 4
"""In one call to Julia. Ctrl-C and the time limit are seen between calls."""
CHECKED_STATES = 4
"""In each stage of a round."""
TOO_HIGH = 1e-6
"""Relative, as in the check of an installation."""
STATE_ROUNDING = 1e-8
"""Our own solver may miss a limit by so much, in scaled units. A steep cut magnifies that."""


class JuliaTrainer(Trainer):
    def __init__(
        self,
        plan: Plan,
        solver: StageSolver,
        cuts: Sequence[Cuts],
        monitor: Monitor,
        model: Model,
        threads: int,
    ) -> None:
        super().__init__(plan, solver, cuts, monitor)
        self._model, self._threads = model, threads
        # Its importance sampling needs multi-cuts, and its cycles need the discount as a chance.
        self._walks = not (plan.importance or plan.later_years or plan.samplers)
        # Its selection restores a cut only where its own paths go.
        self._selects_cuts = self._walks and not has_small_tree(self.program)
        self._rounds, self._shares = 0, Shares()
        self._inherited = [pool.count.copy() for pool in cuts]

    def forward(self, paths: int) -> Forward:
        """The two take turns, because our policy breaks ties otherwise than SDDP.jl's solver."""
        self._rounds += 1
        try:
            if self._walks and self._rounds % 2:
                seed = int(self.plan.rng.integers(2**62))
                if (forward := self._model.forward(paths, seed)) is not None:
                    self._shares.its_paths += paths
                    return forward
        except JuliaInterrupt:
            self.monitor.interrupt()
        self._shares.own_paths += paths
        return super().forward(paths)

    def backward(self, trials: Sequence[Trials]) -> None:
        for batch in self._batches(trials):
            try:
                self._cut_at(batch)
            except JuliaInterrupt:
                self.monitor.interrupt()
            if self.is_cut_short(trials):
                return
        for stage in range(1, len(trials)):  # This also ranks the outcomes for importance sampling.
            self._check(stage, trials[stage].near[:CHECKED_STATES])

    def done_by(self) -> str:
        model, has_limits = self._model, any(pool.feasibility for pool in self.cuts)
        return self._shares.describe(model.solver, model.cuts_made, self._new_cuts(), has_limits)

    def _cut_at(self, batch: TrialBatch) -> None:
        """A stage that SDDP.jl cannot solve is ours: mostly one that needs a feasibility cut."""
        while len(batch.stages):
            unsolved = self._model.backward(batch, self._selects_cuts)
            if unsolved is None or unsolved.stage == 0:
                return
            stage, before = unsolved.stage, self._new_cuts()
            trials = Trials.all_far(batch.states[batch.stages == stage])
            self.cutter.cut(stage, trials, self.cuts[stage], self.cuts[stage - 1])
            self._shares.stand_ins[unsolved.reason] += self._new_cuts() - before
            batch = batch.take(batch.stages < stage)

    def _check(self, stage: int, states: Floats) -> None:
        """Users choose the solver and its tolerances. None of its cuts may pass what ours finds."""
        program = self.program
        scaled = in_money_for(scaled_stages(program)[stage], self.cuts[stage])
        swept = self.cutter.sweep(stage, states, self.cuts[stage])
        costs = program.discount * expectation(program, stage, swept)[:, :, 0]
        points = np.column_stack([np.ones(len(states)), states])
        # Inherited cuts may rest on later ones that have since been dropped.
        for node, first in enumerate(self._inherited[stage - 1]):
            planes, cost = self.cuts[stage - 1].of(node)[:, first:], costs[node, :, None]
            excess = points @ planes - cost
            rounding = STATE_ROUNDING * scaled.state_unit @ np.abs(planes[1:])
            if (excess > TOO_HIGH * (scaled.money + np.abs(cost)) + rounding).any():
                raise SolveError(
                    f"{self._model.solver} gave a wrong cut: it overstates the cost from stage "
                    f"{stage + 1} on by {np.nanmax(excess):.3g}. {ADVICE}"
                )

    def _batches(self, trials: Sequence[Trials]) -> Iterator[TrialBatch]:
        """One thread takes a round stage by stage. Several take it path by path."""
        stages = range(len(trials) - 1, 0, -1)
        states = [trials[stage].known for stage in stages]
        states = [distinct_in_order(own) if len(own) > 1 else own for own in states]
        if not states:
            return
        paths = np.concatenate([np.arange(len(own)) for own in states])
        whole = TrialBatch(0 * paths, np.repeat(stages, list(map(len, states))), np.vstack(states))
        if self._model.has_penalty:  # Any new cut may be too steep for the stage before.
            yield from (whole.take(whole.stages == stage) for stage in stages)
        elif self._threads == 1:
            size = len(stages)
            yield from (whole.take(slice(k, k + size)) for k in range(0, len(paths), size))
        else:
            turns, passes = np.divmod(paths, PASSES_A_THREAD * self._threads)
            yield from (whole._replace(passes=passes).take(turns == k) for k in np.unique(turns))

    def _new_cuts(self) -> int:
        pairs = zip(self.cuts[:-1], self._inherited, strict=False)
        return sum(int((pool.count - first).sum()) for pool, first in pairs)
