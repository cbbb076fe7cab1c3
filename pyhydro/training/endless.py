"""Follows a policy through the rounds of an endless horizon, after the stages of its program."""

import math
from collections.abc import Iterator

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Want
from pyhydro.training.effort import STAGE_SECONDS, stage_seconds
from pyhydro.training.passes import Decider

NEGLIGIBLE_WEIGHT = 1e-3
SIMULATION_SECONDS = 10.0
LEAST_ROUNDS = 2
STEADY_ROUNDS = 50
"""After so many, the storage has forgotten where it started."""


def refuse_endless(program: Program, what: str) -> None:
    if program.repeat:
        raise InputError(
            f"{program.source or 'case'}: {what} needs a horizon that ends, and this one repeats "
            "for ever. Use SDDP and simulate it, or leave out repeat."
        )


def rounds_to_follow(program: Program, paths: int) -> int:
    """Until the discount leaves almost nothing, if that is not too much work."""
    if not program.repeat:
        return 0
    layers = program.lattice.layers
    path = sum(stage_seconds(program, t) / len(layers[t].node) for t in program.cycle)
    affordable = SIMULATION_SECONDS / (paths * path + 4 * STAGE_SECONDS * program.repeat)
    needed = math.log(NEGLIGIBLE_WEIGHT) / math.log(program.cycle_discount)
    return max(math.ceil(min(needed, affordable)), LEAST_ROUNDS)


def later_costs(
    program: Program, decide: Decider, nodes: Ints, states: Floats, draws: Iterator[Floats]
) -> Floats:
    """Two more columns of stage costs: all the rounds that are followed, and all the rest.

    The rest is taken to cost what the later half of those did. `draws` has each round's uniforms.
    """
    rounds = []
    for uniforms in draws:
        costs, nodes, states = follow_round(program, decide, nodes, states, uniforms)
        rounds.append(costs)
    discount = program.cycle_discount
    rest = np.mean(rounds[len(rounds) // 2 :], axis=0) * discount ** len(rounds) / (1 - discount)
    return np.column_stack([discount ** np.arange(len(rounds)) @ rounds, rest / program.discount])


def steady_states(
    program: Program, decide: Decider, nodes: Ints, states: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Each path after some more rounds, whose number is as likely as its discount is large."""
    nodes, states = nodes.copy(), states.copy()
    shares = rng.permutation(1 - (np.arange(len(nodes)) + rng.random(len(nodes))) / len(nodes))
    rounds = np.minimum(np.log(shares) // np.log(program.cycle_discount), STEADY_ROUNDS)
    for done in range(int(rounds.max())):
        own = np.flatnonzero(rounds > done)
        uniforms = rng.random((program.repeat, len(own)))
        _, nodes[own], states[own] = follow_round(
            program, decide, nodes[own], states[own], uniforms
        )
    return nodes, states


def follow_round(
    program: Program, decide: Decider, nodes: Ints, states: Floats, uniforms: Floats
) -> tuple[Floats, Ints, Floats]:
    """Each path's cost in the money of the round's first stage, and its last node and state."""
    costs, states = np.zeros(len(nodes)), states.copy()
    for age, stage in enumerate(program.cycle):
        layer = program.lattice.layers[stage]
        outcomes = layer.draw(nodes, uniforms[age])
        nodes = layer.node[outcomes]
        order = np.lexsort((states.sum(axis=1), nodes))
        batch = Batch(nodes, layer.values[outcomes], states).take(order)
        answers = decide(stage, batch, Want.DECISION)
        costs[order] += program.discount**age * answers.cost
        states[order] = answers.closing
    return costs, nodes, states
