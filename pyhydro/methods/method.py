"""What the methods have in common."""

from typing import Protocol

from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import Progress, ProgressCallback
from pyhydro.program.formulation import formulate
from pyhydro.program.program import Program
from pyhydro.solvers.choice import prepare_solver


class Method(Protocol):
    """Configured in its constructor, then trained on any number of cases."""

    def train(self, case: Case, progress: ProgressCallback | None = None) -> Policy: ...


def case_and_program(problem: Case | Program) -> tuple[Case | None, Program]:
    if isinstance(problem, Program):
        return None, problem
    if not isinstance(problem, Case):
        raise InputError("train needs a Case. Read one with read_case, or build one with Case.")
    return problem, formulate(problem)


def load_solver(lp_solver: str, progress: ProgressCallback | None) -> None:
    """Loads the compiled code before the clock starts, and says so if it must be compiled."""

    def announce() -> None:
        if progress is not None:
            message = "Compiling the stage solver. This happens once, and takes under a minute."
            progress(Progress(0, 0.0, None, message))

    prepare_solver(lp_solver, announce)
