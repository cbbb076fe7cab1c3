"""One verdict on a training run: its gap, and whether it has converged."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pyhydro.display import number, some_names
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.program.rounding import cost_noise
from pyhydro.training.gap import PolicyCost
from pyhydro.training.ranges import FEW_STORES, Ranges
from pyhydro.training.statistics import least_scale, relative_gap

CONVERGED_GAP = 0.02
UNSETTLED_CELLS = 0.05
"""The share of the water-value tables that may be unsupported in a converged policy."""

_TRAIN_ON = "Train on: resume the saved policy, with a higher limit or none."


@dataclass(frozen=True)
class Verdict:
    """Whether an SDDP policy has converged. Costs are in money, and include any extra stages."""

    converged: bool | None
    """None where the training was too short to be worth measuring."""
    text: str
    """The verdict in words, with what to do."""
    expected_cost: float | None = None
    """Of following the policy on the lattice. It is None where no gap can be measured."""
    gap: float | None = None
    """From the bound to that cost, as a share of the larger of the two."""
    gap_interval: tuple[float, float] | None = None
    """The gap's 95% interval. Its ends are equal where the whole tree was solved."""
    _paths: int = field(default=0, repr=False)


def judge(
    program: Program,
    training: Training,
    cost: PolicyCost | None,
    unsettled: Callable[[], float],
) -> Verdict:
    """`unsettled` audits the tables. It is asked only if the gap leaves that open."""
    if cost is None:
        return Verdict(None, f"Too short a run to judge. Do not rely on its figures. {_TRAIN_ON}")
    if math.isinf(cost.mean):
        return Verdict(False, f"Not converged: some paths still run into a hard limit. {_TRAIN_ON}")
    bound = training.lower_bound
    assert bound is not None
    converged, text = _words(program, training, bound, cost, unsettled)
    if converged and cost.high > bound and (lakes := len(Ranges(program).lakes)) > FEW_STORES:
        text += (
            f" Of {lakes:,} lakes only a few can be tested closely: one whose worth lies in rare "
            "droughts of its own may be valued too low."
        )
    if program.risk_averse and cost.paths:
        return Verdict(converged, f"{text} Under risk aversion this is a guide, and not a proof.")
    low, mean, high = (relative_gap(each, bound) for each in (cost.low, cost.mean, cost.high))
    return Verdict(converged, text, cost.mean, mean, (low, high), cost.paths)


def scaled_gap(program: Program, cost: float, bound: float, path_costs: Sequence[float]) -> float:
    """The gap, unless the total is near zero: a share of almost nothing would never be small."""
    least = max(least_scale(path_costs), cost_noise(program) / CONVERGED_GAP)
    return (cost - bound) / max(abs(cost), abs(bound), least)


def _words(
    program: Program,
    training: Training,
    bound: float,
    cost: PolicyCost,
    unsettled: Callable[[], float],
) -> tuple[bool, str]:
    is_close = scaled_gap(program, cost.high, bound, training.forward_costs) <= CONVERGED_GAP
    if not is_close and training.stop != "gap":
        excess = f"the policy may fall short of the best by {number(cost.high - bound, 3)}"
        return False, f"Not converged: {excess}. {_advice(training)}"
    if training._drifting and cost.high > bound:  # An exact bound has exact slopes.
        return False, (
            "Not converged: the cost has settled, but the second half of training moved today's "
            f"water value by over 10% for {some_names(training._drifting)}. {_advice(training)}"
        )
    if (share := unsettled()) > UNSETTLED_CELLS:
        return False, (
            f"Not converged: the cost has settled, but more training still moves {share:.0%} of "
            f"the water values by storage. {_advice(training)}"
        )
    if not is_close:
        return True, "Converged as far as the gap that was asked for."
    if relative_gap(cost.high, bound) > CONVERGED_GAP:
        return True, (
            f"Converged: the policy is within {number(cost.high - bound, 3)} of the best. That is "
            "a large share only because the total is near zero."
        )
    return True, "Converged."


def _advice(training: Training) -> str:
    if training.backend != "embedded":
        return f"{_TRAIN_ON} Only the embedded back end trains over the whole range of storage."
    if training.stop in ("stalled", "gap", "optimal"):
        return "Train on: resume the saved policy, with a long time limit."
    return _TRAIN_ON
