"""Follows a policy through the rounds of an endless horizon, after the stages of its program."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.effort import STAGE_SECONDS, path_seconds
from pyhydro.training.passes import Decider, Position, Sampler, walk
from pyhydro.training.samplers import plain

NEGLIGIBLE_WEIGHT = 1e-3
SIMULATION_SECONDS = 10.0
LEAST_ROUNDS = 2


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
    path = path_seconds(program, program.cycle)
    affordable = SIMULATION_SECONDS / (paths * path + 4 * STAGE_SECONDS * program.repeat)
    # A late round can cost far more than the early ones, if it pays the dearest penalty.
    dearest = max(np.abs(program.stages[stage].cost).max(initial=0.0) for stage in program.cycle)
    weight = NEGLIGIBLE_WEIGHT / max(dearest / scaled_stages(program)[0].reach.price, 1.0)
    needed = math.log(weight) / math.log(program.cycle_discount)
    return max(math.ceil(min(needed, affordable)), LEAST_ROUNDS)


def later_costs(
    program: Program, decide: Decider, nodes: Ints, states: Floats, draws: Iterator[Floats]
) -> Floats:
    """Two more columns of stage costs: all the rounds that are followed, and all the rest.

    The rest is taken to cost what the later half of those did. `draws` has each round's uniforms.
    """
    rounds, at = [], Position(nodes, states)
    for uniforms in draws:
        sampler = plain(program, dict(zip(program.cycle, uniforms, strict=True)))
        costs, at = _follow_stages(program, decide, program.cycle, at, sampler)
        rounds.append(costs)
    discount = program.cycle_discount
    rest = np.mean(rounds[len(rounds) // 2 :], axis=0) * discount ** len(rounds) / (1 - discount)
    return np.column_stack([discount ** np.arange(len(rounds)) @ rounds, rest / program.discount])


class Paid(NamedTuple):
    costs: Floats
    """By path, discounted. With later rounds, only their mean and its error are right."""
    ends: Position
    """Each path after a number of later rounds that is as likely as its discount is large."""
    extrapolated: float = 0.0
    """The weight of the rounds that no path has reached, for which the cuts stand in."""


def simulated_costs(
    program: Program,
    decide: Decider,
    last: Cuts,
    paths: int,
    sampler: Sampler,
    rng: np.random.Generator,
) -> Paid:
    """What paths pay over the whole horizon, whether or not it ends."""
    stages, start = range(len(program.stages)), Position.at(program.initial, paths)
    costs, end = _follow_stages(program, decide, stages, start, sampler)
    if not program.repeat:
        return Paid(costs, end)
    later = _thinned_rounds(program, decide, last, end, sampler, rng)
    return later._replace(costs=costs + program.discount ** len(stages) * later.costs)


def _thinned_rounds(
    program: Program,
    decide: Decider,
    future: Cuts,
    start: Position,
    sampler: Sampler,
    rng: np.random.Generator,
) -> Paid:
    """Follows ever fewer paths, as the discount makes a round count less, and one to the end."""
    paths, discount, rounds = len(start.nodes), program.cycle_discount, rounds_to_follow(program, 1)
    shares = 1 - (np.arange(paths)[::-1] + rng.random(paths)) / paths
    lives = np.minimum(np.log(shares) // np.log(discount), rounds)  # The longest come first.
    costs, ends, at = np.zeros(paths), start.take(np.arange(paths)), start
    for done in range(rounds):
        alive = max(np.count_nonzero(lives > done), 1)
        paid, at = _follow_stages(program, decide, program.cycle, at.take(np.s_[:alive]), sampler)
        costs += discount**done * paid.mean()
        costs[:alive] += discount**done * (paid - paid.mean()) * paths / alive
        ending = np.flatnonzero(lives == done + 1)
        ends.nodes[ending], ends.states[ending] = at.take(ending)
    rest = at.cost_to_go(future).mean() / program.discount
    return Paid(costs + discount**rounds * rest, ends, discount**rounds)


def _follow_stages(
    program: Program, decide: Decider, stages: range, start: Position, sampler: Sampler
) -> tuple[Floats, Position]:
    """Each path's cost in the money of the first of those stages, and where it ends."""
    costs = np.zeros(len(start.nodes))
    for step in walk(decide, stages, start, sampler):
        costs += program.discount ** (step.stage - stages.start) * step.answers.cost
    return costs, step.end
