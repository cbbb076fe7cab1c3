"""Where training starts: from nothing, or from an earlier policy of the same case."""

import copy
import dataclasses
import warnings
from typing import NamedTuple

from pyhydro.archive.differences import differences
from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.methods.method import case_and_program
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.floors import empty_cuts

MAX_LISTED = 8


class StartingPoint(NamedTuple):
    case: Case | None
    program: Program
    cuts: list[Cuts]
    earlier: Training


def starting_point(problem: Case | Program, resume: Policy | None) -> StartingPoint:
    if resume is None:
        case, program = case_and_program(problem)
        nothing = Training(method="sddp", stop="", reason="")
        return StartingPoint(case, program, empty_cuts(program), nothing)
    if not isinstance(resume, Policy):
        raise InputError("resume takes a policy. For a file, give load_policy(path).")
    if resume.training.method != "sddp" or resume.training.lower_bound is None:
        raise InputError(
            "only a policy that SDDP trained can be resumed: its cuts prove the bound."
        )
    problem = _with_its_water_balance(problem, resume.case)
    if changes := _changes(resume, problem):
        listed = "".join(f"\n  - {change}" for change in changes[:MAX_LISTED])
        more = f"\n  - and {len(changes) - MAX_LISTED} more" if len(changes) > MAX_LISTED else ""
        raise InputError(
            f"the case has changed since the policy was trained:{listed}{more}\n"
            "Its cuts may no longer hold. Undo the changes, or train from the start."
        )
    # The policy's own lattice and fit stand, so that its cuts keep their nodes.
    case, cuts = resume.case, copy.deepcopy(resume._cut_pools())
    if isinstance(problem, Case) and resume.case is not None:
        case = copy.copy(problem)
        vars(case).update(lattice=resume._program.lattice, _model=resume.case._model)
        vars(case).pop("_scores", None)
    return StartingPoint(case, resume._program, cuts, resume.training)


def _with_its_water_balance(problem: Case | Program, trained: Case | None) -> Case | Program:
    """A policy keeps the model that it was trained on, unless the case asks for the other."""
    if not isinstance(problem, Case) or trained is None or trained.horizon.water_balance == "block":
        return problem
    if "water_balance" in problem.horizon.model_fields_set:
        return problem
    warnings.warn(
        'the policy was trained with water_balance = "stage", and goes on so. Set that in the '
        "horizon, or train from the start to balance the water in every block.",
        PyhydroWarning,
        stacklevel=4,
    )
    return dataclasses.replace(problem, horizon=problem.horizon.replace(water_balance="stage"))


def _changes(policy: Policy, problem: Case | Program) -> list[str]:
    if isinstance(problem, Case) and policy.case is not None:
        return differences(policy.case, problem)
    graph, earlier = getattr(problem, "graph", None), policy._program.graph
    return [] if graph is not None and graph == earlier else ["it is another problem"]
