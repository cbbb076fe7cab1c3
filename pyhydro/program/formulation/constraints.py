"""Users' own linear constraints."""

from pyhydro.program.formulation.draft import TABLES, Draft, owner
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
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
    blocks, profile = draft.blocks if by_block else 1, getattr(constraint, key)
    limit = draft.by_block(profile) if by_block else draft.by_stage(profile)
    label = Label(owner("constraint", constraint.name), key, remedy="add a penalty")
    rows = draft.limit(label, sense, limit, constraint.penalty, blocks, size=1 / blocks)
    for table, coefficients in constraint.terms.items():
        for name, coefficient in coefficients.items():
            for columns, weight in draft.quantities[table, *draft.system.owner_of(table, name)]:
                share = 1.0 if by_block else 1 / len(columns)
                draft.builder.add(rows, columns, coefficient * weight * share)
