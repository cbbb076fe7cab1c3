"""Chooses a stage's duals so that they agree with the worth that the stage before put on the water.

An optimal policy often closes a stage exactly on a kink of the next one's cost, where that LP alone
allows a range of prices. The study's prices are those whose water values, on average over the
outcomes, give back the worth that led the policy to the kink.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.policy.decider import Run
from pyhydro.program.dual_selection import is_traded, selection_program, spread
from pyhydro.program.program import Program
from pyhydro.program.rounding import value_unit
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import dual_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.training.effort import stage_seconds
from pyhydro.training.ranges import Ranges
from pyhydro.training.risk import risk_weights
from pyhydro.trees.siblings import Offer, Siblings, shared_slopes

EXTREME = 1e4
"""In scaled units: a price beyond any water value."""
SAME = 1e-7
ALIKE = 1e-3
LARGE_STAGE_SECONDS = 2e-3
"""Where a stage's outcomes take longer, a range of values that are only `ALIKE` is left as it is.

Token costs make many such, and sharing them out took fifty times as long as simulating Brazil.
"""
SIBLINGS_A_BATCH = 10_000


class ClosingValues(NamedTuple):
    """What a stage leaves to the next, indexed [path, state]."""

    worth: Floats
    """Of a unit of closing state, in the next stage's money."""
    is_most: Bools
    """The next stage's mean value may not be higher: more could have been kept."""
    is_least: Bools
    """Nor lower: less could have been kept."""
    nodes: Ints

    def take(self, rows: Ints) -> "ClosingValues":
        return ClosingValues._make(array[rows] for array in self)

    def put(self, rows: Ints, other: "ClosingValues") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs


class _Range(NamedTuple):
    """The least and greatest water values, where they differ, and the answers for the least."""

    low: Floats
    high: Floats
    is_kinked: Bools
    more: Solutions

    def take(self, rows: Ints) -> "_Range":
        return _Range(self.low[rows], self.high[rows], self.is_kinked[rows], self.more.take(rows))


