"""The embedded back end: forward and backward passes on the project's own stage solvers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.methods.method import load_solver
from pyhydro.methods.sddp.backend import Monitor, Settings, Trained
from pyhydro.policy.decider import cut_decider, expected_value
from pyhydro.policy.evaluation import discounted
from pyhydro.policy.risk import risk_weights
from pyhydro.policy.training import ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.solvers.ordering import warm_start_order
from pyhydro.uncertainty.lattice import Layer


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
        load_solver(settings.lp_solver, progress)
        monitor.start()
        passes = _Passes(program, cuts, settings)
        while True:
            states, cost = passes.forward()
            passes.backward(states)
            if monitor.should_stop(passes.bound(), cost, lambda: cuts):
                return Trained(cuts, passes.solver.solves, passes.solver.fallbacks)


class _Outcomes(NamedTuple):
    """A stage's outcomes, in the order in which they are solved."""

    nodes: Ints
    values: Floats
    order: Ints

    @classmethod
    def of(cls, layer: Layer) -> "_Outcomes":
        order = warm_start_order(layer)
        return cls(layer.node[order], layer.values[order], order)


class _Passes:
    def __init__(self, program: Program, cuts: Sequence[Cuts], settings: Settings) -> None:
        self.solver = stage_solver(program, settings.lp_solver, settings.threads)
        self._program, self._cuts = program, cuts
        self._outcomes = [_Outcomes.of(layer) for layer in program.lattice.layers]
        self._rng = settings.random_stream()

    def forward(self) -> tuple[list[Floats], float]:
        """Follows one sampled path. Returns each stage's opening state, and the path's cost."""
        states, costs, node = [self._program.initial[None]], np.empty(len(self._cuts)), 0
        for stage, uniform in enumerate(self._rng.random(len(costs))):
            layer = self._program.lattice.layers[stage]
            nodes, values, cumulative = layer.node, layer.values, layer.branching[node].cumsum()
            drawn = cumulative.searchsorted(uniform * cumulative[-1], "right")
            batch = Batch(nodes[drawn : drawn + 1], values[drawn : drawn + 1], states[-1])
            answer = self.solver.solve(stage, self._cuts[stage], batch, Want.DECISION)
            states.append(answer.closing)
            costs[stage], node = answer.cost[0], nodes[drawn]
        return states, float(discounted(self._program, costs))

    def backward(self, states: list[Floats]) -> None:
        """The solves at one trial state give a cut to every node of the stage before."""
        for stage in range(len(self._cuts) - 1, 0, -1):
            (nodes, values, order), state = self._outcomes[stage], states[stage]
            batch = Batch(nodes, values, state.repeat(len(nodes), axis=0))
            answers = self.solver.solve(stage, self._cuts[stage], batch, Want.VALUE)
            tangents = np.empty((len(order), 1 + state.size))
            tangents[order, 0], tangents[order, 1:] = answers.objective, answers.slopes
            branching = self._program.lattice.layers[stage].branching
            planes = risk_weights(self._program, branching, tangents[:, 0]) @ tangents
            planes[:, 0] -= planes[:, 1:] @ state[0]
            self._cuts[stage - 1].add(self._program.discount * planes)

    def bound(self) -> float:
        decide = cut_decider(self.solver, self._cuts)
        return expected_value(self._program, decide, self._program.initial)[0]
