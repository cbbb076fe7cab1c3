"""How much of a program training can cover: all of its tree, and all mixes of its storages."""

from pyhydro.program.program import Program

SMALL_TREE = 20_000
"""Up to this many tree nodes, a policy's cost is computed exactly."""
FEW_STORES = 6
"""Up to this many, cuts can cover the whole box of their volumes."""


def has_small_tree(program: Program) -> bool:
    return not program.repeat and sum(program.lattice.tree_sizes()) <= SMALL_TREE
