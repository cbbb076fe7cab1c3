"""Which of a stage's outcomes are the costly ones, and which the dry ones."""

from dataclasses import KW_ONLY, dataclass
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import NONE, Program, StepRisk
from pyhydro.program.rounding import cost_noise
from pyhydro.program.scaling import scaled_stages
from pyhydro.training.risk import risk_weights
from pyhydro.training.sweep import Swept

_water: WeakKeyDictionary[Program, list[Floats]] = WeakKeyDictionary()


@dataclass
class Ranking:
    """Guesses each outcome's cost at any state, from the planes of the latest sweeps.

    That takes no LP, and holds whatever makes an outcome costly: its inflow, price, demand or node.
    """

    program: Program
    _: KW_ONLY
    planes: int = 16
    """For each outcome."""

    def __post_init__(self) -> None:
        width, layers = 1 + len(self.program.states), self.program.lattice.layers
        self._planes = [np.zeros((0, len(layer.node), width)) for layer in layers]

    def note(self, stage: int, states: Floats, swept: Swept) -> None:
        if self.program.risk_at(stage).is_averse and swept.violations is None:
            some = np.s_[:: -(-len(states) // self.planes)]
            planes = swept.tangents[:, some].swapaxes(0, 1).copy()
            planes[:, :, 0] -= np.vecdot(planes[:, :, 1:], states[some, None])
            self._planes[stage] = np.concatenate([planes, self._planes[stage]])[: self.planes]

    def weights(self, stage: int, nodes: Ints, states: Floats) -> Floats:
        """The risk measure's, indexed [path, outcome]."""
        planes, points = self._planes[stage], np.column_stack([np.ones(len(states)), states])
        costs = np.zeros((len(states), planes.shape[1]))
        if len(planes):
            costs = reduce(np.maximum, (points @ plane.T for plane in planes))
        return weights_by_cost(self.program, stage, nodes, costs)


def weights_by_cost(program: Program, stage: int, nodes: Ints, costs: Floats) -> Floats:
    """The risk measure's weights on costs that are indexed [path, outcome].

    Where cuts know nothing yet, many outcomes cost the same. The drier then count as the costlier.
    """
    chances, risk = program.lattice.layers[stage].branching[nodes], program.risk_at(stage)
    if not risk.is_averse:
        return chances
    places = water_by_outcome(program, stage).argsort(kind="stable").argsort()
    noise = cost_noise(program, float(np.abs(costs).max()))
    return risk_weights(risk, chances, costs - noise * places / len(places))


def run_count(program: Program) -> int:
    """The kinds of run: little or much water, and then each series low or high."""
    return 2 * (1 + program.lattice._stage_series)


def weights_for_run(
    program: Program, stage: int, nodes: Ints, runs: Ints, risk: StepRisk
) -> Floats:
    """A risk measure's weights, if the outcomes of each path's kind of run were the costliest.

    An outcome can be costly only after a long run of it, as a drought is for a large lake. Cuts
    learn that only from such a run, and until then they rank another outcome first.
    """
    layer = program.lattice.layers[stage]
    amounts = np.vstack([water_by_outcome(program, stage), layer.values.T[: runs.max() // 2]])[
        runs // 2
    ]
    return risk_weights(risk, layer.branching[nodes], np.where(runs % 2, 1, -1)[:, None] * amounts)


def water_by_outcome(program: Program, stage: int) -> Floats:
    if program not in _water:
        _water[program] = [_inflows(program, t) for t in range(len(program.stages))]
    return _water[program][stage]


def _inflows(program: Program, stage: int) -> Floats:
    """Inflow is whatever joins the opening state in its rows."""
    lp, values = scaled_stages(program)[stage].stage, program.lattice.layers[stage].values
    rows = np.unique(lp.terms.position[lp.terms.state != NONE])
    return lp.realize(values, program.initial[None]).rhs[:, rows].sum(axis=1)
