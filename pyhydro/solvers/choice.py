"""Chooses a stage solver by name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Literal, NamedTuple

from pyhydro.cluster import Cluster
from pyhydro.errors import InputError, suggest
from pyhydro.program.program import Program
from pyhydro.solvers import loading
from pyhydro.solvers.condensing import CondensingSolver
from pyhydro.solvers.highs import DistinctSolver, HighsSolver
from pyhydro.solvers.interface import StageSolver
from pyhydro.solvers.sizes import is_condensed, is_oversized, is_sparse, is_tiny

LpSolver = Literal["auto", "highs"]


class Choice(NamedTuple):
    """How a policy solves the LPs of its own checks, tables and decisions."""

    lp_solver: str = "auto"
    threads: int | None = None


_chosen: ContextVar[Choice] = ContextVar("chosen")


@contextmanager
def choosing(lp_solver: str, threads: int | None) -> Iterator[None]:
    """For all that a command trains or loads, down to a policy that a case file names."""
    token = _chosen.set(Choice(lp_solver, threads))
    try:
        yield
    finally:
        _chosen.reset(token)


def chosen() -> Choice:
    return _chosen.get(Choice())


def check_lp_solver(name: str) -> None:
    if name not in ("auto", "highs"):
        hint = suggest(str(name), ["auto", "highs"])
        raise InputError(f'lp_solver "{name}" does not exist. {hint}')


def stage_solver(
    program: Program, name: str = "auto", threads: int | None = 1, cluster: Cluster | None = None
) -> StageSolver:
    check_lp_solver(name)
    if name == "highs":
        return HighsSolver(program, threads, cluster)
    if goes_uncompiled(program):
        return DistinctSolver(program, threads, cluster)
    prepare_solver(program, name, lambda: None)
    # Imported here because it loads Numba.
    from pyhydro.solvers.compiled import CompiledSolver

    compiled = partial(CompiledSolver, threads=threads, cluster=cluster)
    return CondensingSolver(program, compiled) if is_condensed(program) else compiled(program)


def goes_uncompiled(program: Program) -> bool:
    """HiGHS answers a tiny case long before our solver could be compiled."""
    return not is_sparse(program) and not loading.is_compiled(sparse=False) and is_tiny(program)


def oversized_stages(program: Program) -> int:
    """How many of them the default solver leaves to HiGHS."""
    return sum(is_oversized(program, stage) for stage in range(len(program.stages)))


def prepare_solver(program: Program, name: str, before_compiling: Callable[[], None]) -> None:
    """Loads a solver's machine code, which is compiled first if no earlier run left it on disk."""
    if name == "auto" and oversized_stages(program) < len(program.stages):
        loading.load(is_sparse(program), before_compiling)


def dual_solver(program: Program, lp_solver: str, threads: int | None = 1) -> StageSolver:
    """For duals that users read. Which of two cuts that nearly tie is used depends on the start.

    So all of a small stage's problems start from one basis, which takes under twice as long.
    """
    if lp_solver == "highs" or is_sparse(program) or goes_uncompiled(program):
        return stage_solver(program, lp_solver, threads)
    from pyhydro.solvers.compiled import OneBasisSolver

    return OneBasisSolver(program, threads)
