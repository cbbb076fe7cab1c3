"""Explains why a stage could not be solved, in the user's words."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from pyhydro.errors import InfeasibleError, SolveError
from pyhydro.program.extensive import LinearProgram, row_range
from pyhydro.program.program import Label, Program, StageData
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch

MAX_LISTED = 14
ZERO = 1e-9


def explain_failure(program: Program, stage: int, problem: Batch, status: Status) -> SolveError:
    """The error for a batch of one problem that HiGHS left without an optimum."""
    where = f"{program.source}: " if program.source else ""
    where += f"stage {stage + 1}"
    situation = _situation(program, stage, problem)
    if conflict := _conflict(program, stage, problem):
        listed = "".join(f"\n  - {limit}" for limit in _shortened(conflict))
        return InfeasibleError(
            f"{where} is infeasible{situation}\nThese limits cannot all hold:{listed}\n"
            "Relax one of them, or give the bus a deficit tier. A stage must be feasible from any "
            "storage that the stage before it can leave."
        )
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return SolveError(
            f"{where} is unbounded{situation}\nSomething earns without limit: give markets, "
            "lines and plants finite limits."
        )
    return SolveError(
        f"{where}: HiGHS ended with {status.name.removeprefix('k')}{situation}\nLook for costs or "
        "limits that differ from the rest by many orders of magnitude."
    )


def _situation(program: Program, stage: int, problem: Batch) -> str:
    layer, node, values = program.lattice.layers[stage], problem.nodes[0], problem.values[0]
    text = f" at node {node + 1}" if layer.nodes > 1 else ""
    if len(values):
        matches = np.flatnonzero((layer.values[layer.node == node] == values).all(axis=1))
        number = f" {matches[0] + 1}" if len(matches) else ""
        series = zip(program.lattice.series, values, strict=True)
        text += f" in outcome{number} ({_assignments(list(series))})"
    if program.states:
        opening = zip((state.name for state in program.states), problem.states[0], strict=True)
        text += f", with opening storage {_assignments(list(opening))}"
    return text + "."


def _assignments(pairs: list[tuple[str, float]]) -> str:
    return ", ".join(_shortened([f"{name} = {value:.6g}" for name, value in pairs]))


def _shortened(items: list[str]) -> list[str]:
    hidden = len(items) - MAX_LISTED
    return [*items[:MAX_LISTED], f"and {hidden} more"] if hidden > 0 else items


def _conflict(program: Program, stage: int, problem: Batch) -> list[str]:
    """The rows and named bounds in a proof of infeasibility; none if the stage is feasible."""
    scaled = scaled_stages(program)[stage]
    structure = scaled.stage.structure
    data = StageData._make(row[0] for row in scaled.stage.realize(problem.values, problem.states))
    lower, upper = data.lower * scaled.column, data.upper * scaled.column
    for j in np.flatnonzero(data.lower > data.upper + ZERO):
        column = structure.columns[j]
        return [_limit(column, lower[j], is_lower=True), _limit(column, upper[j], is_lower=False)]

    # The duals of the least total violation weigh the rows and bounds into a contradiction.
    rows, columns = structure.matrix.shape
    identity = eye_array(rows)
    highs = new_model(
        LinearProgram(
            csr_array(hstack([structure.matrix, identity, -identity])),
            *row_range(structure.sense, data.rhs),
            cost=np.r_[np.zeros(columns), np.ones(2 * rows)],
            lower=np.r_[data.lower, np.zeros(2 * rows)],
            upper=np.r_[data.upper, np.full(2 * rows, np.inf)],
        )
    )
    if optimize(highs) != Status.kOptimal or highs.getObjectiveValue() <= ZERO:
        return []
    solution = highs.getSolution()
    reduced, rhs = np.array(solution.col_dual)[:columns], data.rhs * scaled.row
    involved = np.flatnonzero(np.abs(solution.row_dual) > ZERO)
    found = [(structure.rows[i], f"{structure.rows[i]}, {rhs[i]:.6g} to meet") for i in involved]
    for j in np.flatnonzero(np.abs(reduced) > ZERO):
        column, is_lower = structure.columns[j], reduced[j] > 0
        if column.lower_key if is_lower else column.upper_key:
            found.append((column, _limit(column, lower[j] if is_lower else upper[j], is_lower)))
    return _once_for_all_blocks(found)


def _limit(column: Label, value: float, is_lower: bool) -> str:
    key = column.lower_key if is_lower else column.upper_key
    return f"{column} {'≥' if is_lower else '≤'} {value + 0.0:.6g}" + (f" ({key})" if key else "")


def _once_for_all_blocks(found: list[tuple[Label, str]]) -> list[str]:
    grouped: dict[Label, list[str]] = {}
    for label, text in found:
        grouped.setdefault(label._replace(block=0), []).append(text)
    return [
        first + (f", and likewise in {len(rest)} more blocks" if rest else "")
        for first, *rest in grouped.values()
    ]
