"""Bid curves: what a stage would trade in each block, as its market's price rises.

All blocks' prices move together, as they do in `decide`, so a cleared day can be run as a whole.
The objective is concave and piecewise linear in the price, and each piece has one dispatch. Eisner
and Severance's method finds them all: it solves where the lines of two known pieces cross.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import ResultWarning, warn
from pyhydro.program.program import COST, Program
from pyhydro.program.scaling import keep_scaling, scaled_stages
from pyhydro.program.widening import with_series, with_stage, with_terms
from pyhydro.solvers.interface import Batch, Want
from pyhydro.system.changed import overlay
from pyhydro.system.components import Market
from pyhydro.system.horizon import block_shares_of
from pyhydro.system.profiles import expand, extremes
from pyhydro.training.passes import Decider

FARTHEST = 64.0
"""Curves reach so many times the highest price or cost, either way."""
SAME = 1e-7
"""Of the greatest trade."""
MOST_ROUNDS = 60


class _Piece(NamedTuple):
    rise: float
    """Over today's prices."""
    objective: float
    primal: Floats


class _Markets:
    """Those of one stage whose prices rise together: all on one series, or all that are known."""

    def __init__(
        self, case: Case, program: Program, stage: int, problem: Batch, numbers: list[int]
    ) -> None:
        horizon, lp = case.horizon.extended(), program.stages[stage]
        self.declared = [case.system.markets[number] for number in numbers]
        by_market = lp.readouts["purchases"].weights.indices.reshape(-1, horizon.blocks)[numbers]
        self.columns, self.stage, self._problem = by_market.ravel(), stage, problem
        self._hours, shares = horizon.block_hours[stage], block_shares_of(horizon)[stage]
        costs = lp.realize(problem.values, problem.states).cost[0]
        self.means = costs[by_market] / self._hours @ shares
        """Today's price of each."""
        self.reach = FARTHEST * max(np.abs(self.means).max(), _highest_cost(case))
        name = _series_of(self.declared[0], case, stage)
        self._series = None if name is None else program.lattice.series.index(name)
        shapes = (
            expand(1.0 if x.price_shape is None else x.price_shape, horizon)[stage]
            for x in self.declared
        )
        self.program = self._movable(program, by_market, [x / (shares @ x) for x in shapes])

    def _movable(self, program: Program, by_market: Ints, shapes: list[Floats]) -> Program:
        """More series give the rise in each known price, and in its part below zero."""
        series, scaled = len(program.lattice.series), list(scaled_stages(program))
        own, natural = scaled[self.stage], program.stages[self.stage]
        small = own.stage
        for columns, shape in zip(by_market, shapes, strict=True):
            for factors in shape * self._hours, 2 * (shape - 1) * self._hours:
                natural = with_terms(natural, COST, columns, series, factors)
                small = with_terms(
                    small, COST, columns, series, factors * own.column[columns] / own.money
                )
                series += 1
        scaled[self.stage] = own._replace(stage=small)
        wider = replace(program, lattice=with_series(program.lattice, "price", 2 * len(shapes)))
        keep_scaling(variant := with_stage(wider, self.stage, natural), scaled)
        return variant

    def problems(self, rises: Floats) -> Batch:
        batch = self._problem.take(np.zeros(len(rises), dtype=np.int64))
        below = np.minimum(self.means, 0) - np.minimum(self.means + rises[:, None], 0)
        more = np.stack(np.broadcast_arrays(rises[:, None], below), axis=2).reshape(len(rises), -1)
        if self._series is not None:
            batch.values[:, self._series] += rises
        return batch._replace(values=np.hstack([batch.values, more * (self._series is None)]))

    def costs(self, rises: Floats) -> Floats:
        batch = self.problems(rises)
        return self.program.stages[self.stage].realize(batch.values, batch.states).cost

    def block_prices(self, rises: Floats) -> Floats:
        return self.costs(rises)[:, self.columns] / np.tile(self._hours, len(self.declared))


def _series_of(market: Market, case: Case, stage: int) -> str | None:
    """A change may give a known price in the place of its series, and so may the weather's year."""
    if not isinstance(market.price, str) or case.lattice._blocks_of(market.price):
        return None
    is_open = (overlay(market.price, case.horizon.extended())[0][stage] == 1).all()
    return str(market.price) if is_open else None


def _highest_cost(case: Case) -> float:
    """Of a MWh: the dearest that is bought, burnt or shed anywhere in the case."""
    system = case.system
    profiles = [x.price for x in system.markets] + [x.cost for x in system.thermals]
    profiles += [tier.cost for bus in system.buses for tier in bus.deficit]
    profiles += [x.cost for x in system.hydros] + [x.cost for x in system.renewables]
    profiles += [x.penalty or 0.0 for x in system.reserves]
    spans = [case._spans[x] if isinstance(x, str) else extremes(x) for x in profiles]
    return max(np.abs(spans).max(), 1.0)


