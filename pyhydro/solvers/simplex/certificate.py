"""The proof that an answer is optimal. It uses the LP's own data, and never the inverse."""

from pyhydro.jit import step
from pyhydro.solvers.simplex.basis import measure_activity, price_columns
from pyhydro.solvers.simplex.tableau import FAR, Tableau

INFEASIBILITY = 1e-8
ROUNDING = 1e-12
DUALITY_GAP = 1e-9


@step
def certify(lp: Tableau) -> bool:
    """Whether x is feasible, and the duals close the gap. Errors are summed, so NaN fails."""
    return _is_feasible(lp) and _closes_gap(lp)


@step
def _is_feasible(lp: Tableau) -> bool:
    measure_activity(lp)
    error = size = 0.0
    for row in range(len(lp.rhs)):
        # A limit that is far from binding excuses rounding in its own row, and in no other.
        slack = lp.x[lp.theta + 1 + row]
        miss = abs(lp.rhs[row] - lp.activity[row])
        error += miss - min(miss, ROUNDING * abs(slack))
        size += abs(lp.rhs[row] - slack)
    for j in range(len(lp.x)):
        x = lp.x[j]
        error += max(max(lp.lower[j] - x, x - lp.upper[j]), 0.0) + (abs(x) == FAR)
    return error <= INFEASIBILITY + ROUNDING * size


@step
def _closes_gap(lp: Tableau) -> bool:
    """Sums |reduced cost| × the distance from the bound that its sign calls for.

    That is the duality gap. A missing or distant bound counts as one typical quantity away, which
    makes the same test a tolerance on dual feasibility.
    """
    duals, reduced = lp.shift, lp.pivot_row
    for row in range(len(duals)):
        duals[row] = -lp.reduced[lp.theta + 1 + row]
    price_columns(lp, duals, reduced)
    gap = size = 0.0
    for j in range(len(reduced)):
        x, above, below = lp.x[j], lp.x[j] - lp.lower[j], lp.upper[j] - lp.x[j]
        distance = above if reduced[j] > 0.0 else below
        gap += abs(reduced[j]) * min(abs(distance), 1.0 + abs(x))
        size += abs(lp.cost[j] * x)
    return gap <= DUALITY_GAP * (1.0 + size)
