"""Where cuts are made, besides on the policy's own paths. A cut is valid wherever it is made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch
from pyhydro.training.cuts import Trials
from pyhydro.training.log import Log
from pyhydro.training.passes import Decider, Position, walk
from pyhydro.training.ranges import Ranges
from pyhydro.training.samplers import half_dry

RESTART = 0.2
"""The share of exploration paths that start afresh in each stage."""
FROM_CELLS = 0.8
"""The share of fresh starts that go on from a table's cell, when a table is tested."""


class HeadStart(NamedTuple):
    """Trial states for a first round of so many paths."""

    paths: int
    states: Callable[[int, np.random.Generator], Floats]
    """For a number of paths, indexed [stage, path, state]."""


def explore(
    program: Program,
    decide: Decider,
    ranges: Ranges,
    paths: int,
    rng: np.random.Generator,
    cells: Sequence[Floats] | None = None,
) -> Floats:
    """The opening states of exploration paths, indexed [stage, path, state].

    A cut at some storage is only as good as the cuts at the states that follow from it. So such a
    path starts anywhere, follows the policy for a few stages, and then starts afresh. Every other
    one favours dry outcomes, because most of a full lake's value comes from rare droughts.
    """
    visited = np.empty((len(program.stages), paths, len(program.states)))
    node_chances, draw = program.lattice.node_chances(), half_dry(program, paths, rng)

    def restarting(stage: int, at: Position) -> Batch:
        fresh = np.flatnonzero(rng.random(paths) < (RESTART if stage else 1.0))
        nodes, states = at.nodes.copy(), at.states.copy()
        nodes[fresh] = rng.choice(len(node_chances[stage]), len(fresh), p=node_chances[stage])
        states[fresh] = ranges.draw(stage, len(fresh), rng)
        visited[stage] = states
        if cells is not None:
            chosen = fresh[rng.random(len(fresh)) < FROM_CELLS]
            states[chosen] = cells[stage][rng.integers(len(cells[stage]), size=len(chosen))]
        return draw(stage, Position(nodes, states))

    for _ in walk(decide, range(len(visited)), Position.at(program.initial, paths), restarting):
        pass
    return visited


@dataclass
class Exploration:
    """Trains over the whole range of storage, and not only where the policy goes."""

    log: Log
    rng: np.random.Generator
    _: KW_ONLY
    share: float = 0.08
    """Of each round's work."""
    early_share: float = 0.03
    early_iterations: int = 100
    """The first passes' cuts soon go stale."""
    least_paths: int = 4
    most_paths: int = 1000

    def __post_init__(self) -> None:
        self._credit = 1.5 * self.log.pass_seconds  # Where LPs are cheap, the first round explores.

    def states(self, decide: Decider, sweeps: float) -> Floats | None:
        """For a round of so many sweeps' work. They come a few at a time."""
        log = self.log
        share = self.share if log.iterations >= self.early_iterations else self.early_share
        self._credit += share * (log.pass_seconds + sweeps * log.sweep_seconds)
        paths = min(int((self._credit - log.pass_seconds) / log.sweep_seconds), self.most_paths)
        if paths < self.least_paths:
            return None
        self._credit = 0.0
        return explore(log.program, decide, log.ranges, paths, self.rng)


@dataclass
class Damping:
    """Trial states that move only part of the way to where a forward path went.

    A policy with few cuts jumps between extremes: it empties a lake wherever no cut objects. Cuts
    made there say little about the states that a good policy reaches, and the bound climbs in steps
    with long flats. Between the last trial state and the new one, a cut informs both.
    """

    log: Log
    _: KW_ONLY
    weight: float = 0.7
    """Of the last trial state."""
    first: int = 4
    """So many iterations are all damped. After them every other one is, because the policy's cost
    falls only with cuts at its own states."""
    until: int = 50
    """With few lakes, so many iterations' cuts surround the policy's states."""

    def __post_init__(self) -> None:
        stages = range(len(self.log.program.stages))
        self._last = np.array([self.log.ranges.held(stage) for stage in stages])[:, None]

    def damp(self, states: Floats) -> None:
        """Takes a round's opening states, indexed [stage, path, state], and moves some of them."""
        numbers = self.log.iterations + np.arange(states.shape[1])
        is_damped = (numbers < self.first) | (numbers % 2 == 1)
        if len(paths := np.flatnonzero(is_damped & (numbers < self.until))):
            last = self._last[:, np.arange(len(paths)) % self._last.shape[1]]
            self._last = states[:, paths] = last + (1 - self.weight) * (states[:, paths] - last)


