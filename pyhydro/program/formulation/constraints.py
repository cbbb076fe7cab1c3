"""Users' own linear constraints."""

from collections.abc import Iterator

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.formulation.draft import TABLES, Draft, owner
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, RHS, Label, State
from pyhydro.system.components import Constraint


def add_constraints(draft: Draft) -> None:
    for constraint in draft.system.constraints:
        for key, sense in (("min", AT_LEAST), ("max", AT_MOST)):
            if getattr(constraint, key) is not None:
                _add_side(draft, constraint, key, sense)


def _add_side(draft: Draft, constraint: Constraint, key: str, sense: int) -> None:
    by_block = constraint.per == "block" and any(
        TABLES[table].by_block for table in constraint.terms
    )
    blocks = draft.blocks if by_block else 1
    profile = getattr(constraint, key)
    limit = draft.by_block(profile) if by_block else draft.by_stage(profile)
    label = Label(owner("constraint", constraint.name), key, remedy="add a penalty", measure="own")
    size = draft.shares if by_block else 1.0
    if constraint.worst_until is None:
        rows = draft.limit(label, sense, limit, constraint.penalty, blocks, size)
    else:
        rows = draft.builder.rows(label._replace(remedy=""), sense, limit)
        _add_worst_breach(draft, constraint, label, rows, sense)
    for quantity, coefficient in _terms(draft, constraint):
        for columns, weight in draft.quantities.get(quantity, ()):
            if TABLES[quantity[0]].by_block:
                share = 1.0 if by_block else draft.shares
                draft.builder.add(rows, columns, coefficient * weight * share)
            else:  # A whole stage's quantity enters each block's row whole.
                for row in rows[:, None]:
                    draft.builder.add(row, columns, coefficient * weight)
        for amount in draft.constants.get(quantity, ()):
            draft.builder.increase(RHS, rows, amount * -coefficient)


def _add_worst_breach(
    draft: Draft, constraint: Constraint, label: Label, row: Ints, sense: int
) -> None:
    """A state holds the breach that the period has paid for. A stage pays for what goes beyond."""
    assert constraint.penalty is not None
    builder, own = draft.builder, Label(label.owner, f"worst breach of {label.quantity}")
    more, worst = draft.violation(label, constraint.penalty), builder.columns(own)
    name = f"{constraint.name}: {label.quantity}"
    state = draft.add_state(State("breach", name, 0.0, preference=-1.0), worst)
    builder.add(row, more, sense)
    builder.add_opening(row, state, sense)
    goes_on = 1 - np.asarray(draft.by_stage(constraint.worst_until))
    carried = builder.rows(own, EQUAL)
    builder.add(carried, worst, 1.0)
    builder.add(carried, more, -goes_on)
    builder.add_opening(carried, state, -goes_on)


def _terms(draft: Draft, constraint: Constraint) -> Iterator[tuple[tuple[str, str, str], float]]:
    buses = [bus.name for bus in draft.system.buses]
    for table, coefficients in constraint.terms.items():
        for name, coefficient in coefficients.items():
            kind, own = draft.system.owner_of(table, name)
            is_total = kind == "bus" and own not in buses
            for each in buses if is_total else [own]:
                yield (table, kind, each), coefficient
