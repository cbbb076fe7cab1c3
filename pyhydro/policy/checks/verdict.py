"""One verdict on a training run: its gap, and whether it has converged."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from pyhydro.display import number, some_names
from pyhydro.policy.training import Training
from pyhydro.program.extent import FEW_STORES
from pyhydro.program.program import Program
from pyhydro.training.audit import UNSETTLED_CELLS
from pyhydro.training.gap import (
    CONVERGED_GAP,
    check_bound,
    gap_to,
    is_confirmed,
    is_optimal,
    scaled_gap,
)
from pyhydro.training.log import PolicyCost
from pyhydro.training.ranges import Ranges
from pyhydro.training.statistics import extreme_costs

_TRAIN_ON = "Train on: resume the saved policy, with a higher limit or none."


@dataclass(frozen=True)
class Verdict:
    """Whether an SDDP policy has converged. Costs are in money, and include any extra stages."""

    converged: bool | None
    """None where the training was too short to be worth measuring."""
    text: str
    """The verdict in words, with what to do."""
    expected_cost: float | None = None
    """Of following the policy on the lattice, and risk-adjusted if the bound is. It is None where
    no gap can be measured."""
    gap: float | None = None
    """From the bound to that cost, as a share of the larger of the two."""
    gap_interval: tuple[float, float] | None = None
    """The gap's 95% interval. Its ends are equal where the whole tree was solved."""
    _paths: int = field(default=0, repr=False)
    proven: bool = False
    """Whether the cost and the gap are exact, over the whole tree, and not estimates."""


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
    check_bound(program, cost, bound)
    doubt = _doubt_of_the_cost(program, training, bound, cost)
    doubt = doubt or _doubt_of_the_values(training, is_optimal(program, cost, bound), unsettled)
    if doubt:
        text = f"Not converged: {doubt}. {_advice(training)}"
    else:
        text = _assurance(program, training, bound, cost)
    text = " ".join([text, *_limits(program, bound, cost, is_converged=not doubt)])
    gaps = [gap_to(program, each, bound) for each in extreme_costs(cost.low, cost.high, bound)]
    gap, interval = gap_to(program, cost.mean, bound), (min(gaps), max(gaps))
    return Verdict(not doubt, text, cost.mean, gap, interval, cost.paths, not cost.paths)


def _is_close(program: Program, training: Training, bound: float, cost: PolicyCost) -> bool:
    return scaled_gap(program, cost.high, bound, training.forward_costs) <= CONVERGED_GAP


def _doubt_of_the_cost(
    program: Program, training: Training, bound: float, cost: PolicyCost
) -> str | None:
    if cost.simulated is not None and not is_confirmed(program, cost, bound):
        side = "worse" if cost.simulated > cost.mean else "better"
        miss, error = abs(cost.simulated - cost.mean), 2 * cost.simulated_error
        return (
            f"on simulated paths the policy does {side} than its estimate, by {number(miss, 3)} "
            f"± {number(error, 2)}, so the gap cannot be trusted"
        )
    if training.stop == "gap" or _is_close(program, training, bound, cost):
        return None
    doubt = f"the policy may fall short of the best by {number(cost.high - bound, 3)}"
    if program.extra_stages:  # The costs that are shown beside it leave those out.
        share, stages = gap_to(program, cost.high, bound), len(program.stages)
        cost_name = "risk-adjusted cost" if program.risk_averse else "cost"
        doubt += f", or {share:.0%} of its {cost_name} over all {stages:,} stages"
    return doubt


def _doubt_of_the_values(
    training: Training, is_exact: bool, unsettled: Callable[[], float]
) -> str | None:
    if training._drifting and not is_exact:  # An exact bound has exact slopes.
        return (
            "the cost has settled, but the second half of training moved today's water value by "
            f"over 10% for {some_names(training._drifting)}"
        )
    if (share := unsettled()) > UNSETTLED_CELLS:
        return (
            f"the cost has settled, but more training still moves {share:.0%} of the water values "
            "by storage"
        )
    return None


def _assurance(program: Program, training: Training, bound: float, cost: PolicyCost) -> str:
    if not _is_close(program, training, bound, cost):
        return "Converged as far as the gap that was asked for."
    if gap_to(program, cost.high, bound) > CONVERGED_GAP:
        return (
            f"Converged: the policy is within {number(cost.high - bound, 3)} of the best. That is "
            "a large share only because the total is near zero."
        )
    return "Converged."


def _limits(program: Program, bound: float, cost: PolicyCost, is_converged: bool) -> Iterator[str]:
    """What the checks cannot know."""
    is_open = is_converged and not is_optimal(program, cost, bound)
    if is_open and (lakes := len(Ranges(program).lakes)) > FEW_STORES:
        yield (
            f"Of {lakes:,} lakes only a few can be tested closely: one whose worth lies in rare "
            "droughts of its own may be valued too low."
        )
    if program.risk_averse and cost.paths:
        yield "The risk-adjusted figures are estimated, and not a proof: the gap may be larger."
    if cost.extrapolated > CONVERGED_GAP:
        yield (
            f"The discount is so mild that {cost.extrapolated:.0%} of the endless sum lies beyond "
            "the rounds that could be checked."
        )


def _advice(training: Training) -> str:
    if training.stop in ("stalled", "gap", "optimal"):
        return "Train on: resume the saved policy, with a long time limit."
    return _TRAIN_ON
