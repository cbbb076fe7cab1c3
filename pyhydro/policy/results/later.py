"""A policy that starts at a later stage, or from another storage. Its LPs and cuts are the same."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.policy.policy import Policy
from pyhydro.program.program import Program
from pyhydro.program.scaling import keep_scaling, scaled_stages
from pyhydro.system.changed import Changed
from pyhydro.system.components import Component
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import risk_profiles
from pyhydro.system.system import GROUPS
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths


def starting_at(policy: Policy, stage: int, state: Floats, node: int | None = None) -> Policy:
    """The stage counts from 0, as does the `node` of the one before. By default that is drawn.

    The state may lack the last entries, which then stay as they were.
    """
    program, later = policy._program, copy.copy(policy)
    state = np.r_[state, program.initial[len(state) :]]
    later._program = replace(
        program,
        stages=program.stages[stage:],
        risk=program.risk[stage:],
        states=tuple(x._replace(initial=own) for x, own in zip(program.states, state, strict=True)),
        lattice=_lattice_from(program.lattice, stage, state, node),
    )
    keep_scaling(later._program, scaled_stages(program)[stage:])
    later.case = policy.case and _case_from(policy.case, stage, later._program)
    later._skipped, later._surveys = stage, {}
    for key in ("verdict", "water_values", "_ranges"):
        vars(later).pop(key, None)
    if "_cuts" in vars(later):
        vars(later)["_cuts"] = vars(later)["_cuts"][stage:]
    return later


def paths_from(paths: Paths, stage: int) -> Paths:
    """For paths that have their nodes."""
    assert paths.nodes is not None
    return replace(
        paths, values=paths.values[:, stage:], nodes=paths.nodes[:, stage:], factors=None
    )


def _lattice_from(lattice: Lattice, stage: int, state: Floats, node: int | None) -> Lattice:
    first, *others = lattice.layers[stage:]
    before = lattice.node_chances()[stage] if node is None else np.eye(len(first.transition))[node]
    first, lags = replace(first, transition=before[None] @ first.transition), lattice.lags
    if lags is not None:
        arrays = {key: x[stage:] for key, x in lags.arrays.items() if x.ndim > 1}
        lags = replace(lags, **arrays, initial=state[: len(lags.initial)])  # type: ignore[arg-type]
    return Lattice(lattice.series, (first, *others), lags)


def _case_from(case: Case, stage: int, program: Program) -> Case:
    """It only labels the results, so it is not checked: no LP is made from it."""
    opening = {(state.kind, state.name): state.initial for state in program.states}
    groups = {
        group: tuple(_part_from(part, stage, opening) for part in getattr(case.system, group))
        for group in GROUPS.values()
    }
    risk = {key: _turned(profile, stage) for key, profile in risk_profiles(case.risk).items()}
    later = copy.copy(case)
    vars(later).update(risk=case.risk.model_copy(update=risk))
    vars(later).update(system=case.system.model_copy(update=groups), lattice=program.lattice)
    vars(later).update(horizon=_horizon_from(case.horizon, stage), _model=program.lattice)
    if case.equivalents is not None:
        after = max(case.equivalents.after - stage, 0)
        vars(later).update(equivalents=case.equivalents.replace(after=after))
    return later


def _horizon_from(horizon: Horizon, stage: int) -> Horizon:
    keys: dict[str, Any] = {"stages": horizon.stages - stage, "repeat": None}
    keys["extra_stages"] = horizon.repeat or horizon.extra_stages
    keys["start"] = horizon.start and horizon.edges()[stage].item()
    return horizon.replace(**keys, block_shares=_turned(horizon.block_shares, stage))


def _part_from(part: Component, stage: int, opening: dict[tuple[str, str], float]) -> Component:
    keys = {key: _turned(profile, stage) for key, profile, _ in part.profiles()}
    if (state := (part.kind, getattr(part, "name", ""))) in opening:
        keys["initial"] = opening[state]
    return part.model_copy(update=keys)


def _turned(profile: Any, stages: int) -> Any:
    """A list by stage, which repeats, as it reads from a later stage."""
    if isinstance(profile, Changed):
        return replace(profile, given=_turned(profile.given, stages))
    if not isinstance(profile, tuple):
        return profile
    return profile[stages % len(profile) :] + profile[: stages % len(profile)]
