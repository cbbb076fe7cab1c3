"""How often each limit binds, and what one more unit of it would then save."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import Label, Program, Structure
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.system.horizon import Horizon

TOUCH = 1e-7
"""In scaled units."""
UNITS = {
    "power": ("money/MWh", "money/energy"),
    "energy": ("money/MWh", "money/energy"),
    "flow": ("money/hm³", "money/volume"),
    "volume": ("money/hm³", "money/volume"),
    "change": ("money/unit of change",) * 2,
    "rate": ("money/unit, for an hour", "money/unit, for a stage"),
    "amount": ("money/unit",) * 2,
    "own": ("money/unit, for a stage",) * 2,
}
"""Of the price, by a label's `measure`: in physical units, and in stage units."""


class _Watched(NamedTuple):
    """The limits of one LP. Places count through its lower bounds, upper bounds and rows."""

    places: Ints
    limits: Ints
    blocks: Ints
    """From 1, or 0 for the whole stage."""
    measures: np.ndarray
    states: Ints
    """Of a closing column, and −1 for any other."""
    twins: Ints
    """Indexed [its place or that in `places`, twin]: a bound that the same key sets too."""
    is_reserve: Bools
    """No more is held than its demand, however much is free, so it binds only with a price."""


class Limits:
    """The limits of a program, by name."""

    def __init__(self, program: Program, horizon: Horizon) -> None:
        self._program, self._horizon = program, horizon.extended()
        self._hours = self._horizon.block_hours
        self.units: dict[str, str] = {}
        self._watched: dict[int, _Watched] = {}
        for stage in program.stages:  # Stages that were drafted together share their labels.
            if id(stage.structure.columns) not in self._watched:
                self._watched[id(stage.structure.columns)] = self._watch(stage.structure)

    def _watch(self, structure: Structure) -> _Watched:
        keyed = [(x, x.lower_key) for x in structure.columns]
        keyed += [(x, x.upper_key) for x in structure.columns]
        keyed += [(x, x.quantity) for x in structure.rows]
        places = np.flatnonzero([bool(label.measure and key) for label, key in keyed])
        labels: list[Label] = [keyed[place][0] for place in places]
        names = [f"{keyed[place][0].owner}: {keyed[place][1]}" for place in places]
        for name, label in zip(names, labels, strict=True):
            self.units.setdefault(name, self._horizon._unit(*UNITS[label.measure]))
        numbers = {name: number for number, name in enumerate(self.units)}
        states = np.full(len(keyed), -1)
        for start in 0, len(structure.columns):
            states[start + structure.closing] = np.arange(len(structure.closing))
        return _Watched(
            places,
            np.array([numbers[name] for name in names], dtype=np.int64),
            np.array([label.block for label in labels], dtype=np.int64),
            np.array([label.measure for label in labels], dtype=str),
            states[places],
            _twins(keyed[: 2 * len(structure.columns)], places),
            np.array([label.owner.startswith("reserve ") for label in labels], dtype=bool),
        )

    def measure(
        self, stage: int, batch: Batch, answers: Solutions
    ) -> tuple[Floats, Floats, Floats]:
        """By problem and limit: the share of the stage in which it binds, and that × its price.

        A limit on a closing state also has the price of the state after it. The third result says
        how much of the next stage's slopes to add for that: it is indexed [problem, state, side].
        """
        watched = self._watched[id(self._program.stages[stage].structure.columns)]
        binds, prices, signs = self._at_places(stage, watched, batch, answers)
        hours = np.r_[self._hours[stage].sum(), self._hours[stage]]
        shares = hours[watched.blocks] / hours[0]
        sizes = np.select(
            [np.isin(watched.measures, x) for x in (["power", "rate"], ["flow"], ["own"])],
            [shares * hours[0], shares * hours[0] * self._horizon.volume_factor, shares],
            1.0,
        )
        # A ramp is one limit with two sides, and only one of them can bind.
        limits, blocks = np.unique([watched.limits, watched.blocks], axis=1)
        time = binds * (shares / np.bincount(limits, hours[blocks] / hours[0])[watched.limits])
        is_closing = watched.states >= 0
        prices = np.where(is_closing, prices, np.maximum(prices, 0.0)) / sizes
        later = np.zeros((len(time), len(self._program.states), 2))
        sides = (signs[is_closing] < 0).astype(int)
        later[:, watched.states[is_closing], sides] = (time * signs)[:, is_closing]
        return self._by_limit(watched, time), self._by_limit(watched, time * prices), later

    def later_worth(self, stage: int, later: Floats, slopes: Floats) -> Floats:
        """What the slopes of the stage after add to the second result of `measure`."""
        structure = self._program.stages[stage].structure
        watched = self._watched[id(structure.columns)]
        is_closing, worth = watched.states >= 0, np.zeros((len(slopes), len(self.units)))
        states = watched.states[is_closing]
        is_upper = watched.places[is_closing] >= len(structure.columns)
        gain = later[:, states, is_upper.astype(int)] * slopes[:, states] * self._program.discount
        worth[:, watched.limits[is_closing]] = gain
        return worth

    def _at_places(
        self, stage: int, watched: _Watched, batch: Batch, answers: Solutions
    ) -> tuple[Bools, Floats, Floats]:
        """Whether each binds, its price for a unit of its column or row, and the way it pushes."""
        lp, scaled = self._program.stages[stage], scaled_stages(self._program)[stage]
        places, matrix, width = watched.places, lp.structure.matrix, len(lp.cost)
        data = lp.realize(batch.values, batch.states)
        reduced = data.cost - answers.duals @ matrix
        for product in lp.structure.products:
            head = np.interp(answers.primal[:, [product.volume]], *product.curve)
            reduced[:, product.flows] += answers.duals[:, product.rows] * (head - product.typical)
        limits = _pick(places, data.lower, data.upper, data.rhs)
        values = _pick(places, answers.primal, answers.primal, answers.primal @ matrix.T)
        units = np.r_[scaled.column, scaled.column, scaled.row][places]
        signs = np.r_[np.ones(width), -np.ones(width), lp.structure.sense][places]
        # A limit of zero is mostly no limit of the user's. An empty store is.
        is_store = np.isin(watched.measures, ("volume", "energy", "amount")) & (places < width)
        is_real = (limits != 0) | (watched.measures == "own")
        is_real |= is_store & (data.upper[:, places % width] > 0)
        binds = is_real & (signs * (values - limits) <= TOUCH * units)
        prices = signs * _pick(places, reduced, reduced, answers.duals)
        binds &= ~watched.is_reserve | (prices * units > TOUCH * scaled.money)
        for twin, own in watched.twins.T:
            saved = np.maximum(reduced[:, twin % width] * (1 if twin < width else -1), 0.0)
            prices[:, own] = np.maximum(prices[:, own], 0.0) + saved
            binds[:, own] |= is_real[:, own] & (
                saved * scaled.column[twin % width] > TOUCH * scaled.money
            )
        return binds, prices, signs

    def _by_limit(self, watched: _Watched, by_place: Floats) -> Floats:
        places = np.arange(len(watched.limits))
        shape = len(places), len(self.units)
        return by_place @ csr_array((np.ones(len(places)), (places, watched.limits)), shape)

    def table(self, time: Floats, worth: Floats, stages: int) -> pd.DataFrame:
        """From `measure`'s results, summed over so many stages, and averaged over the paths."""
        price = np.maximum(np.divide(worth, time, out=np.zeros_like(time), where=time > 0), 0.0)
        if self._program.risk_averse:  # The next stage's outcomes then count by other weights.
            for watched in self._watched.values():
                price[watched.limits[watched.states >= 0]] = np.nan
        columns = {"share": time / stages, "price": price}
        table = pd.DataFrame(
            columns | {"unit": self.units.values()}, pd.Index(self.units, name="limit")
        )
        return table[time > 0].sort_values("share", ascending=False, kind="stable")


def _twins(bounds: list[tuple[Label, str]], places: Ints) -> Ints:
    """Such as the dispatch of a plant if its reserve is called on, which has the plant's limits."""
    names = [(label.owner, key, label.block) for label, key in bounds]
    own = {names[place]: number for number, place in enumerate(places) if place < len(bounds)}
    pairs = [(k, own[x]) for k, x in enumerate(names) if x in own and not bounds[k][0].measure]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def _pick(places: Ints, *arrays: Floats) -> Floats:
    """Some columns of the arrays side by side, without joining them whole."""
    edges = np.cumsum([0, *(array.shape[1] for array in arrays)])
    parts = np.split(places, places.searchsorted(edges[1:-1]))
    return np.hstack(
        [x[:, own - start] for x, own, start in zip(arrays, parts, edges, strict=False)]
    )
