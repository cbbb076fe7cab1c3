"""The range of storage over which water values are wanted, and states that cover it."""

import copy

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.program.extent import FEW_STORES
from pyhydro.program.opening import Opening
from pyhydro.program.program import UNNAMED, Program
from pyhydro.program.scaling import nudges, scaled_stages

LEVELS = 11
OVERHANG = 0.05
"""Draws reach this far past each end, and are cut off. Empty and full lakes are common."""
WIDE = 100
"""In scaled units. In a wider range, nearly all that matters happens at the low end."""


class Ranges:
    def __init__(self, program: Program) -> None:
        self._program = program
        bounds = [program.opening_range(t + 1) for t in range(len(program.stages))]
        self.lowest = np.min([lowest for lowest, _ in bounds], axis=0)
        self._limits = np.max([highest for _, highest in bounds], axis=0)
        self._openings = [(program.initial, program.initial), *bounds]
        is_unnamed = np.array([state.kind in UNNAMED for state in program.states], dtype=bool)
        first = scaled_stages(program)[0]
        # Without a case, nothing says that a state is a store of what is brought to it.
        is_filled = ~is_unnamed & bool(program.tables)
        self.highest = np.where(is_filled, first.reach.highest, self._limits)
        """For a store with no limit, it is as much as the case can bring."""
        width = (self.highest - self.lowest) / first.state_unit
        is_limited = self.highest - self.lowest < first.no_limit[first.stage.structure.closing]
        self.stores = np.flatnonzero((width > 0) & (is_limited | is_filled) & ~is_unnamed)
        """The states that can vary, within limits."""
        is_battery = np.array([program.states[k].kind == "battery" for k in self.stores], bool)
        self.lakes = self.stores[~is_battery]
        """Those whose values are tabled. Stocks are among them."""
        self._is_stock = np.array([state.kind == "stock" for state in program.states], dtype=bool)
        self.nudges = nudges(program)
        self._widths = width
        self._held: dict[int, Floats] = {}
        self.node_chances = program.lattice.node_chances()
        """For each stage, those of the nodes before it."""

    @property
    def has_others(self) -> bool:
        """Whether a table must hold anything but its own store, and past inflows."""
        return sum(state.kind != "lag" for state in self._program.states) > 1

    def around(self, states: Floats, opening: Opening | None = None) -> "Ranges":
        """A copy that holds those states, by stage, and has the nodes' chances after an opening."""
        ranges = copy.copy(self)
        ranges._held = dict(enumerate(states))
        if opening is not None and opening.stage:
            later = opening.future(self._program.lattice).node_chances()[1:]
            ranges.node_chances = [*self.node_chances[: opening.stage], opening.chances, *later]
        return ranges

    def levels(self, state: int, count: int = LEVELS) -> Floats:
        return np.unique(np.linspace(self.lowest[state], self.highest[state], count))

    def largest_lakes(self) -> Ints:
        sizes = np.where(self._is_stock, 0.0, self.highest - self.lowest)
        return self.lakes[np.argsort(-sizes[self.lakes], kind="stable")]

    def grid(self, lakes: Ints) -> tuple[Ints, Floats]:
        """The lake and the volume of each column of those lakes' tables."""
        volumes = np.linspace(self.lowest[lakes], self.highest[lakes], LEVELS)
        return lakes.repeat(LEVELS), volumes.T.ravel()

    def check(self, state: int, volume: float) -> None:
        """Limits bind only the closing volume, so a store may open below its least."""
        kind, name, initial, *_ = self._program.states[state]
        if volume > (most := max(self._limits[state], initial)) * (1 + 1e-9):
            why = f"its max is {most:g}. Check the unit."
            if kind == "stock" and np.isfinite(self._program.states[state].most):
                why = f"training saw at most {most:g}. To value more, train it with a max."
            raise InputError(f'{kind} "{name}" cannot hold {volume:g}: {why}')

    def held(self, stage: int) -> Floats:
        """Where stores stand while one is varied: by default, at their initial volumes."""
        if stage not in self._held:
            self._held[stage] = self.nearest(stage, self._program.initial)
        return self._held[stage]

    def nearest(self, stage: int, state: Floats) -> Floats:
        """With which the stage can open, after inflows that were as expected."""
        return np.clip(self._program.typical_lags(stage, state), *self._openings[stage])

    def levelled(self, stage: int, states: Floats) -> Floats:
        """The same water, in lakes that are as equally full as the stage's limits allow."""
        lakes, levelled = self.lakes[~self._is_stock[self.lakes]], states.copy()
        lowest, widths = self.lowest[lakes], (self.highest - self.lowest)[lakes]
        filling = (states[:, lakes] - lowest).sum(axis=1, keepdims=True) / (widths.sum() or 1.0)
        least, most = (limits[lakes] for limits in self._openings[stage])
        levelled[:, lakes] = np.clip(lowest + filling * widths, least, most)
        return levelled

    def cells(self, stage: int, states: Ints, volumes: Floats, side: int = 1) -> Floats:
        """A state for each pair of store and volume, with all others held.

        A full lake has no room for one more unit, so there it is the last unit that is valued.
        A `side` of −1 turns both round.
        """
        cells, nudge = np.tile(self.held(stage), (len(volumes), 1)), self.nudges[states]
        is_full = (volumes + nudge > self._limits[states]) & np.isin(states, self.stores)
        cells[np.arange(len(volumes)), states] = volumes + side * np.where(is_full, -nudge, nudge)
        return cells

    def draw(self, stage: int, count: int, rng: np.random.Generator) -> Floats:
        """Half vary one store as a table does, and half vary them all: together, if many."""
        stores, states = self.stores, np.tile(self.held(stage), (count, 1))
        if not len(stores):
            return states
        shares = (np.arange(count)[:, None] + rng.random((count, len(stores)))) / count
        if len(stores) <= FEW_STORES:
            shares = rng.permuted(shares, axis=0)
        else:
            shares = shares[:, :1].repeat(len(stores), axis=1)
        shares = np.clip((1 + 2 * OVERHANG) * shares - OVERHANG, 0, 1)
        widths = self._widths[stores]
        is_low = (widths > WIDE) & (np.arange(count)[:, None] % 3 > 0)
        shares = np.where(is_low, np.expm1(shares * np.log1p(widths)) / widths, shares)
        volumes = self.lowest[stores] + shares * (self.highest - self.lowest)[stores]
        varied = rng.integers(len(stores), size=(count, 1)) == np.arange(len(stores))
        varied |= rng.random((count, 1)) < 0.5
        states[:, stores] = np.where(varied, volumes, states[:, stores])
        return states
