"""Warns of results that come from how a study was set up."""

import warnings

from pyhydro.arrays import Floats
from pyhydro.errors import PyhydroWarning
from pyhydro.policy.policy import Policy
from pyhydro.system.profiles import extremes

DRAINED = 0.5
"""A lake is drained when it ends, on average, below this share of its usable initial volume."""


def warn_of_drained_lakes(policy: Policy, final_states: Floats) -> None:
    case = policy.case
    if case is None or case.horizon.extra_stages or case.end_value is not None:
        return
    final = dict(
        zip((s[:2] for s in policy._program.states), final_states.mean(axis=0), strict=True)
    )
    drained = []
    for lake in case.system.reservoirs:
        dead = 0.0 if isinstance(lake.min, str) else extremes(lake.min)[0]
        is_low = final["reservoir", lake.name] - dead < DRAINED * (lake.initial - dead)
        if is_low and "end_value" not in lake.model_fields_set:
            drained.append(f'"{lake.name}"')
    if drained:
        warnings.warn(
            f"lakes drain at the end of the horizon, where water has no worth: "
            f"{', '.join(drained[:6])}{', ...' if len(drained) > 6 else ''}. Give them an "
            "end_value, or the horizon extra_stages. end_value = 0 says that you mean it.",
            PyhydroWarning,
            stacklevel=3,
        )
