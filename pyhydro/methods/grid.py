"""A grid over the states, for the methods that visit every point of one."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError, InputError, suggest
from pyhydro.options import check_count
from pyhydro.program.program import Program

Levels = int | Mapping[str, int] | None

MAX_POINTS = 200_000
DEFAULT_POINTS = 700
OTHER_LEVELS = 3
"""For the states that a table of levels leaves out."""


class Grid(NamedTuple):
    lowest: Floats
    width: Floats
    free: Bools
    """The states that can vary. The others, such as a run-of-river intake, take no dimension."""
    shares: Floats
    """From 0 to 1, indexed [point, free state]. Neighbours differ in one state, by one level."""

    @property
    def points(self) -> Floats:
        points = np.tile(self.lowest, (len(self.shares), 1))
        points[:, self.free] += self.shares * self.width[self.free]
        return points

    @property
    def to_shares(self) -> Floats:
        """The matrix that takes [1, state] to [1, shares]."""
        matrix = np.zeros((1 + self.free.sum(), 1 + len(self.free)))
        matrix[0, 0] = 1.0
        matrix[1:, 0] = -self.lowest[self.free] / self.width[self.free]
        matrix[1:, 1:] = np.eye(len(self.free))[self.free] / self.width[self.free, None]
        return matrix


def check_levels(levels: Levels, least: int) -> None:
    for count in levels.values() if isinstance(levels, Mapping) else [levels]:
        if count is not None:
            check_count("levels", count, least)


class Grids:
    """One grid a stage, over the states with which it can open."""

    def __init__(self, program: Program, levels: Levels, most_states: int) -> None:
        self._ranges = [program.opening_range(t) for t in range(len(program.stages))]
        widths = np.array([highest - lowest for lowest, highest in self._ranges])
        where, varies = program.source or "case", (widths > 0).any(axis=0)
        if not np.isfinite(widths).all():
            state = program.states[np.isfinite(widths).all(axis=0).argmin()]
            remedy = (
                "give it a max" if state.kind == "stock" else "put the uncertainty on a lattice"
            )
            raise InputError(
                f'{where}: {state.kind} "{state.name}" has no bounds, so no grid can cover it. '
                f"Use SDDP, or {remedy}."
            )
        self._levels = _levels_by_state(program, levels, int(varies.sum()))
        points = math.prod(self._levels[varies].tolist())
        if points > MAX_POINTS or varies.sum() > most_states:
            raise InputError(
                f"{where}: the grid has {float(min(points, 10**300)):.6g} points over "
                f"{varies.sum()} states, and this method takes at most {MAX_POINTS:,} points and "
                f"{most_states} states. Use fewer levels, or SDDP, which needs no grid."
            )

    def __getitem__(self, stage: int) -> Grid:
        lowest, highest = self._ranges[stage]
        free, shares = highest > lowest, np.zeros((1, 0))
        for count in self._levels[free]:
            # Back and forth, so that each LP starts from a neighbour's basis.
            passes = [shares[::-1] if k % 2 else shares for k in range(count)]
            level = np.linspace(0, 1, count).repeat(len(shares))
            shares = np.column_stack([np.vstack(passes), level])
        return Grid(lowest, highest - lowest, free, shares)


@contextmanager
def explaining_dead_ends(method: str) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{error}\nThe case itself may be feasible: {method} needs every point of its grid to "
            "be, even one that a careful policy avoids. SDDP learns to avoid such storages."
        ) from None


def _levels_by_state(program: Program, levels: Levels, dimensions: int) -> np.ndarray:
    names = [state.name for state in program.states]
    if levels is None:
        levels = next((n for n in (11, 7, 5) if n**dimensions <= DEFAULT_POINTS), OTHER_LEVELS)
    if not isinstance(levels, Mapping):
        return np.full(len(names), levels, dtype=object)
    for name in levels:
        if name not in names:
            advice = suggest(name, names)
            raise InputError(f'levels: "{name}" is no reservoir, battery or stock. {advice}')
    return np.array([levels.get(name, OTHER_LEVELS) for name in names], dtype=object)
