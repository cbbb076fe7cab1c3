"""The embedded back end: forward and backward passes on the project's own stage solvers."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.cluster import Cluster, connected
from pyhydro.methods.method import load_solver
from pyhydro.methods.sddp.backend import Monitor, Settings, Trained
from pyhydro.methods.sddp.rounds import round_size
from pyhydro.methods.sddp.selection import Selection
from pyhydro.methods.sddp.stopping import has_small_tree
from pyhydro.parallel import Team, one_blas_thread
from pyhydro.policy.decider import cut_decider, expected_value
from pyhydro.policy.evaluation import discounted
from pyhydro.policy.risk import risk_weights
from pyhydro.policy.training import ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.solvers.ordering import tour
from pyhydro.solvers.sweep import Sweep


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
            load_solver(settings.lp_solver, progress)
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
        self._selections = [Selection(pool, team) for pool in cuts]
        # A small tree is solved exactly, which takes single passes and every cut.
        self._is_small = has_small_tree(program)
        self._rng = settings.random_stream()

    def run(self, monitor: Monitor) -> Trained:
        done = self._settings.earlier_iterations
        while True:
            wanted = self._settings.forward_passes or (
                1 if self._is_small else round_size(self._program, done)
            )
            states, costs = self._forward(monitor.affordable(wanted))
            self._backward(states, monitor)
            done += len(costs)
            if monitor.should_stop(self._bound(), costs.tolist(), lambda: self._cuts):
                return Trained(self._cuts, self._solver.solves, self._solver.fallbacks)

    def _forward(self, paths: int) -> tuple[list[Floats], Floats]:
        """Each stage's opening states along some sampled paths, and the paths' costs."""
        layers = self._program.lattice.layers
        states, costs = [np.tile(self._program.initial, (paths, 1))], np.empty((len(layers), paths))
        # Stratified: in each stage, every path draws from its own slice of the probability.
        uniforms = (np.arange(paths) + self._rng.random(costs.shape)) / paths
        uniforms, nodes = self._rng.permuted(uniforms, axis=1), np.zeros(paths, dtype=np.int64)
        for stage, layer in enumerate(layers):
            outcomes = layer.draw(nodes, uniforms[stage])
            nodes = layer.node[outcomes]
            batch = Batch(nodes, layer.values[outcomes], states[-1])
            answers = self._solver.solve(stage, self._cuts[stage], batch, Want.DECISION)
            states.append(answers.closing)
            costs[stage] = answers.cost
        return states, discounted(self._program, costs.T)

    def _backward(self, states: list[Floats], monitor: Monitor) -> None:
        """The solves at one trial state give a cut to every node of the stage before."""
        paths = len(states[0])
        for stage in range(len(self._cuts) - 1, 0, -1):
            trials, sweep = states[stage], self._sweeps[stage]
            if paths > 1:
                if monitor.is_overdue():  # The cuts so far are valid, and a round may be long.
                    return
                trials = _distinct_in_order(trials)
            for chunk in sweep.chunks(trials):
                tangents, nodes, answers = sweep.solve(self._solver, self._cuts[stage], chunk)
                if not self._is_small:
                    self._selections[stage].note(nodes, answers.closing, paths / len(trials))
                self._cuts[stage - 1].add(self._planes(sweep.layer.branching, tangents, chunk))
            self._selections[stage].prune()
        if not self._is_small and self._selections[0].is_watching:
            _, nodes, answers = self._sweeps[0].solve(self._solver, self._cuts[0], states[0][:1])
            self._selections[0].note(nodes, answers.closing, paths)
            self._selections[0].prune()

    def _planes(self, branching: Floats, tangents: Floats, states: Floats) -> Floats:
        """Indexed [previous node, state, intercept then slopes]."""
        program, (outcomes, count, width) = self._program, tangents.shape
        if program.risk_averse:
            by_state = tangents.swapaxes(0, 1)
            planes = np.stack([risk_weights(program, branching, t[:, 0]) @ t for t in by_state], 1)
        else:
            planes = (branching @ tangents.reshape(outcomes, -1)).reshape(-1, count, width)
        planes[:, :, 0] -= np.vecdot(planes[:, :, 1:], states)
        return program.discount * planes

    def _bound(self) -> float:
        decide = cut_decider(self._solver, self._cuts)
        return expected_value(self._program, decide, self._program.initial)[0]


def _distinct_in_order(states: Floats) -> Floats:
    """Each state once, with neighbours together for the sake of warm starts."""
    distinct = states[list({state.tobytes(): k for k, state in enumerate(states)}.values())]
    return distinct[tour(distinct)]