@dataclass
class Levelling:
    """For many lakes: every other path's trial states move towards lakes that are equally full.

    A policy with few cuts empties some lakes and fills others. A cut made there values only the
    empty ones, so the stage before escapes it by drawing on the rest. One made between values all.
    """

    log: Log
    _: KW_ONLY
    weight: float = 0.7
    """Of the equal filling."""
    after: int = Damping.first

    def level(self, states: Floats) -> None:
        """Takes a round's opening states, indexed [stage, path, state], and moves some of them."""
        numbers = self.log.iterations + np.arange(states.shape[1])
        paths = np.flatnonzero((numbers >= self.after) & (numbers % 2 == 1))
        for stage, own in enumerate(states[:, paths]):
            states[stage, paths] += self.weight * (self.log.ranges.levelled(stage, own) - own)


@dataclass
class Redeciding:
    """For many lakes: most of a round's trial states are decided again, under its first new cuts.

    A decision goes wherever the cuts promise too much. New cuts move those places, and the states
    that the forward paths reached under the old ones would miss them.
    """

    _: KW_ONLY
    parts: int = 4
    """The first keeps its states, and each other one sees the cuts of those before it."""
    least_paths: int = 16

    def split(self, trials: Sequence[Trials], problems: Sequence[Batch]) -> list[Trials]:
        """`problems` has those of the forward paths, by stage."""
        if (paths := len(trials[0].near)) < self.least_paths:
            return list(trials)
        first, *others = np.array_split(np.arange(paths), self.parts)
        split = [trials[0]]
        for before, own, batch in zip(trials, trials[1:], problems, strict=False):
            undecided = [batch._replace(states=before.near).take(rows) for rows in others]
            split.append(Trials(own.near[first], own.far, undecided))
        return split


@dataclass
class LaterYears:
    """Lets forward paths on an endless horizon go on from where earlier ones ended.

    A path has one round of the stages that repeat. Most take it in a later year, so that the cuts
    are made at the storages of the long run, and not only at those that follow from today's.
    """

    log: Log
    rng: np.random.Generator
    _: KW_ONLY
    least_fresh: float = 0.25
    """At least this share of the paths take the round that follows their own first stages."""

    def __post_init__(self) -> None:
        self._discount = self.log.program.cycle_discount
        self._fresh = max(self.least_fresh, 1 - self._discount)
        self._ends = Position.at(self.log.program.initial, 0)
        self._is_kept = np.zeros(0, dtype=bool)

    def entering(self, own: Position) -> Position:
        """Most paths are moved to an earlier end."""
        paths, known = len(own.nodes), len(self._ends.nodes)
        self._ends = (self._ends if known else own).take(np.arange(paths) % (known or paths))
        draws = self.rng.random(paths)
        is_fresh = draws < self._fresh
        # Ends are replaced by fresh ones as often as the discount says that years count less.
        self._is_kept = (draws < 1 - self._discount) | ~is_fresh
        nodes = np.where(is_fresh, own.nodes, self._ends.nodes)
        return Position(nodes, np.where(is_fresh[:, None], own.states, self._ends.states))

    def leaving(self, ends: Position) -> None:
        for kept, new in zip(self._ends, ends, strict=True):
            kept[self._is_kept] = new[self._is_kept]

    def trials(self, stage: int, states: Floats) -> Floats:
        """Those at which to make cuts. The stages that come only once need fewer.

        Storages that recur lie on kinks. With a little more, each cut values one more unit.
        """
        ranges, share = self.log.ranges, 1.0 if stage in self.log.program.cycle else self._fresh
        states = states[: math.ceil(share * len(states))].copy()
        nudged = np.minimum(states + ranges.nudges, np.maximum(states, ranges.highest))
        states[:, ranges.stores] = nudged[:, ranges.stores]
        return states
