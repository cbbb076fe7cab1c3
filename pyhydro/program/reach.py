"""How large a program's quantities and prices really are, whatever its limits and penalties say.

A limit only allows: people write 1e9 for "no limit", and a penalty of 1e12 for "never". So sizes
come from the amounts that the program forces, such as demands, inflows and opening volumes.
Amounts and costs are compared in the units that balance each stage's matrix.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.program.program import NONE, UNNAMED, Program, Stage, StageData, Structure, extremes
from pyhydro.program.windfall import has_windfall

VAST = 9e6
"""A number stands for "no limit" or "never" if it is above this as written..."""
APART = 1e3
"""...and so many times any ordinary one of its kind."""
SMALLEST_STORE = 1e-2
LARGEST_AMOUNT = 1e5
"""In typical quantities. Tolerances would blur a smaller store, and rounding a larger amount."""
DEAREST = 64
"""Penalties may lift the typical price to so many times that of the cheaper costs.

One that is too high would blur those costs, and one that is too low only takes longer.
"""

Units = tuple[Floats, Floats]
"""Of a matrix's rows, and of its columns."""


class Reach(NamedTuple):
    """The first three are in balanced units, and the others by state, in natural units."""

    quantity: float
    price: float
    vast: float
    """Limits beyond this are apart from all ordinary amounts."""
    highest: Floats
    """What the state may close with. With no limit, it is all that the program forces."""
    sizes: Floats
    """The width of its range. With no limit, it is what it opens with and is brought."""
    steepest: float
    """In typical prices, the sum of each stage's greatest cost: about the most a state is worth."""
    keeps_limits: bool
    """Whether even vast limits are real, because nothing else bounds the profit."""

    def no_limit(self, unit: Floats) -> Floats:
        """For columns of those balanced units, the size beyond which a bound stands for none."""
        return _no_limit(unit, np.inf if self.keeps_limits else self.vast)


class _Sizes(NamedTuple):
    """One stage's greatest numbers over its outcomes, in natural units."""

    forced: Floats
    """By row and then by column: how far it keeps from zero."""
    limits: Floats
    """Indexed [lower or upper, column]."""
    costs: Floats
    row: Floats
    column: Floats

    @property
    def amounts(self) -> Floats:
        return self.forced / np.r_[self.row, self.column]


def measure_reach(program: Program, units: Mapping[Structure, Units]) -> Reach:
    stages = [
        _sizes(stage, stage.realize(extremes(x.values), program.initial[None]), units)
        for stage, x in zip(program.stages, program.lattice.layers, strict=True)
    ]
    limits = np.hstack([np.abs(x.limits) for x in stages])
    column = np.concatenate([x.column for x in stages])
    amounts = _sizable(np.concatenate([x.amounts for x in stages]))
    if not len(amounts):  # Nothing has to happen, so the tightest limit says how much does.
        amounts = np.sort(_sizable(limits / column))[:1]
    largest = amounts.max(initial=0.0)
    is_real = np.isfinite(limits) & np.concatenate([_is_weather(x) for x in program.stages])
    vast = APART * max(largest, (limits / column)[is_real | (limits <= VAST)].max(initial=0.0))
    highest, sizes = _state_reach(program, stages, vast, amounts.sum())

    is_store = np.array([state.kind not in UNNAMED for state in program.states], dtype=bool)
    stores = (sizes / stages[0].column[program.stages[0].structure.closing])[is_store]
    finest = max(_sizable(stores).min(initial=np.inf) / SMALLEST_STORE, largest / LARGEST_AMOUNT)
    quantity = min(typical(amounts), typical(np.array([finest])) if finest < np.inf else np.inf)
    costs = np.concatenate([x.costs for x in stages])
    of_power = costs * np.concatenate([_is_supply(stage) for stage in program.stages])
    price = _typical_price(of_power if of_power.any() else costs, column)
    steepest = sum((x.costs * x.column).max(initial=0.0) for x in stages) / price
    keeps_limits = any(
        has_windfall(stage, layer.values, _no_limit(own.column, vast))
        for stage, layer, own in zip(program.stages, program.lattice.layers, stages, strict=True)
    )
    return Reach(quantity, price, vast, highest, sizes, steepest, keeps_limits)


def typical(numbers: Floats) -> float:
    """The power of two nearest the geometric mean of the sizes that are neither 0 nor infinite."""
    sizes = _sizable(numbers)
    return float(np.exp2(np.round(np.log2(sizes).mean()))) if len(sizes) else 1.0


def _sizes(stage: Stage, data: StageData, units: Mapping[Structure, Units]) -> _Sizes:
    sense = stage.structure.sense
    by_row = np.where(sense == 0, np.abs(data.rhs), sense * data.rhs)
    by_column = np.maximum(data.lower, -data.upper)
    forced = np.hstack([by_row, by_column]).max(axis=0, initial=0.0)
    limits = np.array([data.lower.min(axis=0), data.upper.max(axis=0)])
    return _Sizes(forced, limits, np.abs(data.cost).max(axis=0), *units[stage.structure])


def _state_reach(
    program: Program, stages: list[_Sizes], vast: float, total: float
) -> tuple[Floats, Floats]:
    pairs = list(zip(program.stages, stages, strict=True))
    limits = np.array([own.limits[:, lp.structure.closing] for lp, own in pairs])
    lowest, highest = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
    highest = np.minimum(highest, [state.most for state in program.states])
    unit = stages[0].column[program.stages[0].structure.closing]
    is_open = _is_vast(highest, unit, vast)
    if not is_open.any():
        return highest, highest - lowest
    brought = unit * sum(_brought(lp, own, len(unit)) for lp, own in pairs)
    sizes = np.where(is_open, np.where(brought > 0, brought, np.inf), highest - lowest)
    return np.where(is_open, np.minimum(highest, total * unit), highest), sizes


def _brought(stage: Stage, sizes: _Sizes, states: int) -> Floats:
    """What is forced in the rows that each opening state enters."""
    opening = stage.terms.where(stage.terms.state != NONE)
    return np.bincount(opening.state, sizes.amounts[opening.position], states).astype(float)


def _is_supply(stage: Stage) -> Bools:
    """The plants and markets, whose costs are neither penalties nor tokens that break ties."""
    tables = stage.readouts.keys() & {"generation", "purchases"}
    read = [stage.readouts[table].weights.indices for table in tables]
    return np.isin(np.arange(len(stage.cost)), np.concatenate([[], *read]))


def _is_weather(stage: Stage) -> Bools:
    """The renewables, whose limit is an amount that comes, however large."""
    return np.array([x.upper_key == "available" for x in stage.structure.columns], dtype=bool)


def _typical_price(costs: Floats, column: Floats) -> float:
    ordinary = (costs * column)[costs <= VAST].max(initial=0.0)
    if ordinary == 0:  # All are large, so the least of them is ordinary.
        ordinary = _sizable(costs * column).min(initial=np.inf)
    prices = _sizable((costs * column)[~_is_vast(costs, 1 / column, APART * ordinary)])
    mean = typical(prices)
    return min(mean, DEAREST * typical(prices[prices <= 2 * mean]))


def _is_vast(numbers: Floats, unit: Floats, apart: float) -> Bools:
    return np.abs(numbers) > _no_limit(unit, apart)


def _no_limit(unit: Floats, apart: float) -> Floats:
    return np.maximum(VAST, apart * unit)


def _sizable(numbers: Floats) -> Floats:
    sizes = np.abs(numbers)
    return sizes[(sizes > 1e-15) & (sizes < np.inf)]
