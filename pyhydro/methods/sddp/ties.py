"""Completes cuts that another solver has made, where it broke ties otherwise than we do.

Cuts are exact only where their maker's paths went. Elsewhere a decision can look as cheap as the
best one and yet cost more, and our policy may pick it.
"""

import copy
from collections.abc import Sequence

from pyhydro.errors import SolveError
from pyhydro.program.extent import has_small_tree
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.cuts import Cutter, Trials
from pyhydro.training.evaluation import tree_value, walk_the_tree
from pyhydro.training.passes import backward, cut_decider, expected_value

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
        bound = expected_value(program, decide)[0]
        ceiling = bound + TOLERANCE * max(abs(bound), scaled_stages(program)[0].money)
        for _ in range(MOST_PASSES):
            if tree_value(program, decide) <= ceiling:
                return more
            _cut_along_the_tree(program, solver, more)
            if expected_value(program, decide)[0] > ceiling:
                break
    except SolveError:  # A simulation will report that.
        pass
    return cuts


def _cut_along_the_tree(program: Program, solver: StageSolver, cuts: Sequence[Cuts]) -> None:
    steps = walk_the_tree(program, cut_decider(solver, cuts))
    trials = [Trials.all_far(step.problems.states) for step in steps]
    for _ in backward(Cutter(program, solver), cuts, trials):
        pass
