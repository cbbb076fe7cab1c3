"""Which solver takes a stage, by its rows after presolve. benchmarks/sizes.py gives the limits."""

from pyhydro.program.presolve import presolved_stages
from pyhydro.program.program import Program

DENSE_ROWS = 60
"""Up to this many rows, with one for each cut slot, the inverse is dense."""
MAX_ROWS = 1000
"""A stage with more rows of its own goes straight to HiGHS, which is far faster on some of them."""


def slot_count(states: int) -> int:
    """Rows for cuts: one more than can bind, so a slot is always free for the next cut."""
    return states + 2


def is_sparse(program: Program) -> bool:
    """Its first stage decides for all, so that a program needs only one of the kernels."""
    structure = presolved_stages(program)[0].stage.structure
    return len(structure.sense) + slot_count(len(structure.closing)) > DENSE_ROWS


def is_oversized(program: Program, stage: int) -> bool:
    if len(program.stages[stage].rhs) <= MAX_ROWS:
        return False
    return len(presolved_stages(program)[stage].stage.rhs) > MAX_ROWS
