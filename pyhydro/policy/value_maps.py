"""A policy's water values and costs over one lake's range of storage, for plots."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InfeasibleError, InputError
from pyhydro.options import check_count
from pyhydro.policy.policy import Policy
from pyhydro.policy.water_table import store_units
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.training.passes import expected_value


class ValueMap(NamedTuple):
    bounds: Floats
    """The volumes between which its rows lie."""
    values: Floats
    """Indexed [row, stage]. NaN outside the stage's limits."""
    unsupported: Bools
    volume_unit: str | None
    value_unit: str | None
    volumes: Floats
    """At which its rows were read."""


def value_map(
    policy: Policy,
    reservoir: str,
    levels: int | None,
    stages: range,
    per: str,
    opening: Opening | None,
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
    tables = policy._tables(opening=opening)
    table, (divisor, unit) = tables.checked(state, volumes), tables.per(per, state, volumes)
    inside = (ranges[:, 0] <= volumes[:, None]) & (volumes[:, None] <= ranges[:, 1])
    values = np.where(inside, (table.values / divisor)[stages].T, np.nan)
    marks = inside & (table.unsupported is not None and table.unsupported[stages].T)
    return ValueMap(bounds, values, marks, store_units(program, state)[0], unit, volumes)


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
    opening = Opening.of(program, stage - 1)
    opening = opening if node is None else opening.after(node - 1)
    ranges = policy._tables().ranges if policy._has_value_function else policy._ranges
    states = np.tile(ranges.held(stage - 1), (len(volumes), 1))
    states[:, state] = volumes
    costs = [_expected_cost(policy, opening.at(own)) for own in states]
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


def _expected_cost(policy: Policy, opening: Opening) -> float:
    """NaN where it is infeasible."""
    try:
        return expected_value(policy._program, policy._decider(policy._run()), opening)[0]
    except InfeasibleError:
        return np.nan
