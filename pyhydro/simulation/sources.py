"""Sorts the cost of a stage's dispatch by where it arises."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import CostLine, Label, Program, Structure
from pyhydro.solvers.interface import Solutions

_NO_LINE = "", ""
"""Of the columns that have no cost."""


class Sources:
    def __init__(self, program: Program) -> None:
        self._program, self.names = program, dict[tuple[str, str], int]()
        """The number of each kind and name."""
        structures = dict.fromkeys(stage.structure for stage in program.stages)
        self._numbers = {structure: self._numbered(structure) for structure in structures}
        self._traded = {structure: _traded(structure) for structure in structures}

    def costs(self, stage: int, paid: Floats, answers: Solutions) -> Floats:
        """Indexed [path, source]. `paid` is the cost of a unit, by [path, column]."""
        lp, totals = self._program.stages[stage], np.zeros((len(self.names), len(answers.primal)))
        used = np.flatnonzero(paid.any(axis=0))
        primal = answers.primal[:, used]
        for numbers, side in zip(
            self._numbers[lp.structure], (np.maximum, np.minimum), strict=True
        ):
            np.add.at(totals, numbers[used], (paid[:, used] * side(primal, 0.0)).T)
        return totals.T

    def earnings(self, stage: int, paid: Floats, answers: Solutions, shares: Floats) -> Floats:
        """Indexed [path, part, in markets or by contracts]. `shares` are by [part, block]."""
        columns, blocks, kinds = self._traded[self._program.stages[stage].structure]
        if not len(columns):
            return np.zeros((len(answers.primal), len(shares), 2))
        spent = paid[:, columns] * answers.primal[:, columns]
        return 0.0 - (spent[:, None] * shares[:, blocks]) @ np.eye(2)[kinds]

    def _numbered(self, structure: Structure) -> Ints:
        """Each column's source where it is positive, and where it is negative."""
        sides = [_sources_of(label) for label in structure.columns]
        return np.array(
            [[self.names.setdefault(x, len(self.names)) for x in own] for own in sides]
        ).T


def _traded(structure: Structure) -> Ints:
    """The columns of markets and contracts, with the block from 0 and the kind of each."""
    kinds = {"purchases": 0, "contract": 1}
    found = [
        (column, max(label.block - 1, 0), kinds[kind])
        for column, label in enumerate(structure.columns)
        if (kind := (label.line or _NO_LINE)[0]) in kinds
    ]
    return np.array(found, dtype=np.int64).reshape(-1, 3).T


def _sources_of(label: Label) -> tuple[CostLine, CostLine]:
    kind, name = line = label.line or _NO_LINE
    return line, ("sales", name) if kind == "purchases" else line
