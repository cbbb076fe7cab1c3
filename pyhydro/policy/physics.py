"""Dispatches a stage under the true physics, against the convex program's cuts."""

import copy
from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, SolveError
from pyhydro.parallel import on_own_thread
from pyhydro.program.formulation import formulate
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program, StageData
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.detailed import DetailedModel, giving_way
from pyhydro.solvers.interface import Batch, Future, Solutions, Want, unscale
from pyhydro.solvers.steepness import in_money_for
from pyhydro.training.passes import Decider

METHODS = "sddp", "hull", "myopic", "rule_curve", "water_values"
"""Those that decide by cuts, or by no future at all."""


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(
            f'a detailed simulation needs cuts, and method "{method}" keeps none. '
            "Train with sddp or hull."
        )


def detailed_program(case: Case | Program | None) -> Program:
    if not isinstance(case, Case):
        raise InputError("a detailed simulation needs a case, with plants. This problem has none.")
    return formulate(case, detailed=True)


def widened(program: Program, opening: Opening) -> Opening:
    """With the states of which plants run. A later start knows that where it has an output."""
    states, known = program.states, len(opening.state)
    pairs = zip(states, opening.state if opening.stage else (), strict=False)
    is_on = {state.name: float(own > 0) for state, own in pairs if state.kind == "output"}
    return opening.at(np.r_[opening.state, [is_on.get(x.name, x.initial) for x in states[known:]]])


def detailed_solving(program: Program, futures: Sequence[Future]) -> Decider:
    def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
        (distinct, same_as), cuts = batch.distinct(), futures[stage]
        assert isinstance(cuts, Cuts)
        return on_own_thread(lambda: _solve(program, stage, cuts, distinct)).take(same_as)

    return decide


def _solve(program: Program, stage: int, cuts: Cuts, batch: Batch) -> Solutions:
    scaled = in_money_for(scaled_stages(program)[stage], cuts)
    data = scaled.stage.realize(batch.values, batch.states)
    model = DetailedModel(scaled, cuts)
    primal, duals = np.zeros_like(data.cost), np.zeros_like(data.rhs)
    cost_to_go = np.full(len(primal), np.inf)
    for item, node in enumerate(batch.nodes):
        own = StageData._make(array[item] for array in data)
        if model.dispatch(own, node, batch.states[item]):
            primal[item], cost_to_go[item] = model.primal, model.theta
            duals[item] = model.true_duals()
        else:
            problem = batch.take(np.array([item]))
            primal[item], duals[item] = _nearest(stage, scaled, cuts, problem)
    return unscale(scaled, batch.values, data, primal, duals, cost_to_go, Want.DETAIL)


def _nearest(
    stage: int, scaled: ScaledStage, cuts: Cuts, problem: Batch
) -> tuple[np.ndarray, np.ndarray]:
    """The dispatch that passes the hard limits least, and its duals. It leaves out later ones."""
    loose, back = giving_way(scaled)
    cuts = copy.copy(cuts)
    cuts.feasibility = None
    model, data = DetailedModel(loose, cuts), loose.stage.realize(problem.values, problem.states)
    if not model.dispatch(StageData._make(x[0] for x in data), problem.nodes[0], problem.states[0]):
        raise SolveError(
            f"stage {stage + 1}: no detailed dispatch was found. Look for costs or limits that "
            "differ from the rest by many orders of magnitude."
        )
    return back @ model.primal, model.true_duals()
