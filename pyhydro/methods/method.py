"""What the methods have in common."""

import time
from dataclasses import dataclass
from typing import Protocol

from pyhydro.case import Case
from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.parallel import thread_count
from pyhydro.policy.doubts import warn_of_doubts
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import Progress, ProgressCallback
from pyhydro.program.formulation import formulate
from pyhydro.program.program import Program
from pyhydro.solvers.choice import Choice, LpSolver, check_lp_solver, prepare_solver


class Method(Protocol):
    """Configured in its constructor, then trained on any number of cases."""

    def train(self, case: Case, progress: ProgressCallback | None = None) -> Policy: ...


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """The keywords of every method that solves stage problems in training."""

    lp_solver: LpSolver = "auto"
    threads: int | None = None

    def __post_init__(self) -> None:
        check_lp_solver(self.lp_solver)
        thread_count(self.threads)

    @property
    def _choice(self) -> Choice:
        return Choice(self.lp_solver, self.threads)


def case_and_program(problem: Case | Program) -> tuple[Case | None, Program]:
    if isinstance(problem, Program):
        return None, problem
    if not isinstance(problem, Case):
        raise InputError("train needs a Case. Read one with read_case, or build one with Case.")
    warn_of_doubts(problem, program := formulate(problem))
    return problem, program


def load_solver(program: Program, lp_solver: str, progress: ProgressCallback | None) -> None:
    """Loads the compiled code before the clock starts, and says so if it must be compiled."""

    def announce() -> None:
        if progress is not None:
            message = (
                "Compiling the stage solver. This happens once, and takes about half a minute."
            )
            progress(Progress(0, 0.0, None, message))

    prepare_solver(program, lp_solver, announce)


def report_stage(progress: ProgressCallback | None, done: int, start: float) -> None:
    """For methods that go back through the stages once: a stage counts as an iteration."""
    if progress is not None:
        progress(Progress(done, time.perf_counter() - start, None))


def warn_if_risk_is_ignored(program: Program, method: str) -> None:
    if program.risk_averse:
        warn(
            f"{method} minimises the mean cost, and takes no account of the case's risk aversion. "
            "SDDP and the hull do.",
            TrainingWarning,
        )
