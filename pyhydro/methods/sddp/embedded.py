"""The embedded back end: forward and backward passes on the project's own stage solvers."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.cluster import Cluster, connected
from pyhydro.errors import InfeasibleError
from pyhydro.methods.method import load_solver
from pyhydro.methods.sddp.backend import HeadStart, Monitor, Settings, Trained
from pyhydro.methods.sddp.coverage import Coverage
from pyhydro.methods.sddp.damping import Damping
from pyhydro.methods.sddp.forward import Draws, ProcessDraws, dry_draws, lattice_draws
from pyhydro.methods.sddp.returns import Returns
from pyhydro.methods.sddp.rounds import round_size
from pyhydro.methods.sddp.sampling import Sampling
from pyhydro.methods.sddp.selection import Selection
from pyhydro.parallel import Team, one_blas_thread
from pyhydro.policy.training import ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.training.cuts import add_cuts
from pyhydro.training.dead_end import explain_dead_end
from pyhydro.training.evaluation import discounted, has_small_tree
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.passes import cut_decider, expected_value
from pyhydro.training.ranges import FEW_STORES, Ranges
from pyhydro.training.sampled_sweep import suits_sampling, warm_up
from pyhydro.training.sweep import Sweep


class EmbeddedBackend:
    name = "embedded"

    def train(
        self,
        program: Program,
        cuts: Sequence[Cuts],
        settings: Settings,
        monitor: Monitor,
        progress: ProgressCallback | None,
    ) -> Trained:
        with connected(settings.scheduler) as cluster:
            load_solver(program, settings.lp_solver, progress)
            if settings.whole_range and suits_sampling(program, len(cuts) - 1):
                warm_up()
            with one_blas_thread():
                monitor.start()
                return _Passes(program, cuts, settings, cluster).run(monitor)


class _Passes:
    def __init__(
        self, program: Program, cuts: Sequence[Cuts], settings: Settings, cluster: Cluster | None
    ) -> None:
        self._solver = stage_solver(program, settings.lp_solver, settings.threads, cluster)
        self._program, self._cuts, self._settings = program, cuts, settings
        self._sweeps = [Sweep(stage, layer) for stage, layer in enumerate(program.lattice.layers)]
        team = Team(settings.threads)
        self._selections = program.by_future(Selection(pool, team) for pool in cuts)
        # A small tree is solved exactly, which takes single passes and every cut.
        self._is_small = has_small_tree(program)
        self._rng, self._done = settings.random_stream(), settings.earlier_iterations
        self._draws: Draws = partial(lattice_draws, program.lattice)
        if settings.forward_paths is not None:
            self._draws = ProcessDraws(program.lattice, settings.forward_paths).take
        self._coverage = self._damping = self._sampling = None
        self._seeks_droughts = False
        if settings.whole_range:
            ranges, (scouting, sampling) = Ranges(program), self._rng.spawn(2)
            own = self._selections, settings.lp_solver, scouting
            self._coverage = Coverage(program, ranges, self._solver, cuts, *own)
            if not self._is_small:
                has_cuts = settings.head_start is not None or cuts[0].most > 0
                self._damping = Damping(ranges, len(cuts), has_cuts)
                self._sampling = Sampling(program, self._sweeps, sampling)
                # With so many states, the few droughts that ordinary paths meet teach too little.
                has_memory = program.lattice.lags is not None and not program.repeat
                self._seeks_droughts = has_memory and len(ranges.stores) > FEW_STORES
        self._returns = Returns(program, self._rng) if program.repeat else None

    def run(self, monitor: Monitor) -> Trained:
        head_start = self._settings.head_start
        while True:
            if head_start is None:
                costs = self._round(monitor)
            else:
                costs, head_start = self._first_round(head_start, monitor), None
            self._done += len(costs)
            bound, slopes = self._bound()
            monitor.record_slopes(self._done, slopes)
            if monitor.should_stop(bound, costs.tolist(), lambda: self._cuts):
                solver = self._solver
                return Trained(self._cuts, solver.solves, solver.fallbacks, solver.oversized)

    def _round(self, monitor: Monitor) -> Floats:
        """Returns the cost of each of its forward paths."""
        wanted = 1 if self._is_small else round_size(self._program, self._done)
        if self._coverage is not None and monitor.awaits_tables():
            monitor.record_tables(self._coverage.settle(self._done, monitor.is_overdue))
            wanted = 1  # Only to bring the bound up to date.
        paths = monitor.affordable(self._settings.forward_passes or wanted)
        states, costs = self._forward(paths, self._draws)
        if self._damping is not None:
            self._damping.damp(states, self._done)
        if self._seeks_droughts:
            dry, _ = self._forward(-(-paths // 2), partial(dry_draws, self._program))
            states = np.concatenate([states, dry], axis=1)
        self._backward(states, self._scouts(paths), monitor)
        return costs

    def _first_round(self, head_start: HeadStart, monitor: Monitor) -> Floats:
        """At the states of an earlier policy."""
        paths = monitor.affordable(head_start.paths)
        self._backward(head_start.states(paths, self._rng), self._scouts(paths), monitor)
        return self._forward(paths, self._draws)[1]

    def _scouts(self, paths: int) -> list[Floats] | None:
        if self._coverage is None:
            return None
        last = len(self._cuts) - 1
        share = 1.0 if self._sampling is None else self._sampling.share(last, self._done)
        # A sampled LP starts further from its optimum, and its planes take time too.
        return self._coverage.scouts(paths * min(4 * share, 1.0), self._done)

    def _forward(self, paths: int, draws: Draws) -> tuple[Floats, Floats]:
        """The opening states along some sampled paths, by stage and path, and the paths' costs.

        A path that meets a dead end goes on from the nearest state that it could have reached.
        """
        program, stages = self._program, len(self._cuts)
        opening, costs = np.empty((stages, paths, len(program.states))), np.empty((stages, paths))
        states, nodes = np.tile(program.initial, (paths, 1)), np.zeros(paths, dtype=np.int64)
        draw = draws(paths, self._rng)
        for stage in range(stages):
            nodes, outcomes = draw(stage, nodes)
            opening[stage], batch = states, Batch(nodes, outcomes, states)
            answers = self._solver.attempt(stage, self._cuts[stage], batch, Want.DECISION)
            states, is_solved = answers.closing, answers.objective < np.inf
            costs[stage] = answers.cost * is_solved
            if self._returns is None or stage + 1 not in (program.cycle.start, stages):
                continue
            # The cuts stand in for the years that a path leaves out.
            later = np.where(is_solved, answers.objective - answers.cost, 0.0)
            costs[stage] += later
            if stage + 1 == stages:
                self._returns.leaving(nodes, later, states)
            else:
                nodes, later, states = self._returns.entering(nodes, later, states)
                costs[stage] -= later
        return opening, discounted(program, costs.T)

    def _backward(self, states: Floats, scouts: list[Floats] | None, monitor: Monitor) -> None:
        """The solves at one trial state give a cut to every node of the stage before."""
        paths = states.shape[1]
        for stage in range(len(self._cuts) - 1, 0, -1):
            # The cuts so far are valid, and a round may be long.
            if (paths > 1 or scouts is not None) and monitor.is_overdue():
                return
            trials = states[stage]
            if self._returns is not None:
                trials = self._returns.trials(stage, trials)
            if self._sampling is not None and self._sampling.share(stage, self._done) < 1:
                self._cut_at(stage, trials, self._sampling)
                trials = trials[:0]
            # No plane is known near a scout, so all its outcomes are solved.
            self._cut_at(stage, trials if scouts is None else np.vstack([trials, scouts[stage]]))
            self._selections[stage].prune()
        if not self._is_small and self._selections[0].is_watching:
            swept = self._sweeps[0].solve(self._solver, self._cuts[0], states[0, :1])
            self._selections[0].note(swept.batch.nodes, swept.answers.closing, paths)
            self._selections[0].prune()

    def _cut_at(self, stage: int, states: Floats, sampling: Sampling | None = None) -> None:
        sweep, future = self._sweeps[stage], self._cuts[stage]
        trials = distinct_in_order(states) if len(states) > 1 else states
        for chunk in sweep.chunks(trials):
            swept = sampling and sampling.solve(self._solver, stage, future, chunk, self._done)
            swept = swept or sweep.solve(self._solver, future, chunk)
            if not self._is_small:
                reached = swept.batch.nodes, swept.answers.closing
                self._selections[stage].note(*reached, len(states) / len(trials))
            add_cuts(self._program, sweep, swept, chunk, self._cuts[stage - 1])

    def _bound(self) -> tuple[float, Floats]:
        decide = cut_decider(self._solver, self._cuts)
        try:
            return expected_value(self._program, decide, self._program.initial)
        except InfeasibleError:
            raise explain_dead_end(self._program, self._solver, self._cuts) from None
