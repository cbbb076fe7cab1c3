"""How many forward passes go together before one backward pass serves them all.

A cut inherits the error of all later stages' cuts at the time that it is made, so single passes
leave mostly stale cuts. In a round, every cut is made on the next stage's whole new batch. Rounds
also share the overhead of a stage among many LPs, and give threads and clusters enough to do.
"""

import math

from pyhydro.program.program import Program
from pyhydro.training.effort import stage_seconds

GROWTH = 0.12
CYCLE_GROWTH = 0.7
"""A backward pass reaches one more round of an endless horizon, so that needs many, and small."""
SINGLE_PASSES = 4
"""At first the policy changes too quickly for many trial states from one policy to pay."""
LEAST_ROUND = 8
LARGE_STAGE = 4e-3
"""In rough seconds for one trial state."""
LARGE_ROUND = 20
"""With this many, a large stage's LPs take several times as long as a trip to a cluster."""
MANY_NODES = 20
MAX_ROUND = 400
MAX_ROUND_NUMBERS = 25_000_000
"""Keeps the cuts of one round, over all stages and nodes, to 200 MB."""


def largest_round(program: Program) -> int:
    nodes = sum(layer.nodes for layer in program.lattice.layers)
    return min(MAX_ROUND, MAX_ROUND_NUMBERS // (nodes * (1 + len(program.states))))


def round_size(program: Program, done: int) -> int:
    nodes = [layer.nodes for layer in program.lattice.layers]
    size = max(int(GROWTH * done), math.isqrt(done))
    if program.repeat:
        size = min(size, int(CYCLE_GROWTH * (1 - program.cycle_discount) * done))
    if max(nodes) >= MANY_NODES and done:
        # Moving to another node costs a new factorisation, which several states can share.
        size = max(size, LEAST_ROUND)
    elif done < SINGLE_PASSES:
        size = 1
    elif stage_seconds(program, len(nodes) - 1) >= LARGE_STAGE:
        size = max(size, min(2 * done, LARGE_ROUND))
    return max(min(size, largest_round(program)), 1)
