"""The one simulator: every policy is scored here, on paths that others can share."""

import warnings

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.options import check_count
from pyhydro.policy.evaluation import follow_paths
from pyhydro.policy.policy import Policy
from pyhydro.policy.recording import Recording, bytes_a_path, solution_vectors
from pyhydro.policy.simulation import Simulation
from pyhydro.program.program import Program
from pyhydro.solvers.choice import LpSolver
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.uncertainty.paths import Paths

MAX_PATH_NUMBERS = 500_000_000
"""The most paths × stages × (series + 2)."""
DEFAULT_TABLE_BYTES = 1_100_000_000
MAX_TABLE_BYTES = 16_000_000_000
GROUP_NUMBERS = 4_000_000
"""Paths are simulated in groups, so that one stage's answers hold about this many numbers."""


def simulate(
    policy: Policy,
    paths: int | Paths = 1000,
    *,
    seed: int = 0,
    detail: int | None = None,
    threads: int | None = None,
    lp_solver: LpSolver = "auto",
) -> Simulation:
    """Runs a policy along given paths, or along a number of paths drawn from its lattice.

    Costs cover every path. Tables cover the first `detail` paths: by default all, if they fit in
    about 1 GB.
    """
    if not isinstance(policy, Policy):
        raise InputError("simulate needs a trained policy, such as SDDP().train(case).")
    check_count("seed", seed, least=0)
    program = policy._program
    if not isinstance(paths, Paths):
        _check_path_count(program, paths)
        paths = program.lattice.sample(paths, seed)
    nodes = _nodes_of(program, paths)
    recording = Recording(program, _paths_in_detail(program, len(paths), detail))
    decide = policy._decider(lp_solver, threads, seed)
    costs = np.empty(nodes.shape)
    group = max(GROUP_NUMBERS // max(len(stage.cost) for stage in program.stages), 1)
    for start in range(0, len(paths), group):

        def observe(stage: int, order: Ints, batch: Batch, answers: Solutions) -> None:
            recording.keep(stage, start + order, solution_vectors(batch, answers))  # noqa: B023

        rows, wanted = slice(start, start + group), start < recording.paths
        costs[rows] = follow_paths(
            program, decide, nodes[rows], paths.values[rows], observe if wanted else None
        )
    return Simulation(policy, paths, costs, recording, seed)


def _check_path_count(program: Program, paths: int) -> None:
    most = MAX_PATH_NUMBERS // (len(program.stages) * (len(program.lattice.series) + 2))
    check_count("paths", paths, most=most)


def _nodes_of(program: Program, paths: Paths) -> Ints:
    lattice = program.lattice
    if paths.series != lattice.series or paths.values.shape[1] != len(lattice.layers):
        raise InputError(
            f"the paths have {paths.values.shape[1]} stages of the series {list(paths.series)}, "
            f"but the policy has {len(lattice.layers)} stages of {list(lattice.series)}."
        )
    counts = np.array([layer.nodes for layer in lattice.layers])
    if paths.nodes is None or (paths.nodes < 0).any() or (paths.nodes >= counts).any():
        raise InputError("the paths do not follow this policy's lattice. Draw them from its case.")
    return paths.nodes


def _paths_in_detail(program: Program, paths: int, detail: int | None) -> int:
    size = max(bytes_a_path(program), 1)
    if detail is not None:
        check_count("detail", detail, least=0)
        check_count("detail", min(detail, paths), least=0, most=MAX_TABLE_BYTES // size)
        return min(detail, paths)
    if paths * size <= DEFAULT_TABLE_BYTES:
        return paths
    kept = min(max(DEFAULT_TABLE_BYTES // size, 1), 1000)
    warnings.warn(
        f"tables for {paths:,} paths would take {paths * size / 1e9:.1f} GB, so they cover the "
        f"first {kept:,}. Costs cover all. Set detail to choose another number.",
        PyhydroWarning,
        stacklevel=3,
    )
    return kept
