"""How many forward passes go together before one backward pass serves them all.

A cut inherits the error of all later stages' cuts at the time that it is made, so single passes
leave mostly stale cuts. In a round, every cut is made on the next stage's whole new batch. Rounds
also share the overhead of a stage among many LPs, and give threads and clusters enough to do.
"""

from pyhydro.program.program import Program

SINGLE_PASSES = 100
"""At first the policy changes too quickly for many trial states from one policy to pay."""
GROWTH = 0.12
MANY_NODES = 20
MAX_ROUND = 400
MAX_ROUND_NUMBERS = 25_000_000
"""Keeps the cuts of one round, over all stages and nodes, to 200 MB."""


def round_size(program: Program, done: int) -> int:
    nodes = [layer.nodes for layer in program.lattice.layers]
    most = min(MAX_ROUND, MAX_ROUND_NUMBERS // (sum(nodes) * (1 + len(program.states))))
    if max(nodes) >= MANY_NODES:
        # Moving to another node costs a new factorisation, which several states can share.
        size = max(int(GROWTH * done), 8) if done else 1
    else:
        size = int(GROWTH * done) if done >= SINGLE_PASSES else 1
    return max(min(size, most), 1)
