"""Explains why a stage could not be solved, in the user's words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from pyhydro.errors import InfeasibleError, SolveError
from pyhydro.program.program import Label, Program, StageData
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch, Future
from pyhydro.solvers.relaxation import stage_lp

MAX_LISTED = 14
ZERO = 1e-9


class Limit(NamedTuple):
    """A row or bound that takes part in a contradiction."""

    label: Label
    text: str
    remedy: str


def explain_failure(program: Program, stage: int, problem: Batch, status: Status) -> SolveError:
    """The error for a batch of one problem that HiGHS left without an optimum."""
    if status == Status.kInfeasible or conflict(program, stage, problem):
        return explain_infeasible(program, stage, problem)
    where, situation = _where(program, stage), _situation(program, stage, problem)
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return SolveError(
            f"{where} is unbounded{situation}\nSomething earns without limit: give markets, "
            "lines and plants finite limits. One like 1e9, far beyond the rest, counts as none."
        )
    return SolveError(
        f"{where}: HiGHS ended with {status.name.removeprefix('k')}{situation}\nLook for costs or "
        "limits that differ from the rest by many orders of magnitude, such as a penalty of 1e12 "
        "beside costs of 10, and bring them nearer."
    )


def explain_infeasible(
    program: Program, stage: int, problem: Batch, earlier: Sequence[Limit] = ()
) -> InfeasibleError:
    """`earlier` are the limits of earlier stages that led to this opening state."""
    where, situation = _where(program, stage), _situation(program, stage, problem)
    if not (limits := conflict(program, stage, problem)):
        return InfeasibleError(
            f"{where}: no decision is sure to meet the hard limits of later stages{situation}\n"
            "Start from another storage, or make those limits soft."
        )
    text = f"{where} is infeasible{situation}\nThese limits cannot all hold:{_listed(limits)}"
    if earlier := [limit for limit in earlier if limit.remedy]:
        text += f"\nThese limits of earlier stages led there:{_listed(earlier)}"
    return InfeasibleError(f"{text}\n{_advice([*limits, *earlier])}")


def conflict(
    program: Program, stage: int, problem: Batch, future: Future | None = None
) -> list[Limit]:
    """The rows and named bounds in a proof of infeasibility; none if the stage is feasible."""
    scaled = scaled_stages(program)[stage]
    structure = scaled.stage.structure
    data = StageData._make(row[0] for row in scaled.stage.realize(problem.values, problem.states))
    lower, upper = data.lower * scaled.column, data.upper * scaled.column
    if len(crossed := np.flatnonzero(data.lower > data.upper + ZERO)):
        j = crossed[0]
        column = structure.columns[j]
        return [_bound(column, lower[j], is_lower=True), _bound(column, upper[j], is_lower=False)]

    # The duals of the least total violation weigh the rows and bounds into a contradiction.
    lp = stage_lp(scaled, data, future or Cuts(1, 0, 0.0), problem.nodes[0])
    rows, columns = lp.matrix.shape
    identity = eye_array(rows)
    highs = new_model(
        lp._replace(
            matrix=csr_array(hstack([lp.matrix, identity, -identity])),
            cost=np.r_[np.zeros(columns), np.ones(2 * rows)],
            lower=np.r_[data.lower, np.zeros(2 * rows)],
            upper=np.r_[data.upper, np.full(2 * rows, np.inf)],
        )
    )
    if optimize(highs) != Status.kOptimal or highs.getObjectiveValue() <= ZERO:
        return []
    solution = highs.getSolution()
    reduced, rhs = np.array(solution.col_dual)[:columns], data.rhs * scaled.row
    found = [
        Limit(row, f"{row}, {amount:.6g} to meet", row.remedy)
        for row, amount, dual in zip(structure.rows, rhs, solution.row_dual, strict=False)
        if abs(dual) > ZERO
    ]
    for j in np.flatnonzero(np.abs(reduced) > ZERO):
        column, is_lower = structure.columns[j], reduced[j] > 0
        if column.lower_key if is_lower else column.upper_key:
            found.append(_bound(column, lower[j] if is_lower else upper[j], is_lower))
    return found


def _where(program: Program, stage: int) -> str:
    return (f"{program.source}: " if program.source else "") + f"stage {stage + 1}"


def _situation(program: Program, stage: int, problem: Batch) -> str:
    layer, node, values = program.lattice.layers[stage], problem.nodes[0], problem.values[0]
    text = f" at node {node + 1}" if layer.nodes > 1 else ""
    if len(values):
        matches = np.flatnonzero((layer.values[layer.node == node] == values).all(axis=1))
        number = f" {matches[0] + 1}" if len(matches) else ""
        series = zip(program.lattice._path_series, values, strict=False)
        text += f" in outcome{number} ({_assignments(list(series))})"
    if program.states:
        opening = zip((state.name for state in program.states), problem.states[0], strict=True)
        text += f", with opening storage {_assignments(list(opening))}"
    return text + "."


def _assignments(pairs: list[tuple[str, float]]) -> str:
    return ", ".join(_shortened([f"{name} = {round(value, 9):z.6g}" for name, value in pairs]))


def _shortened(items: list[str]) -> list[str]:
    hidden = len(items) - MAX_LISTED
    return [*items[:MAX_LISTED], f"and {hidden} more"] if hidden > 0 else items


def _bound(column: Label, value: float, is_lower: bool) -> Limit:
    key = column.lower_key if is_lower else column.upper_key
    text = f"{column} {'≥' if is_lower else '≤'} {value:z.6g}" + (f" ({key})" if key else "")
    return Limit(column, text, column.remedy if is_lower and value > 0 else "")


def _listed(limits: Sequence[Limit]) -> str:
    """Each limit once, for all its blocks and stages."""
    grouped: dict[tuple[Label, str], list[str]] = {}
    for label, text, remedy in limits:
        grouped.setdefault((label._replace(block=0), remedy), []).append(text)
    lines = [
        first + (f", and likewise {len(rest)} more times" if rest else "")
        for first, *rest in grouped.values()
    ]
    return "".join(f"\n  - {line}" for line in _shortened(lines))


def _advice(limits: Sequence[Limit]) -> str:
    remedies = dict.fromkeys(f"{each.label.owner}: {each.remedy}" for each in limits if each.remedy)
    if not remedies:
        return "Relax one of them."
    listed = "".join(f"\n  - {remedy}" for remedy in _shortened(list(remedies)))
    return f"Relax one of them, or let it give way:{listed}"
