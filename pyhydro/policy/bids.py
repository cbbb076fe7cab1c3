"""Bid curves: what a stage would trade in each block, as its market's price rises.

All blocks' prices move together, as they do in `decide`, so a cleared day can be run as a whole.
The objective is concave and piecewise linear in the price, and each piece has one dispatch. Eisner
and Severance's method finds them all: it solves where the lines of two known pieces cross.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.program.program import COST, Program
from pyhydro.program.scaling import keep_scaling, scaled_stages
from pyhydro.program.widening import with_series, with_stage, with_terms
from pyhydro.solvers.interface import Batch, Want
from pyhydro.system.changed import overlay
from pyhydro.system.components import Market
from pyhydro.system.declaration import prefixed
from pyhydro.system.horizon import Horizon, block_shares_of
from pyhydro.system.profiles import expand, extremes
from pyhydro.system.values import read_date
from pyhydro.training.passes import Decider

FARTHEST = 64.0
"""Curves reach so many times the highest price or cost, either way."""
SAME = 1e-7
"""Of the greatest trade."""
MOST_ROUNDS = 60


class _Piece(NamedTuple):
    price: float
    objective: float
    primal: Floats


class _Market:
    """One market in one stage, whose mean price can be set."""

    def __init__(
        self, case: Case, program: Program, stage: int, problem: Batch, number: int
    ) -> None:
        market, horizon = case.system.markets[number], case.horizon.extended()
        blocks = slice(number * horizon.blocks, (number + 1) * horizon.blocks)
        self.columns = program.stages[stage].readouts["purchases"].weights[blocks].indices
        self.stage, self._problem, self._hours = stage, problem, horizon.block_hours[stage]
        self._shares = block_shares_of(horizon)[stage]
        costs = program.stages[stage].realize(problem.values, problem.states).cost[0]
        self.now = float(self._shares @ (costs[self.columns] / self._hours))
        self.reach = FARTHEST * max(abs(self.now), _highest_cost(case))
        self._series = None
        if isinstance(market.price, str) and overlay(market.price, horizon)[0][stage].all():
            self._series = program.lattice.series.index(market.price)
        shape = expand(1.0 if market.price_shape is None else market.price_shape, horizon)[stage]
        self.program = self._movable(program, shape / (self._shares @ shape))

    def _movable(self, program: Program, shape: Floats) -> Program:
        """Two more series give the rise in a known price, and in its part below zero."""
        first, scaled = len(program.lattice.series), list(scaled_stages(program))
        own, natural = scaled[self.stage], program.stages[self.stage]
        small, units = own.stage, own.column[self.columns] / own.money
        for series, factors in enumerate(np.array([shape, 2 * (shape - 1)]) * self._hours, first):
            natural = with_terms(natural, COST, self.columns, series, factors)
            small = with_terms(small, COST, self.columns, series, factors * units)
        scaled[self.stage] = own._replace(stage=small)
        wider = replace(program, lattice=with_series(program.lattice, "bid", 2))
        keep_scaling(variant := with_stage(wider, self.stage, natural), scaled)
        return variant

    def problems(self, prices: Floats) -> Batch:
        batch = self._problem.take(np.zeros(len(prices), dtype=np.int64))
        rises = np.column_stack([prices - self.now, min(self.now, 0) - np.minimum(prices, 0)])
        if self._series is not None:
            batch.values[:, self._series], rises = prices, 0 * rises
        return batch._replace(values=np.hstack([batch.values, rises]))

    def costs(self, prices: Floats) -> Floats:
        batch = self.problems(prices)
        return self.program.stages[self.stage].realize(batch.values, batch.states).cost

    def block_prices(self, prices: Floats) -> Floats:
        return self.costs(prices)[:, self.columns] / self._hours


def _highest_cost(case: Case) -> float:
    """Of a MWh: the dearest that is bought, burnt or shed anywhere in the case."""
    system = case.system
    profiles = [x.price for x in system.markets] + [x.cost for x in system.thermals]
    spans = [case._spans[x] if isinstance(x, str) else extremes(x) for x in profiles]
    return max(
        np.abs(spans).max(), *(tier.cost for bus in system.buses for tier in bus.deficit), 1.0
    )


def bid_curves(
    case: Case, program: Program, stage: int, problem: Batch, decider: Callable[[Program], Decider]
) -> pd.DataFrame:
    """`decider` gives the policy's rule on a variant of its program."""
    rows = []
    for number, declared in enumerate(case.system.markets):
        market = _Market(case, program, stage, problem, number)
        starts, sales = _steps(market, decider(market.program))
        prices = np.maximum.accumulate(market.block_prices(starts))
        prices[0], rising = -np.inf, _rising(sales, starts, market)
        _warn_if_changed(declared, sales, rising)
        for block, (own, amounts) in enumerate(zip(prices.T, rising.T, strict=True), 1):
            is_last = np.diff(own, append=np.inf) > 0
            own, amounts = own[is_last], amounts[is_last]
            is_step = np.diff(amounts, prepend=-np.inf) > SAME * np.abs(sales).max()
            rows += [
                (block, declared.name, *x)
                for x in zip(own[is_step], amounts[is_step] + 0.0, strict=True)
            ]
    table = pd.DataFrame(rows, columns=["block", "market", "price", "MW"])
    return table.sort_values("block", kind="stable").set_index(["block", "market"])


