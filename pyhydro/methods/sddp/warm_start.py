"""A head start from the policy of a case that has changed.

Its cuts may no longer hold, so none is kept. It only shows where a good policy goes, and new cuts
are made there. A cut is valid wherever it is made, so the bound stays proven.
"""

from functools import partial

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.choice import stage_solver
from pyhydro.training.passes import Position, training_decider, walk
from pyhydro.training.plan import Rounds
from pyhydro.training.ranges import Ranges
from pyhydro.training.samplers import plain, stratified
from pyhydro.training.trial_states import HeadStart
from pyhydro.uncertainty.lattices.clustering import nearest

SHARE = 0.3
"""Of the earlier policy's iterations."""
LEAST_PATHS = 10
PATHS_A_STATE, CENTRING_STEPS = 4, 4


def head_start(
    policy: Policy, case: Case | None, program: Program, lp_solver: str
) -> HeadStart | None:
    if not isinstance(policy, CutPolicy):
        raise InputError(
            "warm_start takes a policy by SDDP, the hull or quadratic ADP. For a file, give "
            "load_policy(path)."
        )
    stages = _aligned_stages(policy, case, program)
    if stages is None or not len(_shared_states(policy._program, program)[0]):
        what = "dates" if stages is None else "reservoirs"
        warn(
            f"the warm start has no effect: its policy shares no {what} with this case.",
            TrainingWarning,
        )
        return None
    paths = max(min(int(SHARE * policy.training.iterations), Rounds(program).largest), LEAST_PATHS)
    return HeadStart(paths, partial(_trial_states, policy, program, stages, lp_solver))


def _aligned_stages(policy: Policy, case: Case | None, program: Program) -> Ints | None:
    """For each stage, the earlier one that opens nearest in date, perhaps whole years away."""
    old, last = policy._program, len(policy._program.stages)
    if not (case and case.horizon.start and policy.case and policy.case.horizon.start):
        return np.minimum(np.arange(len(program.stages)), last)
    edges, days = policy.case.horizon.extended().edges(), case.horizon.extended().edges()[:-1]
    dates, apart = pd.DatetimeIndex(days), policy.case.horizon.start.year - case.horizon.start.year
    for years in (0, apart, apart + 1):
        days = (dates + pd.DateOffset(years=years)).to_numpy().astype(edges.dtype)
        if edges[0] <= days[0] < edges[old.reported_stages]:
            places = np.interp(days.astype(float), edges.astype(float), np.arange(last + 1))
            return places.round().astype(np.int64)
    return None


def _shared_states(old: Program, new: Program) -> tuple[Ints, Ints]:
    places = {state[:2]: k for k, state in enumerate(old.states)}
    pairs = [(places[x[:2]], k) for k, x in enumerate(new.states) if x[:2] in places]
    before, now = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return before, now


def _trial_states(
    policy: CutPolicy,
    program: Program,
    stages: Ints,
    lp_solver: str,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """Where the earlier policy goes from today's storage, as far as the new limits allow."""
    old, ranges = policy._program, Ranges(program)
    (before, now), first = _shared_states(old, program), min(stages[0], old.reported_stages - 1)
    opening = Opening.of(old, first)
    state = opening.state.copy()
    state[before] = program.initial[now]
    state = np.minimum(state, np.maximum(policy._ranges.highest, old.initial))
    visited = _visited(policy, opening.at(state), lp_solver, paths, rng)
    states = np.array([np.tile(ranges.held(t), (paths, 1)) for t in range(len(stages))])
    states[:, :, now] = visited[stages - first][:, :, before]
    return np.array([np.clip(own, *program.opening_range(t)) for t, own in enumerate(states)])


def _visited(
    policy: CutPolicy, opening: Opening, lp_solver: str, paths: int, rng: np.random.Generator
) -> Floats:
    """Typical opening states of each stage from there, and then closing states of the last one."""
    program, many, typical = policy._program, PATHS_A_STATE * paths, []
    decide = training_decider(stage_solver(program, lp_solver), policy._cuts)
    uniforms = stratified(program, many, rng)
    nodes = rng.choice(len(opening.chances), many, p=opening.chances)
    start = Position(nodes, np.tile(opening.state, (many, 1)))
    stages = range(opening.stage, len(program.stages))
    for _, problems, answers in walk(decide, stages, start, plain(program, uniforms)):
        typical.append(_centres(problems.states, answers.slopes.std(axis=0), paths))
    return np.array([*typical, answers.closing[:paths]])


def _centres(states: Floats, slope_spreads: Floats, count: int) -> Floats:
    """By k-means. A cut errs by the curvature × the squared distance, so that weighs each state."""
    spreads, centres = states.std(axis=0), states[:count].copy()
    scale = np.sqrt(slope_spreads / np.where(spreads > 0, spreads, np.inf))
    for _ in range(CENTRING_STEPS):
        cells = nearest(states * scale, centres * scale)
        sums, sizes = np.zeros_like(centres), np.bincount(cells, minlength=count)[:, None]
        np.add.at(sums, cells, states)
        np.divide(sums, sizes, out=centres, where=sizes > 0)
    return centres
