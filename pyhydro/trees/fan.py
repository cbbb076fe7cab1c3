"""A fan: one stage, and then a few scenarios that each know their own future.

Rolling intrinsic, STRO and perfect foresight all solve such LPs, many times with new data. The
model stays in HiGHS with its basis, and only the entries that differ are changed.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.extensive import Level, extensive_form, row_range
from pyhydro.program.program import COST, LOWER, NONE, RHS, UPPER, Program, Terms, with_parts
from pyhydro.program.scaling import scaled_stages
from pyhydro.program.tilt import tie_break
from pyhydro.solvers.diagnosis import explain_failure
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch
from pyhydro.solvers.relaxation import solve_relaxed_tree


class Scenarios(NamedTuple):
    values: Floats
    """Indexed [scenario, later stage, series]."""
    weights: Floats


class Fan:
    """The LP from one stage to the last, and where each uncertain value goes in it."""

    def __init__(self, program: Program, stage: int, scenarios: int) -> None:
        self.program, self.stage, self.stages = program, stage, scaled_stages(program)[stage:]
        series, each = len(program.lattice.series), np.arange(scenarios)
        self.counts = counts = [1] + [scenarios] * (len(self.stages) - 1)
        levels = [
            Level(each[:count] * (depth > 1), np.ones(count), np.zeros((count, series)))
            for depth, count in enumerate(counts)
        ]
        neutral = replace(program, risk=())
        self.lp = extensive_form(neutral, self.stages, levels, np.zeros(len(program.states)))
        lps = [scaled.stage for scaled in self.stages]
        self.row_starts = np.cumsum(
            [0] + [n * len(lp.rhs) for n, lp in zip(counts, lps, strict=True)]
        )
        self.column_starts = np.cumsum(
            [0] + [n * len(lp.cost) for n, lp in zip(counts, lps, strict=True)]
        )
        self.sense = np.concatenate(
            [np.tile(lp.structure.sense, n) for n, lp in zip(counts, lps, strict=True)]
        )
        self.rhs = np.where(np.isfinite(self.lp.row_lower), self.lp.row_lower, self.lp.row_upper)
        self.scenario_of = np.concatenate(
            [
                each.repeat(len(lp.cost)) if depth else np.full(len(lp.cost), NONE)
                for depth, lp in enumerate(lps)
            ]
        )
        placed = [self._place(depth, k) for depth, n in enumerate(counts) for k in range(n)]
        self.terms, self.products = (
            Terms._make(map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*placed, strict=True)
        )

    def _place(self, depth: int, scenario: int) -> tuple[Terms, Terms]:
        """A tree node's terms, on the fan's positions and on its values laid end to end.

        The second are products of noise and a state, whose `state` is that state's column.
        """
        lp, width = self.stages[depth].stage, len(self.program.lattice.series)
        terms = lp.terms.where(lp.terms.series != NONE) if depth else lp.terms
        first_row = self.row_starts[depth] + scenario * len(lp.rhs)
        first_column = self.column_starts[depth] + scenario * len(lp.cost)
        first_value = (scenario * (len(self.stages) - 1) + depth) * width
        terms = terms._replace(
            position=terms.position + np.where(terms.target == RHS, first_row, first_column),
            series=terms.series + first_value * (1 * (terms.series > NONE) - (terms.series < NONE)),
            factor=terms.factor * np.where(terms.target == COST, self.program.discount**depth, 1),
        )
        is_product = (terms.state != NONE) & (depth > 0)
        products, before = terms.where(is_product), self.stages[max(depth - 1, 0)]
        closing = before.stage.structure.closing[products.state]
        parent = self.column_starts[max(depth - 1, 0)] + scenario * (depth > 1) * len(before.column)
        factor = -products.factor * before.column[closing]
        return terms.where(~is_product), products._replace(state=parent + closing, factor=factor)


class FanModel:
    """A fan held in HiGHS."""

    def __init__(self, fan: Fan, may_break: bool = False) -> None:
        self._fan, self._highs, self._may_break = fan, new_model(fan.lp), may_break
        self.is_relaxed = False
        """Whether the last plan had to pass some hard limit."""
        self._held = [
            np.array(vector) for vector in (fan.rhs, fan.lp.cost, fan.lp.lower, fan.lp.upper)
        ]
        # A matrix entry may have a known part, and several uncertain ones.
        pairs = np.array([fan.products.position, fan.products.state])
        self._entries, entry_of = np.unique(pairs, axis=1, return_inverse=True)
        self._entry_of = entry_of.ravel()
        self._known = fan.lp.matrix.tocsr()[*self._entries] if pairs.size else np.zeros(0)
        first = fan.stages[0]
        late = (x.deferral.spread_over(len(x.column)) for x in fan.stages)
        self._tilt = np.concatenate(list(map(np.tile, late, fan.counts)))
        self._tilt[first.stage.structure.closing] = tie_break(fan.program, first.state_unit)

    def solve(self, problem: Batch, scenarios: Scenarios) -> highspy.Highs:
        """Ties in the first stage go to the decision that keeps the most water."""
        fan, terms = self._fan, self._fan.terms
        values = with_parts(np.r_[problem.values[0], scenarios.values.ravel()][None])[0]
        amounts = terms.factor * values[terms.series] * np.r_[problem.states[0], 1.0][terms.state]
        vectors: list[Floats] = []
        for target, known in enumerate((fan.rhs, fan.lp.cost, fan.lp.lower, fan.lp.upper)):
            chosen = terms.target == target
            vectors.append(known + np.bincount(terms.position[chosen], amounts[chosen], len(known)))
        vectors[COST] = vectors[COST] * np.r_[scenarios.weights, 1.0][fan.scenario_of] + self._tilt
        self._change(vectors)
        self._change_products(values)
        status = optimize(self._highs)
        self.is_relaxed = status == Status.kInfeasible and self._may_break
        if self.is_relaxed:
            return solve_relaxed_tree(self._highs, fan.stages, fan.counts)
        if status != Status.kOptimal:
            raise explain_failure(fan.program, fan.stage, problem, status)
        return self._highs

    def solve_untilted(self) -> highspy.Highs:
        """The last plan under its true costs, so that tie-breaking leaves no trace in the duals."""
        rhs, cost, lower, upper = self._held
        self._change([rhs, cost - self._tilt, lower, upper])
        optimize(self._highs)
        return self._highs

    def _change(self, vectors: list[Floats]) -> None:
        rhs, cost, lower, upper = vectors
        differs = [new != old for new, old in zip(vectors, self._held, strict=True)]
        rows, priced, bounded = (
            _where(mask) for mask in (differs[RHS], differs[COST], differs[LOWER] | differs[UPPER])
        )
        self._highs.changeRowsBounds(len(rows), rows, *row_range(self._fan.sense[rows], rhs[rows]))
        self._highs.changeColsCost(len(priced), priced, cost[priced])
        self._highs.changeColsBounds(len(bounded), bounded, lower[bounded], upper[bounded])
        self._held = vectors

    def _change_products(self, values: Floats) -> None:
        products, (rows, columns) = self._fan.products, self._entries
        amounts = products.factor * values[products.series]
        coefficients = self._known + np.bincount(self._entry_of, amounts, len(rows))
        for row, column, value in zip(rows, columns, coefficients, strict=True):
            self._highs.changeCoeff(row, column, value)


def _where(mask: np.ndarray) -> Ints:
    return np.flatnonzero(mask).astype(np.int32)