def _steps(market: _Market, decide: Decider) -> tuple[Floats, Floats]:
    """The mean price from which each piece holds, and its sales by block."""

    def solved(prices: Floats) -> list[_Piece]:
        answers = decide(market.stage, market.problems(prices), Want.DETAIL, None)
        return list(map(_Piece, prices, answers.objective, answers.primal))

    # A shape bends the costs at a price of 0.
    low, zero, high = solved(np.array([-market.reach, 0.0, market.reach]))
    steps, pairs = [(low.price, low.price, low)], [(low, zero), (zero, high)]
    size = max(np.abs(x.primal[market.columns]).max() for x in (low, high)) or 1.0

    def are_alike(one: _Piece, other: _Piece) -> bool:
        return bool(np.abs(one.primal - other.primal)[market.columns].max() <= SAME * size)

    for count in range(MOST_ROUNDS):
        if not (pairs := [pair for pair in pairs if not are_alike(*pair)]):
            break
        middles, later = solved(_crossings(market, pairs)), []
        for (left, right), middle in zip(pairs, middles, strict=True):
            is_found = are_alike(middle, left) or are_alike(middle, right)
            if is_found or count == MOST_ROUNDS - 1 or not left.price < middle.price < right.price:
                steps.append((middle.price, right.price, right))
            else:
                later += [(left, middle), (middle, right)]
        pairs = later
    steps.sort(key=lambda step: step[:2])
    return np.array([x[0] for x in steps]), -np.array([x[2].primal[market.columns] for x in steps])


def _crossings(market: _Market, pairs: list[tuple[_Piece, _Piece]]) -> Floats:
    """Where two dispatches cost the same. If rounding hides that, it is the middle."""
    (low, less, left), (high, more, right) = (
        map(np.array, zip(*x, strict=True)) for x in zip(*pairs, strict=True)
    )
    rise = market.costs(high) - market.costs(low)
    slopes = [(rise * primal).sum(axis=1) for primal in (left, right)]
    with np.errstate(all="ignore"):
        share = (more - less - slopes[1]) / (slopes[0] - slopes[1])
    return low + np.where(np.isfinite(share), share.clip(0, 1), 0.5) * (high - low)


def _rising(sales: Floats, starts: Floats, market: _Market) -> Floats:
    """The nearest curves that never fall. The piece of today's price is kept as it is."""
    likely = market.reach / FARTHEST
    widths = np.diff(np.r_[starts, likely].clip(-likely, likely))
    weights = widths / widths.sum() + 1e-6
    weights[starts.searchsorted(market.now, "right") - 1] = 1e9
    falls = (np.diff(sales, axis=0) < -SAME * np.abs(sales).max()).any(axis=0)
    rising = sales.copy()
    for block in np.flatnonzero(falls):
        rising[:, block] = isotonic_regression(sales[:, block], weights=weights).x
    return rising


def _warn_if_changed(market: Market, sales: Floats, rising: Floats) -> None:
    changes = np.abs(rising - sales).max(axis=0)
    if blocks := (np.flatnonzero(changes > 1e-4 * np.abs(sales).max()) + 1).tolist():
        listed = ", ".join(map(str, blocks[:8])) + ", ..." * (len(blocks) > 8)
        warnings.warn(
            f"{market.label}: in block {listed}, the best dispatch sells less at some higher "
            "prices, as where it pumps or stores for a dearer block. A bid may not fall, so away "
            f"from today's price those differ from it by up to {changes.max():.3g} MW.",
            PyhydroWarning,
            stacklevel=6,
        )


def warn_of_rules_in_bids(case: Case, stage: int) -> None:
    horizon = case.horizon.extended()
    if held := [x.label for x in case.system.hydros if expand(x.run_above, horizon)[stage].any()]:
        warnings.warn(
            f"bids relax the run_above of {', '.join(held[:6])}. Check that the lake stays above "
            "it at the highest step, or bid less.",
            PyhydroWarning,
            stacklevel=4,
        )


def blocks_of_a_day(horizon: Horizon, stage: int, day: Any) -> pd.Series:
    """By hour, the block that holds its middle, from 1."""
    if horizon.start is None:
        raise InputError("hourly bids need a horizon with dates. Use bids, which are by block.")
    first, after = horizon.edges()[stage : stage + 2]
    with prefixed("day "):
        chosen = first if day is None else np.datetime64(read_date(day))
    if not first <= chosen < after:
        raise InputError(f"day is {chosen}, but this stage runs from {first} to {after - 1}.")
    hours = pd.date_range(str(chosen), periods=24, freq="h", name="hour")
    shares = block_shares_of(horizon)[stage]
    days, since = (after - first).astype(int), (chosen - first).astype(int)
    middles = (since + (np.arange(24) + 0.5) / 24) / days
    blocks = shares.cumsum().searchsorted(middles) if horizon._is_chronological else shares.argmax()
    return pd.Series(blocks + 1, hours, name="block")
