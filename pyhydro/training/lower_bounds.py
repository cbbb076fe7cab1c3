"""A valid lower bound on the cost-to-go after every stage, so that users need not guess one."""

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack

from pyhydro.arrays import Floats
from pyhydro.errors import SolveError
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import COST, LOWER, NONE, UPPER, Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs_model import Status, new_model, optimize


def empty_cuts(program: Program) -> list[Cuts]:
    """For every stage, a cost-to-go that has its lower bound and no cuts yet."""
    layers = zip(program.lattice.layers, cost_to_go_bounds(program), strict=True)
    return program.by_future(Cuts(x.nodes, len(program.states), float(low)) for x, low in layers)


def no_future(program: Program) -> list[Cuts]:
    """For every stage, a cost-to-go of zero."""
    return program.by_future(
        Cuts(x.nodes, len(program.states), 0.0) for x in program.lattice.layers
    )


def cost_to_go_bounds(program: Program) -> Floats:
    """The least that can follow each stage, in its own money. It holds under risk aversion too."""
    bounds, relaxation = np.zeros(len(program.stages)), _Relaxation(program)
    for stage in range(len(bounds) - 1, 0, -1):
        least = _least_by_bounds(program, stage)
        if not np.isfinite(least):
            least = relaxation.least_cost(stage)
        bounds[stage - 1] = program.discount * (least + bounds[stage])
    if program.repeat:
        endless = bounds[-1 - program.repeat] / (1 - program.cycle_discount)
        bounds += endless * program.discount ** np.arange(len(bounds))[::-1]
    return bounds


def _least_by_bounds(program: Program, stage: int) -> float:
    """Each column at its cheaper bound, whatever the rows say."""
    lp, values = program.stages[stage], program.lattice.layers[stage].values
    if not np.isin(lp.terms.target, (COST, LOWER, UPPER)).any():
        values = values[:1]
    least = np.inf
    for chunk in np.array_split(values, 1 + len(values) * len(lp.cost) // 1_000_000):
        data = lp.realize(chunk, program.initial[None])
        cheaper = np.where(data.cost > 0, data.lower, np.where(data.cost < 0, data.upper, 0.0))
        cheaper[np.abs(cheaper) > scaled_stages(program)[stage].no_limit] = np.nan
        least = np.minimum(least, (data.cost * cheaper).sum(axis=1).min(initial=np.inf))
    return float(least)


class _Relaxation:
    """Stage LPs whose opening state is free within a range."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._reachable: list[tuple[Floats, Floats]] = [(program.initial, program.initial)]

    def least_cost(self, stage: int) -> float:
        least = self._least(stage, self._program.opening_range(stage), None)
        if least == -np.inf and not self._program.repeat:
            least = self._least(stage, self._reachable_range(stage), None)
        if least == -np.inf:
            limits = zip(self._program.states, self._program.opening_range(stage)[1], strict=True)
            stocks = [f'"{x.name}"' for x, most in limits if x.kind == "stock" and most == np.inf]
            raise SolveError(
                f"{self._program.source or 'case'}: the cost of stage {stage + 1} has no lower "
                "bound. Give finite limits to whatever earns revenue, and to the states. "
                "One like 1e9, far beyond the case's other numbers, counts as none."
                + f" Give the stock {' and '.join(stocks)} a max."
                * bool(stocks)
            )
        # With no feasible outcome any bound is valid, and training will explain the conflict.
        return least * scaled_stages(self._program)[stage].money if least < np.inf else 0.0

    def _reachable_range(self, stage: int) -> tuple[Floats, Floats]:
        """Tighter than the states' bounds, which may be infinite, but costlier to find."""
        for before in range(len(self._reachable) - 1, stage):
            scaled, opening = scaled_stages(self._program)[before], self._reachable[before]
            picks = np.diag(scaled.column)[scaled.stage.structure.closing]
            lowest = np.array([self._least(before, opening, pick) for pick in picks])
            highest = np.array([-self._least(before, opening, -pick) for pick in picks])
            self._reachable.append((lowest, highest))
        return self._reachable[stage]

    def _least(self, stage: int, opening: tuple[Floats, Floats], cost: Floats | None) -> float:
        """The least objective over all outcomes: the given one, or else the stage's cost."""
        stages, states = scaled_stages(self._program), len(self._program.states)
        lp, before = stages[stage].stage, stages[max(stage - 1, 0)]
        unit = before.state_unit
        coupling = lp.terms.where(lp.terms.state != NONE)
        least = np.inf
        for values in np.unique(self._program.lattice.layers[stage].values, axis=0)[:, None]:
            data = lp.realize(values, np.zeros((1, states)))
            weights = -coupling.coefficients(values)[0] * unit[coupling.state]
            moved = coo_array((weights, (coupling.position, coupling.state)), (len(lp.rhs), states))
            highs = new_model(
                LinearProgram(
                    csr_array(hstack([lp.structure.matrix, moved])),
                    *row_range(lp.structure.sense, data.rhs[0]),
                    cost=np.r_[data.cost[0] if cost is None else cost, np.zeros(states)],
                    lower=np.r_[data.lower[0], opening[0] / unit],
                    upper=np.r_[data.upper[0], opening[1] / unit],
                )
            )
            status = optimize(highs)
            if status == Status.kOptimal:
                least = min(least, highs.getObjectiveValue())
            elif status != Status.kInfeasible:
                return -np.inf
        return least
