"""One step of dynamic programming: from a stage's outcomes to the cost expected before them."""

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future, StageSolver
from pyhydro.training.risk import risk_weights
from pyhydro.training.sweep import Sweep, Swept

LEAST_RISE = 1e-10


def expectation(program: Program, stage: int, swept: Swept) -> Floats:
    """Indexed [previous node, state, cost then slopes]. NaN where an outcome is infeasible."""
    outcomes, count, width = swept.tangents.shape
    branching, risk = program.lattice.layers[stage].branching, program.risk_at(stage)
    if risk.is_averse:
        by_state = swept.tangents.swapaxes(0, 1)
        planes = np.stack([risk_weights(risk, branching, t[:, 0]) @ t for t in by_state], 1)
    else:
        planes = (branching @ swept.tangents.reshape(outcomes, -1)).reshape(-1, count, width)
    if swept.violations is not None:
        planes[branching @ (swept.violations[:, :, 0] > 0) > 0] = np.nan
    return planes


def expectation_at(
    program: Program, solver: StageSolver, sweep: Sweep, future: Future, states: Floats
) -> Floats:
    """The same for any number of states."""
    parts = (sweep.solve(solver, future, chunk) for chunk in sweep.chunks(states))
    return np.concatenate([expectation(program, sweep.stage, x) for x in parts], axis=1)


def add_cuts(
    program: Program, sweep: Sweep, swept: Swept, states: Floats, pool: Cuts, only_new: bool = False
) -> None:
    """Gives every node of the stage before a cut at each state, or else a feasibility cut.

    With `only_new`, a cut that does not raise the cost-to-go at its own state is left out.
    """
    planes = program.discount * expectation(program, sweep.stage, swept)
    costs = planes[:, :, 0].copy()
    planes[:, :, 0] -= np.vecdot(planes[:, :, 1:], states)
    if swept.violations is None and not only_new:
        pool.add(planes)
        return
    scaled = scaled_stages(program)[sweep.stage - 1]
    for node, is_infeasible in enumerate(np.isnan(costs)):
        is_wanted = ~is_infeasible
        if only_new:
            rise = costs[node] - pool.heights(node, states)
            is_wanted &= rise > LEAST_RISE * (scaled.money + np.abs(costs[node]))
        pool.extend(node, _distinct(planes[node, is_wanted]))
        if swept.violations is not None and is_infeasible.any():
            violations, at = swept.violations[:, is_infeasible], states[is_infeasible]
            possible = sweep.layer.branching[node] > 0
            pool.forbid(node, _feasibility_cuts(violations, possible, at, scaled.state_unit))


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
