"""Sorts the cost of a stage's dispatch by where it arises."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Label, Program, Structure
from pyhydro.solvers.interface import Batch, Solutions

END_VALUE, SALES = ("end value", "water left at the end"), "sales"
KINDS = {"market": "purchases", "bus": "deficit", "line": "transmission"}


class Sources:
    def __init__(self, program: Program) -> None:
        self._program, self.names = program, dict[tuple[str, str], int]()
        """The number of each kind and name."""
        structures = dict.fromkeys(stage.structure for stage in program.stages)
        self._numbers = {structure: self._numbered(structure) for structure in structures}

    def costs(self, stage: int, batch: Batch, answers: Solutions) -> Floats:
        """Indexed [path, source]."""
        lp, totals = self._program.stages[stage], np.zeros((len(self.names), len(batch.nodes)))
        paid = lp.realize(batch.values, batch.states).cost
        used = np.flatnonzero(paid.any(axis=0))
        primal = answers.primal[:, used]
        for numbers, side in zip(
            self._numbers[lp.structure], (np.maximum, np.minimum), strict=True
        ):
            np.add.at(totals, numbers[used], (paid[:, used] * side(primal, 0.0)).T)
        return totals.T

    def earnings(self, costs: Floats) -> Floats:
        """Indexed [path, in markets or by contracts], from the `costs`."""
        kinds = [(kind in (SALES, "purchases"), kind == "contract") for kind, _ in self.names]
        return 0.0 - costs @ np.array(kinds, dtype=float)

    def _numbered(self, structure: Structure) -> Ints:
        """Each column's source where it is positive, and where it is negative."""
        sides = [_sources_of(label) for label in structure.columns]
        return np.array(
            [[self.names.setdefault(x, len(self.names)) for x in own] for own in sides]
        ).T


def _sources_of(label: Label) -> tuple[tuple[str, str], tuple[str, str]]:
    kind, _, name = label.owner.partition(" ")
    name = name[1:-1]
    if label.quantity.startswith("violation of "):
        source = "penalty", f"{name}: {label.quantity.removeprefix('violation of ')}"
    elif kind == "reservoir" and label.quantity == "spill":
        source = "spill", name
    elif kind == "group":  # Nothing else of an equivalent reservoir has a cost.
        source = "spill", label.owner.removeprefix('group "').rpartition('"')[0]
    elif kind in ("thermal", "hydro", "contract", *KINDS):
        source = KINDS.get(kind, kind), name
    else:
        source = END_VALUE
    return source, (SALES, name) if kind == "market" else source
