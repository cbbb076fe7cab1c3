"""Turns a policy's cuts after one stage into the end value of a shorter study."""

from collections.abc import Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.horizon import step_edges


def end_cuts(
    case: Case | None, program: Program, cuts: Sequence[Cuts], stage: int, node: int | None
) -> EndCuts:
    """The stage and node count from 1."""
    check_count("stage", stage, most=max(len(cuts) - 1, 0))
    pool = cuts[stage - 1]
    if case is None or program.lattice.lags is not None:
        raise InputError(
            "an end value needs cuts on storage alone, and these depend on past inflows too. "
            'Train the longer study from a case whose model has discretize = "lattice".'
        )
    if any(state.kind == "breach" for state in program.states):
        raise InputError(
            "an end value needs cuts on storage alone, and these depend on a constraint's worst "
            "breach too. Train the longer study without worst_until."
        )
    if node is None and len(pool.count) > 1:
        raise InputError(f"stage {stage} has {len(pool.count)} nodes, from dry to wet. Give node.")
    node = 1 if node is None else node
    check_count("node", node, most=len(pool.count))
    flat = np.r_[pool.floor, np.zeros(len(program.states))]
    planes = np.vstack([pool.of(node - 1).T, flat])
    steps = max(map(len, program.transit_states().values()), default=0)
    return EndCuts(
        states=[[state.kind, state.name] for state in program.states],
        planes=np.unique(planes, axis=0) / program.discount,
        floor=pool.floor / program.discount,
        units=case.horizon.units,
        feasibility=_feasibility_cuts(pool, node - 1),
        steps=step_edges(case.horizon.extended(), stage)[1 : steps + 1].tolist(),
    )


def _feasibility_cuts(pool: Cuts, node: int) -> Floats | None:
    """In units of storage, which is how a message will name them."""
    if pool.feasibility is None or not pool.feasibility.count[node]:
        return None
    planes = pool.feasibility.of(node).T
    return planes / np.maximum(np.abs(planes[:, 1:]).max(axis=1, keepdims=True), 1e-9)
