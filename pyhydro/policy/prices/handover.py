"""Chooses a stage's duals so that they agree with the worth that the stage before put on the water.

An optimal policy often closes a stage exactly on a kink of the next one's cost, where that LP alone
allows a range of prices. The study's prices are those whose water values, on average over the
outcomes, give back the worth that led the policy to the kink.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import Program
from pyhydro.program.rounding import value_unit
from pyhydro.program.scaling import scaled_stages
from pyhydro.program.trading import trading_twin
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Future, Solutions, Want
from pyhydro.training.effort import stage_seconds
from pyhydro.training.ranges import Ranges
from pyhydro.training.risk import risk_weights_by_row
from pyhydro.trees.siblings import Offer, Siblings, shared_slopes

EXTREME = 1e4
"""In scaled units: a price beyond any water value."""
SAME = 1e-7
SIBLING_SECONDS = 2e-3
"""A stage whose outcomes take longer than this to solve is priced without looking at them all."""
FAMILY_SECONDS = 5e-4
THOROUGH_SECONDS = 0.05
"""Up to this much work in a stage, no kink is settled by a short cut."""
SIBLINGS_A_BATCH = 50_000


class Handover(NamedTuple):
    """What a stage leaves to the next, indexed [path, state]."""

    worth: Floats
    """Of a unit of closing state, in the next stage's money."""
    is_most: Bools
    """The next stage's mean value may not be higher: more could have been kept."""
    is_least: Bools
    """Nor lower: less could have been kept."""
    nodes: Ints

    def take(self, rows: Ints) -> "Handover":
        return Handover._make(array[rows] for array in self)

    def put(self, rows: Ints, other: "Handover") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs


