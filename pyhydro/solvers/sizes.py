"""Which solver takes a stage, by its shape after presolve. benchmarks/sizes.py gives the limits."""

from pyhydro.program.presolve import presolved_stages
from pyhydro.program.program import Program, Structure
from pyhydro.system.horizon import Horizon
from pyhydro.system.steps import balance_steps
from pyhydro.system.system import System

DENSE_ROWS = 60
"""Up to this many rows, with one for each cut slot, the inverse is dense."""
MAX_ROWS = 12_500
"""A stage with more rows of its own goes straight to HiGHS."""
MAX_ROWS_BY_STATES = 600_000
"""So does one with many lakes in many blocks, whose factors fill in. HiGHS keeps them sparser."""
TINY_TREE = 50
"""With up to so many tree nodes, a whole run on HiGHS is quicker than compiling."""
MANY_DEFINITIONS = 30
"""With so many rows that only define a column, the condensed program is worth its setting up."""


def slot_count(states: int) -> int:
    """Rows for cuts: one more than can bind, so a slot is always free for the next cut."""
    return states + 2


def is_sparse(program: Program) -> bool:
    """Its first stage decides for all, so that a program needs only one of the kernels."""
    structure = presolved_stages(program)[0].stage.structure
    return len(structure.sense) + slot_count(len(structure.closing)) > DENSE_ROWS


def seems_sparse(system: System, horizon: Horizon) -> bool:
    """A guess from the balances alone, for when the inflow model is still to be fitted."""
    rows = horizon.blocks * (len(system.buses) + len(system.batteries))
    rows += sum(balance_steps(lake, horizon) for lake in system.reservoirs)
    return rows + slot_count(len(system.reservoirs) + len(system.batteries)) > DENSE_ROWS


def is_tiny(program: Program) -> bool:
    has_few_nodes = not program.repeat and sum(program.lattice.tree_sizes()) <= TINY_TREE
    return has_few_nodes and not is_sparse(program)


def is_condensed(program: Program) -> bool:
    return all(len(stage.structure.definitions) >= MANY_DEFINITIONS for stage in program.stages)


def is_oversized(program: Program, stage: int) -> bool:
    if _fits(program.stages[stage].structure):
        return False
    return not _fits(presolved_stages(program)[stage].stage.structure)


def _fits(structure: Structure) -> bool:
    rows = len(structure.sense)
    return rows <= MAX_ROWS and rows * len(structure.closing) <= MAX_ROWS_BY_STATES
