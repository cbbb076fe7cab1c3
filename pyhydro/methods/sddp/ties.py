"""Completes cuts that another solver has made, where it broke ties otherwise than we do.

Cuts are exact only where their maker's paths went. Elsewhere a decision can look as cheap as the
best one and yet cost more, and our policy may pick it.
"""

import copy
from collections.abc import Sequence

from pyhydro.errors import SolveError
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver, Want
from pyhydro.training.cuts import add_cuts
from pyhydro.training.evaluation import has_small_tree, tree_value
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.passes import cut_decider, expected_value
from pyhydro.training.sweep import Sweep

MOST_PASSES = 30
TOLERANCE = 1e-7


def with_ties_settled(program: Program, cuts: Sequence[Cuts]) -> Sequence[Cuts]:
    """More cuts, so that the policy costs its bound, if that bound is the optimum of a small tree.

    Any other cuts are returned as they are: to raise their bound would be training.
    """
    if not has_small_tree(program) or not program.states:
        return cuts
    solver, more = stage_solver(program), copy.deepcopy(cuts)
    decide = cut_decider(solver, more)
    try:
        bound = expected_value(program, decide, program.initial)[0]
        ceiling = bound + TOLERANCE * max(abs(bound), scaled_stages(program)[0].money)
        for _ in range(MOST_PASSES):
            if tree_value(program, decide) <= ceiling:
                return more
            _cut_along_the_tree(program, solver, more)
            if expected_value(program, decide, program.initial)[0] > ceiling:
                break
    except SolveError:  # A simulation will report that.
        pass
    return cuts


def _cut_along_the_tree(program: Program, solver: StageSolver, cuts: Sequence[Cuts]) -> None:
    states, trials = program.initial[None], []
    for stage, (parent, outcome, _) in enumerate(program.lattice.tree()[:-1]):
        layer = program.lattice.layers[stage]
        batch = Batch(layer.node[outcome], layer.values[outcome], states[parent])
        states = solver.solve(stage, cuts[stage], batch, Want.DECISION).closing
        trials.append(distinct_in_order(states))
    for stage in range(len(trials), 0, -1):
        sweep = Sweep(stage, program.lattice.layers[stage])
        for chunk in sweep.chunks(trials[stage - 1]):
            swept = sweep.solve(solver, cuts[stage], chunk)
            add_cuts(program, sweep, swept, chunk, cuts[stage - 1])