class Trader:
    def __init__(
        self, program: Program, futures: Sequence[Future], ranges: Ranges, lp_solver: str
    ) -> None:
        self._program, self._futures, self._slivers = program, futures, ranges.nudges
        self._solver = stage_solver(trading_twin(program), lp_solver)
        self._is_store = np.array([state.kind != "lag" for state in program.states], dtype=bool)
        self._unit = value_unit(program)

    def opening(self, paths: int) -> Handover:
        """A first stage has none before it, and values one more unit."""
        is_store = np.tile(self._is_store, (paths, 1))
        worth = -EXTREME * self._unit * is_store
        return Handover(worth, is_store, np.zeros_like(is_store), np.zeros(paths, int))

    def handover(self, stage: int, batch: Batch, answers: Solutions) -> Handover:
        """The worth is what the stage's own rows and costs would pay for a closing unit."""
        lp = self._program.stages[stage]
        closing, data = lp.structure.closing, lp.realize(batch.values, batch.states)
        worth = data.cost[:, closing] - answers.duals @ lp.structure.matrix[:, closing]
        room = 1e-8 * scaled_stages(self._program)[stage].state_unit
        return Handover(
            # A limit that binds only after many dry stages has a price divided by their chance.
            np.clip(worth / self._program.discount, -EXTREME * self._unit, EXTREME * self._unit),
            self._is_store & (answers.closing < data.upper[:, closing] - room),
            self._is_store & (answers.closing > data.lower[:, closing] + room),
            batch.nodes,
        )

    def reprice(
        self, stage: int, batch: Batch, before: Handover, answers: Solutions, is_first: bool
    ) -> None:
        """Replaces the duals and slopes of the answers. The decisions stand."""
        rows, targets = np.arange(len(batch.nodes)), before
        if not is_first and stage_seconds(self._program, stage) <= SIBLING_SECONDS:
            rows, targets = self._targets(stage, batch, before)
        if len(rows):
            traded = self._trade(stage, batch.take(rows), self._offer(targets), Want.DETAIL)
            is_solved = traded.objective < np.inf
            answers.duals[rows[is_solved]] = traded.duals[is_solved]
            answers.slopes[rows[is_solved]] = traded.slopes[is_solved]

    def _targets(self, stage: int, batch: Batch, before: Handover) -> tuple[Ints, Handover]:
        """The problems at a kink, and the water values that fall to each one's own outcome."""
        low, high, is_kinked, _ = self._value_range(stage, batch, before)
        rows = np.flatnonzero(is_kinked.any(axis=1))
        low, high, is_kinked, before = low[rows], high[rows], is_kinked[rows], before.take(rows)
        worth, tied = before.worth.copy(), np.arange(len(rows))
        seconds = FAMILY_SECONDS + 2 * stage_seconds(self._program, stage)
        if len(rows) * seconds > THOROUGH_SECONDS:
            # An empty lake's value need only be low enough, and a full lake's high enough.
            may_fall = ~(is_kinked & before.is_least).any(axis=1)
            is_unbounded = high > EXTREME * self._unit / 2
            may_rise = ~(is_kinked & (before.is_most | is_unbounded)).any(axis=1)
            worth[may_rise], worth[may_fall] = high[may_rise], low[may_fall]
            tied = np.flatnonzero(~may_fall & ~may_rise)
        size = len(tied) * len(self._program.lattice.layers[stage].node)
        for part in np.array_split(tied, 1 + size // SIBLINGS_A_BATCH):
            if len(part):
                worth[part] = self._own_shares(stage, batch.take(rows[part]), before.take(part))
        varies = before.is_most | before.is_least
        return rows, before._replace(worth=worth, is_most=varies, is_least=varies)

    def _own_shares(self, stage: int, batch: Batch, before: Handover) -> Floats:
        """Off the lattice a problem has no siblings, and aims at the worth itself."""
        layer, future = self._program.lattice.layers[stage]._distinct, self._futures[stage]
        if not isinstance(future, Cuts):
            return before.worth
        keys = np.column_stack([before.nodes, batch.states, before.worth]).astype(np.float32)
        _, first, family_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        heads, weights = before.take(first), layer.branching[before.nodes[first]]
        outcome, family = np.nonzero(weights.T)
        siblings = Batch(layer.node[outcome], layer.values[outcome], batch.states[first[family]])
        values, _, is_kinked, answers = self._value_range(stage, siblings, heads.take(family))
        weight = self._weights(stage, weights, family, outcome, answers.objective)

        # Those that are not at a kink have one value, and the others share the rest of the worth.
        is_open, rest = is_kinked.any(axis=1) & (weight > 0), heads.worth.copy()
        np.subtract.at(rest, family[~is_open], (weight[:, None] * values)[~is_open])
        if len(rows := np.flatnonzero(is_open)):
            sharing, renumbered = np.unique(family[rows], return_inverse=True)
            kinked = Siblings(siblings.take(rows), answers.closing[rows], renumbered, weight[rows])
            offer = self._offer(heads._replace(worth=rest).take(sharing))
            slopes = shared_slopes(self._program, stage, future, kinked, offer)
            values[rows] = np.where(np.isnan(slopes), heads.worth[family[rows]], -slopes)

        place = np.full((len(first), len(layer.node) + 1), -1)
        place[family, outcome] = np.arange(len(family))
        own = place[family_of.ravel(), layer._numbers_of(batch.nodes, batch.values)]
        return np.where(own[:, None] >= 0, values[own], before.worth)

    def _weights(
        self, stage: int, branching: Floats, family: Ints, outcome: Ints, costs: Floats
    ) -> Floats:
        by_family = np.zeros_like(branching)
        by_family[family, outcome] = costs
        weights = risk_weights_by_row(self._program.risk_at(stage), branching, by_family)
        return weights[family, outcome] * (costs < np.inf)

    def _value_range(
        self, stage: int, batch: Batch, before: Handover
    ) -> tuple[Floats, Floats, Bools, Solutions]:
        """The least and greatest water values, where they differ, and the answers for the least."""
        varies = before.is_most | before.is_least
        extreme = np.broadcast_to(EXTREME * self._unit, varies.shape)
        sliver = self._slivers * varies
        more = self._trade(stage, batch, Offer(-extreme, 0 * sliver, sliver), Want.VALUE)
        less = self._trade(stage, batch, Offer(extreme, -sliver, 0 * sliver), Want.VALUE)
        low, high = -more.slopes, -less.slopes
        return low, high, varies & (np.abs(high - low) > SAME * (self._unit + np.abs(high))), more

    def _offer(self, before: Handover) -> Offer:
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
