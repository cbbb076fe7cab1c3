"""Where training starts: from nothing, or from an earlier policy."""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np

from pyhydro.case import Case
from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.methods.method import case_and_program
from pyhydro.methods.sddp.backend import HeadStart
from pyhydro.methods.sddp.warm_start import head_start
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import Training
from pyhydro.policy_file.differences import Difference, differences
from pyhydro.program.formulation import formulate
from pyhydro.program.likeness import has_same_future
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.system.system import GROUPS
from pyhydro.training.lower_bounds import cost_to_go_bounds, empty_cuts
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.price.joint import inflow_model

MAX_LISTED = 8
_COMPONENT_STARTS = (
    "initial",
    "initially_on",
    "initial_flow",
    "initial_output",
    "flow_before",
    "spill_before",
)
_UNCERTAINTY_STARTS = (
    ("uncertainty", "first"),
    ("uncertainty", "recent"),
    ("uncertainty", "initial_state"),
    ("uncertainty", "price", "level"),
    ("uncertainty", "price", "chi"),
)
_NOTHING = Training(method="sddp", stop="", reason="")


class StartingPoint(NamedTuple):
    case: Case | None
    program: Program
    cuts: list[Cuts]
    earlier: Training
    """Of the very same problem, so that its bounds still hold."""
    head_start: HeadStart | None = None


def starting_point(
    problem: Case | Program, resume: Policy | None, warm_start: Policy | None, lp_solver: str
) -> StartingPoint:
    if resume is not None and warm_start is not None:
        raise InputError("resume and warm_start are both given. Give one of them.")
    if resume is None:
        case, program = case_and_program(problem)
        ahead = None if warm_start is None else head_start(warm_start, case, program, lp_solver)
        return StartingPoint(case, program, empty_cuts(program), _NOTHING, ahead)
    if not isinstance(resume, Policy):
        raise InputError("resume takes a policy. For a file, give load_policy(path).")
    if resume.training.method != "sddp" or resume.training.lower_bound is None:
        raise InputError(
            "only a policy that SDDP trained can be resumed: its cuts prove the bound."
        )
    if isinstance(problem, Case) and resume.case is not None:
        problem = _with_its_dates(_with_its_water_balance(problem, resume.case), resume.case)
    if changes := changes_since(resume, problem):
        return _from_another_start(problem, resume, changes, lp_solver)
    # The policy's own lattice and fit stand, so that its cuts keep their nodes.
    case, cuts = resume.case, copy.deepcopy(resume._cut_pools())
    if isinstance(problem, Case) and resume.case is not None:
        case = _on_lattice(problem, resume._program.lattice, resume.case._model)
    return StartingPoint(case, resume._program, cuts, resume.training)


def _from_another_start(
    problem: Case | Program, resume: Policy, changes: list[Difference], lp_solver: str
) -> StartingPoint:
    """Cuts depend only on the stages after the first. Whether those are the same is tested."""
    others = [change for change in changes if not _is_of_the_start(change)]
    if (
        not isinstance(problem, Case)
        or resume.case is None
        or any(map(_rules_out_the_cuts, others))
    ):
        raise _refusal(others)
    case = problem if others else _with_later_layers(problem, resume.case, changes)
    program, cuts = formulate(case), resume._cut_pools()
    bounds = cost_to_go_bounds(program)
    if has_same_future(resume._program, program) and np.allclose(
        bounds, [x.lower_bound for x in cuts]
    ):
        return StartingPoint(case, program, copy.deepcopy(cuts), _NOTHING)
    if others:
        raise _refusal(others)
    warn(
        "the new start changes later stages too, as it does on a lattice that is built from the "
        "first stage's values. So the policy's cuts may not hold, and it serves as a warm start.",
        TrainingWarning,
    )
    return starting_point(problem, None, resume, lp_solver)


def _is_of_the_start(change: Difference) -> bool:
    if change.place and change.place[0] in GROUPS:
        return any(change.place[2:] == (key,) for key in _COMPONENT_STARTS)
    return any(change.is_under(*place) for place in _UNCERTAINTY_STARTS)


def _rules_out_the_cuts(change: Difference) -> bool:
    """Whether it does so without a look at the stages."""
    return change.is_under("horizon") or change.kind in ("added", "removed")


def _refusal(changes: list[Difference]) -> InputError:
    listed = "".join(f"\n  - {change}" for change in changes[:MAX_LISTED])
    more = f"\n  - and {len(changes) - MAX_LISTED} more" if len(changes) > MAX_LISTED else ""
    return InputError(
        f"the case has changed since the policy was trained:{listed}{more}\n"
        "Its cuts may no longer hold. Use it as a warm start (--warm-start, or warm_start=), or "
        "undo the changes."
    )


def _with_later_layers(case: Case, trained: Case, changes: list[Difference]) -> Case:
    """The policy's own, wherever the first stage has no part in making them."""
    old, model = trained.lattice, case._model
    if not any(change.is_under("uncertainty") for change in changes):
        return _on_lattice(case, old, trained._model)
    inflows = inflow_model(model)
    if old.lags is None or old is not old._plain or not isinstance(inflows, HistoryModel):
        return case
    is_forecast = any(
        inflow_model(x._model)._ensemble(case.horizon.extended()) for x in (case, trained)
    )
    if is_forecast or any(change.is_under("uncertainty", "price") for change in changes):
        return case
    # The noise of lags is drawn in turn, so another first stage would alter that of later ones.
    layers = case.lattice.layers[0], *old.layers[1:]
    case = _on_lattice(case, dataclasses.replace(case.lattice, layers=layers), model)
    vars(case)["_spans"] = trained._spans  # With lags they set only bounds that are out of reach.
    return case


def _on_lattice(case: Case, lattice: Lattice, model: object) -> Case:
    case = copy.copy(case)
    vars(case).update(lattice=lattice, _model=model)
    for key in ("_scores", "_spans"):
        vars(case).pop(key, None)
    return case


def _with_its_dates(case: Case, trained: Case) -> Case:
    """Its cuts hold only for the reading of dates that it was trained on. Loading has said so."""
    if not trained.horizon._is_legacy:
        return case
    horizon = case.horizon.model_copy()
    horizon._is_legacy = True
    return dataclasses.replace(case, horizon=horizon)


def _with_its_water_balance(problem: Case, trained: Case) -> Case:
    """A policy keeps the model that it was trained on, unless the case asks for the other."""
    is_given = "water_balance" in problem.horizon.model_fields_set
    if is_given or (trained.horizon.water_balance, problem.horizon.water_balance) != (
        "stage",
        "block",
    ):
        return problem
    warn(
        'the policy was trained with water_balance = "stage", and goes on so. Set that in the '
        "horizon, or train from the start to balance the water in every block.",
        TrainingWarning,
    )
    return dataclasses.replace(problem, horizon=problem.horizon.replace(water_balance="stage"))


def changes_since(policy: Policy, problem: Case | Program) -> list[Difference]:
    if isinstance(problem, Case) and policy.case is not None:
        return differences(policy.case, problem)
    graph, earlier = getattr(problem, "graph", None), policy._program.graph
    return [] if graph is not None and graph == earlier else [Difference((), "changed")]
