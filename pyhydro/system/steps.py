"""The steps in which a component moves: how often a lake balances, and where a ramp holds."""

from pyhydro.system.changed import unchanged
from pyhydro.system.components import Component, Reservoir
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import dated_blocks, extremes

VOLUME_LIMITS = ("min", "max", "soft_min", "soft_max")


def usual_steps(horizon: Horizon) -> int:
    return horizon.blocks if horizon.water_balance == "block" else 1


def balance_steps(lake: Reservoir, horizon: Horizon) -> int:
    """An intake can keep nothing for a later block, and a dated limit needs a level in each."""
    if lake.water_balance is not None:
        return horizon.blocks if lake.water_balance == "block" else 1
    if (steps := usual_steps(horizon)) == horizon.blocks or horizon._is_legacy:
        return steps
    is_dated = any(dated_blocks(getattr(lake, key), horizon).any() for key in VOLUME_LIMITS)
    return horizon.blocks if is_dated or is_intake(lake) else 1


def arrival_steps(lake: Reservoir, horizon: Horizon) -> int:
    """Those of a stage that delayed water tells apart. Load levels all take place at once."""
    return balance_steps(lake, horizon) if horizon._is_chronological else 1


def has_levels(lake: Reservoir, horizon: Horizon) -> bool:
    """Whether results give its level after each block."""
    if is_intake(lake) and lake.water_balance is None and usual_steps(horizon) < horizon.blocks:
        return False
    return arrival_steps(lake, horizon) == horizon.blocks


def is_intake(lake: Reservoir) -> bool:
    return not isinstance(unchanged(lake.max), str) and extremes(lake.max)[1] == 0


def has_ramp(plant: Component, horizon: Horizon) -> bool:
    """Load levels do not follow each other, so no ramp holds between them."""
    return vars(plant).get("ramp") is not None and horizon._is_chronological


def ramps_across_stages(plant: Component, horizon: Horizon) -> bool:
    return has_ramp(plant, horizon) and horizon.ramp_across_stages
