"""Estimates what a policy costs above its bound, from its Bellman residuals.

After each stage the cuts promise some cost-to-go. Solving every outcome of the next stage shows by
how much that promise is short: the residual. A policy's expected cost is its bound plus the mean
sum of residuals along a path, exactly. The inflows' luck, which swamps a path's cost, cancels out.
"""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver, Want
from pyhydro.training.endless import steady_states
from pyhydro.training.leaning import leaning, leaning_dry
from pyhydro.training.passes import cut_decider
from pyhydro.training.risk import risk_weights_by_row
from pyhydro.training.sweep import Sweep
from pyhydro.uncertainty.lattices.lattice import draw_by_row

DRY_POWER = 1.5
WAYS = np.array([0, 1, 0, 2])
"""In turn, a path draws its outcomes as they come, leans to costly ones, or leans to dry ones."""


def sample_costs(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """Unbiased samples of the policy's cost. All are infinite if a path meets a dead end.

    Half of the paths lean, so that rare droughts are in the sample whether or not the cuts know of
    them. Weights undo that, and are never above 2. Under risk aversion, outcomes count by their
    risk-adjusted probabilities, and the result is only a guide.
    """
    states, nodes = np.tile(program.initial, (paths, 1)), np.zeros(paths, dtype=np.int64)
    costs, nodes, states = _residuals(program, solver, cuts, 0, nodes, states, rng)
    if not program.repeat or not np.isfinite(costs).all():
        return costs
    # One more round, in a year that is drawn by its discount, stands for all the later ones.
    nodes, states = steady_states(program, cut_decider(solver, cuts), nodes, states, rng)
    later, _, _ = _residuals(program, solver, cuts, program.cycle.start, nodes, states, rng)
    return costs + later * program.cycle_discount / (1 - program.cycle_discount)


def _residuals(
    program: Program,
    solver: StageSolver,
    cuts: Sequence[Cuts],
    first: int,
    nodes: Ints,
    states: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Floats]:
    """Their sum along a path from each state, from a stage on; and where the paths end."""
    paths = len(nodes)
    costs, promised, every = np.zeros(paths), np.zeros(paths), np.arange(paths)
    for node in np.unique(nodes) if first else ():
        heights = cuts[first - 1].heights(node, states[nodes == node])
        promised[nodes == node] = program.discount ** (first - 1) * heights
    way, odds = WAYS[every % len(WAYS)], np.ones((WAYS.max() + 1, paths))
    shares = np.bincount(way, minlength=len(odds)) / paths
    for stage, layer in enumerate(program.lattice.layers[first:], first):
        values = _outcome_values(solver, Sweep(stage, layer), cuts[stage], nodes, states)
        if not np.isfinite(values).all():
            return np.full(paths, np.inf), nodes, states
        plain = risk_weights_by_row(program.risk_at(stage), layer.branching[nodes], values)
        discount = program.discount**stage
        costs += (discount * np.vecdot(plain, values) - promised) / (shares @ odds)

        least = min(cuts[stage - 1].floor / program.discount if stage else np.inf, values.min())
        dry = leaning_dry(program, stage, plain, DRY_POWER)
        chances = np.array([plain, leaning(plain, values - least), dry])
        outcomes = draw_by_row(chances[way, every], rng.random(paths))
        odds = np.minimum(odds * chances[:, every, outcomes] / plain[every, outcomes], 1e100)
        nodes = layer.node[outcomes]
        batch = Batch(nodes, layer.values[outcomes], states)
        answers = solver.solve(stage, cuts[stage], batch, Want.DECISION)
        states, promised = answers.closing, discount * (values[every, outcomes] - answers.cost)
    if not program.repeat:
        return costs, nodes, states
    # Later years must start from ends that are as likely as they truly are.
    weights = 1 / (shares @ odds)
    chosen = rng.choice(paths, paths, p=weights / weights.sum())
    return costs, nodes[chosen], states[chosen]


def _outcome_values(
    solver: StageSolver, sweep: Sweep, future: Cuts, nodes: Ints, states: Floats
) -> Floats:
    """Indexed [path, outcome]. Infinite where an outcome that can follow is infeasible."""
    distinct, same_as = np.unique(states, axis=0, return_inverse=True)
    parts = []
    for chunk in sweep.chunks(distinct):
        tangents, violations, _, _ = sweep.solve(solver, future, chunk)
        is_infeasible = False if violations is None else violations[:, :, 0] > 0
        parts.append(np.where(is_infeasible, np.inf, tangents[:, :, 0]).T)
    values, is_possible = np.vstack(parts)[same_as.ravel()], sweep.layer.branching[nodes] > 0
    least = values.min(where=is_possible, initial=np.inf)
    return np.where(is_possible, values, least)