def bid_curves(
    case: Case, program: Program, stage: int, problem: Batch, decider: Callable[[Program], Decider]
) -> pd.DataFrame:
    """`decider` gives the policy's rule on a variant of its program."""
    horizon, groups, rows = case.horizon.extended(), defaultdict(list), []
    for number, declared in enumerate(case.system.markets):
        groups[_series_of(declared, case, stage)].append(number)
    if len(groups) > 1:
        _warn(
            "these markets' prices are not all one series, or all known. Each curve holds the "
            "other kind at today's prices, so clear only one kind at a time."
        )
    for numbers in groups.values():
        markets = _Markets(case, program, stage, problem, numbers)
        starts, sales = _steps(markets, decider(markets.program))
        prices = np.maximum.accumulate(markets.block_prices(starts))
        prices[0], rising = -np.inf, _rising(sales, starts, markets.reach / FARTHEST)
        keys = [(block + 1, x.name) for x in markets.declared for block in range(horizon.blocks)]
        _warn_if_changed(keys, sales, rising)
        for key, own, amounts in zip(keys, prices.T, rising.T, strict=True):
            is_last = np.diff(own, append=np.inf) > 0
            own, amounts = own[is_last], amounts[is_last] + 0.0
            is_step = np.diff(amounts, prepend=-np.inf) > SAME * np.abs(sales).max()
            rows += [(*key, *step) for step in zip(own[is_step], amounts[is_step], strict=True)]
    table = pd.DataFrame(rows, columns=["block", "market", "price", "MW"])
    return table.sort_values("block", kind="stable").set_index(["block", "market"])


def _steps(markets: _Markets, decide: Decider) -> tuple[Floats, Floats]:
    """The rise in price from which each piece holds, and its sales by market and block."""

    def solved(rises: Floats) -> list[_Piece]:
        answers = decide(markets.stage, markets.problems(rises), Want.DETAIL, None)
        return list(map(_Piece, rises, answers.objective, answers.primal))

    # A shape bends the costs at a price of 0.
    first = solved(np.unique(np.r_[-markets.reach, -markets.means, markets.reach]))
    steps, pairs = [(first[0].rise, first[0].rise, first[0])], list(pairwise(first))
    size = max(np.abs(piece.primal[markets.columns]).max() for piece in first) or 1.0

    def are_alike(one: _Piece, other: _Piece) -> bool:
        return bool(np.abs(one.primal - other.primal)[markets.columns].max() <= SAME * size)

    for count in range(MOST_ROUNDS):
        if not (pairs := [pair for pair in pairs if not are_alike(*pair)]):
            break
        middles, later = solved(_crossings(markets, pairs)), []
        for (left, right), middle in zip(pairs, middles, strict=True):
            is_found = are_alike(middle, left) or are_alike(middle, right)
            if is_found or count == MOST_ROUNDS - 1 or not left.rise < middle.rise < right.rise:
                steps.append((middle.rise, right.rise, right))
            else:
                later += [(left, middle), (middle, right)]
        pairs = later
    steps.sort(key=lambda step: step[:2])
    return np.array([x[0] for x in steps]), -np.array([x[2].primal[markets.columns] for x in steps])


def _crossings(markets: _Markets, pairs: list[tuple[_Piece, _Piece]]) -> Floats:
    """Where two dispatches cost the same. If rounding hides that, it is the middle."""
    (low, less, left), (high, more, right) = (
        map(np.array, zip(*x, strict=True)) for x in zip(*pairs, strict=True)
    )
    rise = markets.costs(high) - markets.costs(low)
    slopes = [(rise * primal).sum(axis=1) for primal in (left, right)]
    with np.errstate(all="ignore"):
        share = (more - less - slopes[1]) / (slopes[0] - slopes[1])
    return low + np.where(np.isfinite(share), share.clip(0, 1), 0.5) * (high - low)


def _rising(sales: Floats, starts: Floats, likely: float) -> Floats:
    """The nearest curves that never fall, for rises up to `likely`. Today's piece stays."""
    widths = np.diff(np.r_[starts, likely].clip(-likely, likely))
    weights = widths / widths.sum() + 1e-6
    weights[starts.searchsorted(0.0, "right") - 1] = 1e9
    falls = (np.diff(sales, axis=0) < -SAME * np.abs(sales).max()).any(axis=0)
    rising = sales.copy()
    for block in np.flatnonzero(falls):
        rising[:, block] = isotonic_regression(sales[:, block], weights=weights).x
    return rising


def _warn_if_changed(keys: list[tuple[int, str]], sales: Floats, rising: Floats) -> None:
    changes = np.abs(rising - sales).max(axis=0)
    if changes.max() > 1e-4 * np.abs(sales).max():
        block, name = keys[changes.argmax()]
        _warn(
            f'market "{name}": in block {block}, the best dispatch sells less at some higher '
            "prices, to keep water or head for a dearer block. A bid may not fall, so away from "
            f"today's price the curves differ from it, by up to {changes.max():.3g} MW."
        )


def warn_of_rules_in_bids(case: Case, stage: int) -> None:
    horizon = case.horizon.extended()
    if held := [x.label for x in case.system.hydros if expand(x.run_above, horizon)[stage].any()]:
        _warn(
            f"bids relax the run_above of {', '.join(held[:6])}. Check that the lake stays above "
            "it at the highest step, or bid less."
        )


def _warn(message: str) -> None:
    warn(message, ResultWarning)