class DualSelector:
    def __init__(
        self, program: Program, futures: Sequence[Future], ranges: Ranges, run: Run
    ) -> None:
        self._program, self._futures, self._slivers = program, futures, ranges.nudges
        self._solver = dual_solver(selection_program(program), run.lp_solver, run.threads)
        self._is_store = is_traded(program)
        self._unit = value_unit(program)

    def opening(self, paths: int) -> ClosingValues:
        """A first stage has none before it, and values one more unit."""
        is_store = np.tile(self._is_store, (paths, 1))
        worth = -EXTREME * self._unit * is_store
        return ClosingValues(worth, is_store, np.zeros_like(is_store), np.zeros(paths, int))

    def closing_values(self, stage: int, batch: Batch, answers: Solutions) -> ClosingValues:
        """The worth is what the stage's own rows and costs would pay for a closing unit."""
        lp = self._program.stages[stage]
        closing, data = lp.structure.closing, lp.realize(batch.values, batch.states)
        worth = data.cost[:, closing] - answers.duals @ lp.structure.matrix[:, closing]
        room = 1e-8 * scaled_stages(self._program)[stage].state_unit
        return ClosingValues(
            # A limit that binds only after many dry stages has a price divided by their chance.
            np.clip(worth / self._program.discount, -EXTREME * self._unit, EXTREME * self._unit),
            self._is_store & (answers.closing < data.upper[:, closing] - room),
            self._is_store & (answers.closing > data.lower[:, closing] + room),
            batch.nodes,
        )

    def reprice(
        self, stage: int, batch: Batch, before: ClosingValues, answers: Solutions, is_first: bool
    ) -> None:
        """Replaces the duals and slopes of the answers. The decisions stand."""
        rows, targets = np.arange(len(batch.nodes)), before
        if not is_first:
            values = self._value_range(stage, batch, before, Want.DUALS)
            _take_duals(answers, rows, values.more)
            rows = np.flatnonzero(values.is_kinked.any(axis=1))
            targets = self._targets(stage, batch.take(rows), before.take(rows), values.take(rows))
        if len(rows):
            traded = self._trade(stage, batch.take(rows), self._offer(targets), Want.DUALS)
            _take_duals(answers, rows, traded)

    def _targets(
        self, stage: int, batch: Batch, before: ClosingValues, values: _Range
    ) -> ClosingValues:
        """For problems at a kink, the water values that fall to each one's own outcome."""
        low, high, is_kinked, _ = values
        # An empty lake's value need only be low enough, and a full lake's high enough.
        may_fall = ~(is_kinked & before.is_least).any(axis=1)
        is_unbounded = high > EXTREME * self._unit / 2
        may_rise = ~(is_kinked & (before.is_most | is_unbounded)).any(axis=1)
        worth, tied = high.copy(), np.flatnonzero(~may_fall & ~may_rise)
        worth[may_fall] = low[may_fall]
        size = len(tied) * len(self._program.lattice.layers[stage].node)
        for part in np.array_split(tied, 1 + size // SIBLINGS_A_BATCH):
            if len(part):
                worth[part] = self._own_shares(stage, batch.take(part), before.take(part))
        varies = before.is_most | before.is_least
        return before._replace(worth=worth, is_most=varies, is_least=varies)

    def _own_shares(self, stage: int, batch: Batch, before: ClosingValues) -> Floats:
        """Off the lattice a problem has no siblings, and aims at the worth itself."""
        layer, future = self._program.lattice.layers[stage]._distinct, self._futures[stage]
        if not isinstance(future, Cuts):
            return before.worth
        keys = np.column_stack([before.nodes, batch.states, before.worth]).astype(np.float32)
        _, first, family_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        heads, weights = before.take(first), layer.branching[before.nodes[first]]
        outcome, family = np.nonzero(weights.T)
        siblings = Batch(layer.node[outcome], layer.values[outcome], batch.states[first[family]])
        own = self._value_range(stage, siblings, heads.take(family))
        weight = self._weights(stage, weights, family, outcome, own.more.objective)
        is_kinked = own.is_kinked & (weight[:, None] > 0)
        kinks = _by_family(family, is_kinked) > 0
        values = _in_proportion(own._replace(is_kinked=is_kinked), family, weight, heads)

        # With kinks in several states, only an LP knows which values go together.
        is_open = is_kinked.any(axis=1) & (kinks.sum(axis=1) > 1)[family]
        if len(rows := np.flatnonzero(is_open)):
            rest = heads.worth - _by_family(family, (weight * ~is_open)[:, None] * values)
            sharing, renumbered = np.unique(family[rows], return_inverse=True)
            may_sell = is_kinked[rows] & heads.is_least[family[rows]]
            apart = self._set_apart(siblings.take(rows), outcome[rows], may_sell)
            kinked = Siblings(apart, own.more.closing[rows], renumbered, weight[rows])
            offer = self._offer(heads._replace(worth=rest).take(sharing))
            slopes = shared_slopes(self._program, stage, future, kinked, offer)
            values[rows] = np.where(np.isnan(slopes), heads.worth[family[rows]], -slopes)

        place = np.full((len(first), len(layer.node) + 1), -1)
        place[family, outcome] = np.arange(len(family))
        found = place[family_of.ravel(), layer._numbers_of(batch.nodes, batch.values)]
        return np.where(found[:, None] >= 0, values[found], before.worth)

    def _set_apart(self, siblings: Batch, outcomes: Ints, may_sell: Bools) -> Batch:
        """With part of a sliver each, they pass their kinks in turn, and share in only one way."""
        states = np.arange(len(self._slivers))
        parts = spread(outcomes[:, None] + states * (1 + states) * np.sqrt(2)) / 4
        return siblings._replace(states=siblings.states + parts * self._slivers * may_sell)

    def _weights(
        self, stage: int, branching: Floats, family: Ints, outcome: Ints, costs: Floats
    ) -> Floats:
        by_family = np.zeros_like(branching)
        by_family[family, outcome] = costs
        weights = risk_weights(self._program.risk_at(stage), branching, by_family)
        return weights[family, outcome] * (costs < np.inf)

    def _value_range(
        self, stage: int, batch: Batch, before: ClosingValues, want: Want = Want.VALUE
    ) -> _Range:
        varies = before.is_most | before.is_least
        # Each problem buys a sliver and then sells one, which takes hardly a pivot more.
        twice = np.arange(len(varies)).repeat(2)
        signs = np.tile([[1.0], [-1.0]], (len(varies), 1))
        traded = signs * self._slivers * varies[twice]
        offer = Offer(-signs * EXTREME * self._unit, traded.clip(max=0.0), traded.clip(min=0.0))
        both = self._trade(stage, batch.take(twice), offer, want)
        more, less = (both.take(np.arange(first, len(twice), 2)) for first in (0, 1))
        low, high = -more.slopes, -less.slopes
        same = ALIKE if stage_seconds(self._program, stage) > LARGE_STAGE_SECONDS else SAME
        differ = np.abs(high - low) > same * (self._unit + np.abs(high))
        return _Range(low, high, varies & differ, more)

    def _offer(self, before: ClosingValues) -> Offer:
        """Water that can be bought is worth no more than its price, and the reverse.

        An empty lake must buy a little, so that it values one more unit if it can.
        """
        least = np.where(before.is_least, -1.0, 0.1 * before.is_most)
        return Offer(before.worth, self._slivers * least, self._slivers * before.is_most)

    def _trade(self, stage: int, batch: Batch, offer: Offer, want: Want) -> Solutions:
        batch = batch._replace(values=np.hstack([batch.values, *offer]))
        answers = self._solver.attempt(stage, self._futures[stage], batch, want)
        answers.slopes[answers.infeasible] = 0.0  # A dead end says nothing of prices.
        return answers


def _in_proportion(own: _Range, family: Ints, weight: Floats, heads: ClosingValues) -> Floats:
    """Siblings all go the same share of the way from low to high, until their mean is the worth."""
    spans = (own.high - own.low) * own.is_kinked
    lacking = heads.worth - _by_family(family, weight[:, None] * own.low)
    room = _by_family(family, weight[:, None] * spans)
    share = np.divide(lacking, room, out=np.zeros_like(room), where=(room > 0) & heads.is_least)
    return own.low + np.clip(share, 0.0, 1.0)[family] * spans


def _by_family(family: Ints, amounts: Floats | Bools) -> Floats:
    totals = np.zeros((family.max() + 1, amounts.shape[1]))
    np.add.at(totals, family, amounts)
    return totals


def _take_duals(answers: Solutions, rows: Ints, traded: Solutions) -> None:
    is_solved = traded.objective < np.inf
    answers.duals[rows[is_solved]] = traded.duals[is_solved]
    answers.slopes[rows[is_solved]] = traded.slopes[is_solved]
