"""Warns of results that come from how a study was set up."""

from collections.abc import Sequence

from pyhydro.arrays import Floats
from pyhydro.errors import ResultWarning, warn
from pyhydro.policy.policy import Policy
from pyhydro.simulation.breaches import Breach
from pyhydro.system.profiles import extremes
from pyhydro.uncertainty.lattices.paths import Paths

DRAINED = 0.5
"""A lake is drained when it ends, on average, below this share of its usable initial volume."""


def warn_of_broken_limits(
    policy: Policy, paths: Paths, breaches: Sequence[Breach], is_detailed: bool
) -> None:
    if not breaches:
        return
    limits = sorted({breach.limit for breach in breaches})
    if is_detailed:
        cause = "The policy was trained on a convex model, in which plants can do more."
    elif paths.source != "lattice":
        cause = "They are harsher than any path that the policy was trained on."
    elif policy.training.method == "sddp":
        cause = "More training would keep the policy clear of that."
    else:
        cause = "This method does not look out for later limits, as SDDP does."
    warn(
        f"{len({breach.path for breach in breaches}):,} of {len(paths):,} paths could not meet a "
        f"hard limit: {'; '.join(limits[:6])}{'; ...' if len(limits) > 6 else ''}. {cause} Their "
        "costs have no penalty for it. See broken_limits, or make the limit soft.",
        ResultWarning,
    )


def warn_of_drained_lakes(policy: Policy, opening: Floats, final_states: Floats) -> None:
    case = policy.case
    if (
        case is None
        or case.horizon.extra_stages
        or case.horizon.repeat
        or case.end_value is not None
    ):
        return
    if "energy_end_value" in case.horizon.model_fields_set:
        return
    first, last = map(policy._program.levels_in, (opening, final_states.mean(axis=0)))
    drained = []
    for lake in case.system.reservoirs:
        dead = 0.0 if isinstance(lake.min, str) else extremes(lake.min)[0]
        is_low = last[lake.name] - dead < DRAINED * (first[lake.name] - dead)
        if is_low and "end_value" not in lake.model_fields_set:
            drained.append(f'"{lake.name}"')
    if drained:
        warn(
            f"lakes drain at the end of the horizon, where water has no worth: "
            f"{', '.join(drained[:6])}{', ...' if len(drained) > 6 else ''}. Give them an "
            "end_value, or the horizon extra_stages. end_value = 0 says that you mean it.",
            ResultWarning,
        )
