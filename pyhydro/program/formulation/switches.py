"""Columns that are 0 or 1, with which a detailed program states what is not convex."""

import math

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.program import AT_MOST, Label
from pyhydro.system.profiles import Profile

ROOM = 1.001
"""A switch that is on lets this much of a limit through, so that the limit itself has the price."""
OFF_LATTICE = 3.0
"""An uncertain limit may pass its greatest known value."""


def greatest(draft: Draft, who: str, key: str, limit: Profile) -> float:
    """What a switch that is on must let through."""
    if math.isinf(most := draft.span(limit)[1]):
        raise InputError(
            f"{draft.case.source or 'case'}: {who}: {key} is inf, but a detailed simulation must "
            "switch it on and off. Give a finite limit."
        )
    return most * (OFF_LATTICE if isinstance(limit, str) else ROOM)


def add_switch(
    draft: Draft, label: Label, columns: Ints, most: Floats | float, where: Bools | bool = True
) -> tuple[Ints, Ints]:
    """The switches that must be 1 for those columns to be above 0, and the rows that say so."""
    builder = draft.builder
    switches = builder.columns(label, len(columns), upper=1.0)
    rows = builder.rows(label, AT_MOST, blocks=len(columns))
    builder.add(rows, columns, np.where(where, 1.0, 0.0))
    builder.add(rows, switches, np.where(where, -most, 0.0))
    builder.switches += map(tuple, np.column_stack([switches, columns]).tolist())
    return switches, rows


def shut_when_on(draft: Draft, label: Label, switches: Ints, columns: Ints, most: float) -> Ints:
    rows = draft.builder.rows(label, AT_MOST, most, len(columns))
    draft.builder.add(rows, columns, 1.0)
    draft.builder.add(rows, switches, most)
    return rows
