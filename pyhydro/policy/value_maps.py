"""A policy's water values and costs over one lake's range of storage, for plots."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError, InputError
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.water_table import store_units
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Want
from pyhydro.training.risk import risk_weights


class ValueMap(NamedTuple):
    bounds: Floats
    """The volumes between which its rows lie."""
    values: Floats
    """Indexed [row, stage]. NaN outside the stage's limits."""
    unsupported: Bools
    volume_unit: str | None
    value_unit: str | None


def value_map(
    policy: Policy, reservoir: str, levels: int | None, stages: range, per: str
) -> ValueMap:
    """Stages count from 0. Without `levels`, the rows are those of the lake's usual table."""
    program = policy._program
    state = program.state_named(reservoir)
    ranges = np.array([_volume_range(program, state, stage) for stage in stages])
    if levels is None:
        volumes = policy._ranges.levels(state)
        bounds = np.r_[volumes[0], (volumes[:-1] + volumes[1:]) / 2, volumes[-1]]
    else:
        bounds = _volumes(reservoir, ranges.min(), ranges.max(), levels + 1)
        volumes = (bounds[:-1] + bounds[1:]) / 2
    survey, (divisor, unit) = policy._survey(state, volumes), policy._per(per, state, volumes)
    inside = (ranges[:, 0] <= volumes[:, None]) & (volumes[:, None] <= ranges[:, 1])
    values = np.where(inside, (survey.values / divisor)[stages].T, np.nan)
    marks = inside & (survey.unsupported is not None and survey.unsupported[stages].T)
    return ValueMap(bounds, values, marks, store_units(program, state)[0], unit)


def cost_curve(
    policy: Policy, reservoir: str, levels: int, stage: int, node: int | None
) -> tuple[Floats, Floats, str | None]:
    """Volumes, the costs expected from them, and the volumes' unit. Numbers count from 1."""
    program = policy._program
    state = program.state_named(reservoir)
    check_count("stage", stage, most=len(program.stages))
    if node is not None:
        check_count("node", node, most=len(program.lattice.layers[stage - 1].transition))
    volumes = _volumes(reservoir, *_volume_range(program, state, stage - 1), levels)
    costs = [_expected_cost(policy, stage - 1, state, volume, node) for volume in volumes]
    return volumes, np.array(costs), store_units(program, state)[0]


def _volume_range(program: Program, state: int, stage: int) -> tuple[float, float]:
    """The first stage opens at one volume only, so it borrows the range of the second."""
    lowest, highest = program.opening_range(max(stage, 1))
    return lowest[state], highest[state]


def _volumes(reservoir: str, lowest: float, highest: float, levels: int) -> Floats:
    if not -np.inf < lowest < highest < np.inf:
        raise InputError(
            f'"{reservoir}" ranges from {lowest:g} to {highest:g}, which cannot be plotted. '
            "Choose a reservoir that stores water, within limits."
        )
    return np.linspace(lowest, highest, levels)


def _expected_cost(
    policy: Policy, stage: int, state: int, volume: float, node: int | None
) -> float:
    """NaN where it is infeasible."""
    program = policy._program
    layer, before = program.lattice.layers[stage], program.lattice.node_chances()[stage]
    if node is not None:
        before = np.eye(len(before))[node - 1]
    possible = np.flatnonzero(before @ layer.branching)
    states = np.tile(policy._ranges.held(stage), (len(possible), 1))
    states[:, state] = volume
    try:
        batch = Batch(layer.node[possible], layer.values[possible], states)
        costs = policy._decider(Run())(stage, batch, Want.VALUE).objective
    except InfeasibleError:
        return np.nan
    weights = risk_weights(program.risk_at(stage), layer.branching[:, possible], costs)
    return float(before @ weights @ costs)
