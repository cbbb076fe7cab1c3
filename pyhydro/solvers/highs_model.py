"""One LP held in HiGHS, solved with retries."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from pyhydro.arrays import Floats
from pyhydro.parallel import is_abandoned, on_own_thread
from pyhydro.program.extensive import LinearProgram

Status = highspy.HighsModelStatus

LONG_SOLVE_ENTRIES = 20_000
"""From this size, an LP looks for Ctrl-C at each pivot. A smaller one is soon done anyway."""

_USUAL = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,
    # Our LPs come scaled, and Devex spares each warm start the setting up of steepest edges.
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_LOOSE = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
# The objective holds the whole cost-to-go, so the usual gap of 1e-4 would swamp a stage's own cost.
_MIXED_INTEGER = {
    "solver": "choose",
    "presolve": "on",
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
}
# Each starts from a cleared basis. Warm starts fail about once in 10,000 solves.
_RETRIES: tuple[dict[str, object], ...] = (
    {},
    {"presolve": "on", "simplex_scale_strategy": 2},
    {"simplex_strategy": 4, "simplex_scale_strategy": 2, **_LOOSE},
    {"solver": "ipm", "presolve": "on", **_LOOSE},
)


def new_model(lp: LinearProgram) -> highspy.Highs:
    highs = highspy.Highs()
    _configure(highs, {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12} | _USUAL)
    matrix, columns = lp.matrix, len(lp.cost)
    highs.setOptionValue("simplex_iteration_limit", _most_pivots(lp))
    highs.addVars(columns, lp.lower, lp.upper)
    highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), lp.cost)
    starts = matrix.indptr[:-1]
    highs.addRows(
        len(starts), lp.row_lower, lp.row_upper, matrix.nnz, starts, matrix.indices, matrix.data
    )
    if matrix.nnz >= LONG_SOLVE_ENTRIES:
        highs.cbSimplexInterrupt.subscribe(_stop_if_abandoned)
        highs.cbIpmInterrupt.subscribe(_stop_if_abandoned)
    return highs


def _stop_if_abandoned(event: Any) -> None:
    event.interrupt(is_abandoned())


def _run(highs: highspy.Highs) -> None:
    highs.run()
    if is_abandoned():
        raise KeyboardInterrupt


def _most_pivots(lp: LinearProgram) -> int:
    """Far more than a solve needs. HiGHS can cycle for ever, and this makes it try another way."""
    return 10_000 + 20 * sum(lp.matrix.shape)


def optimize(highs: highspy.Highs, may_be_infeasible: bool = False) -> Status:
    """Solves from the last basis, and then in other ways until one finds the optimum.

    With `may_be_infeasible` that verdict is returned at once, for the caller to check.
    """
    # HiGHS starts helper threads for each thread that calls it, and from then on refuses any
    # other number of them there. So the caller's thread is left to the caller's own models.
    return on_own_thread(lambda: _optimize(highs, may_be_infeasible))


def _optimize(highs: highspy.Highs, may_be_infeasible: bool) -> Status:
    _run(highs)
    status = highs.getModelStatus()
    if may_be_infeasible and status == Status.kInfeasible:
        return status
    for options in _RETRIES:
        if status == Status.kOptimal:
            break
        highs.clearSolver()
        _configure(highs, options)
        _run(highs)
        status = highs.getModelStatus()
        _configure(highs, _USUAL)
    return status


def optimize_whole(highs: highspy.Highs, columns: NDArray[np.int32]) -> Floats | None:
    """The optimum at which those columns are whole numbers, or None. The model stays an LP."""

    def set_kind(kind: highspy.HighsVarType) -> None:
        highs.changeColsIntegrality(
            len(columns), columns, np.full(len(columns), int(kind), np.uint8)
        )

    set_kind(highspy.HighsVarType.kInteger)
    _configure(highs, _MIXED_INTEGER)
    highs.cbMipInterrupt.subscribe(_stop_if_abandoned)
    on_own_thread(lambda: _run(highs))
    highs.cbMipInterrupt.unsubscribe(_stop_if_abandoned)
    is_solved = highs.getModelStatus() == Status.kOptimal
    solution = np.array(highs.getSolution().col_value) if is_solved else None
    set_kind(highspy.HighsVarType.kContinuous)
    _configure(highs, _USUAL)
    return solution


def _configure(highs: highspy.Highs, options: dict[str, object]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
