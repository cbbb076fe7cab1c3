"""A policy's own cuts, with each stage dispatched under the true physics."""

import copy
from typing import Any

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, SolveError
from pyhydro.parallel import on_own_thread
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.program.formulation import formulate
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program, StageData
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.detailed import DetailedModel, giving_way
from pyhydro.solvers.interface import Batch, Solutions, Want, unscale
from pyhydro.solvers.steepness import in_money_for
from pyhydro.training.passes import Decider

METHODS = "sddp", "hull", "myopic"
"""Those that keep cuts."""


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


class DetailedPolicy(Policy):
    _paths_a_group = (4, 250)

    def __init__(self, policy: Policy) -> None:
        check_method(policy.training.method)
        super().__init__(policy.case, detailed_program(policy.case), policy.training)
        self._cuts = policy._cut_pools()

    def widened(self, opening: Opening) -> Opening:
        """With the states of which plants run. A later start knows that where it has an output."""
        states, known = self._program.states, len(opening.state)
        pairs = zip(states, opening.state if opening.stage else (), strict=False)
        is_on = {state.name: float(own > 0) for state, own in pairs if state.kind == "output"}
        return opening.at(
            np.r_[opening.state, [is_on.get(x.name, x.initial) for x in states[known:]]]
        )

    def _decider(self, run: Run) -> Decider:
        def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
            distinct, same_as = batch.distinct()
            return on_own_thread(lambda: self._solve(stage, distinct)).take(same_as)

        return decide

    def _priced(self, decide: Decider, run: Run, paths: int) -> Decider:
        return decide

    def _rule(self) -> dict[str, Any]:
        raise TypeError("It is the policy behind this one that is saved.")

    def _solve(self, stage: int, batch: Batch) -> Solutions:
        scaled = in_money_for(scaled_stages(self._program)[stage], self._cuts[stage])
        data = scaled.stage.realize(batch.values, batch.states)
        model = DetailedModel(scaled, self._cuts[stage])
        primal, duals = np.zeros_like(data.cost), np.zeros_like(data.rhs)
        cost_to_go = np.full(len(primal), np.inf)
        for item, node in enumerate(batch.nodes):
            own = StageData._make(array[item] for array in data)
            if model.dispatch(own, node, batch.states[item]):
                primal[item], cost_to_go[item] = model.primal, model.theta
                duals[item] = model.true_duals()
            else:
                problem = batch.take(np.array([item]))
                primal[item], duals[item] = _nearest(stage, scaled, self._cuts[stage], problem)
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
