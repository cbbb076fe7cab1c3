"""Finds where a horizon's blocks are too coarse for what the system says."""

import math
from collections.abc import Iterator

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import number, some_names
from pyhydro.system.changed import Spell, by_precedence, covered, overlay, spells_of, unchanged
from pyhydro.system.clock import may_be_load_levels
from pyhydro.system.components import Battery, Component, Hydro, Reservoir, Thermal
from pyhydro.system.horizon import Horizon
from pyhydro.system.odd_changes import days_of, limit_side
from pyhydro.system.profiles import Profile, expand, extremes, is_dated
from pyhydro.system.steps import balance_steps
from pyhydro.system.system import System

PEAK_HOURS = 6
"""A pond must hold so many hours of its plants' flow, to follow a day's load."""
NOTABLE = 0.05
"""Of a block that a change covers or leaves, and of the limit that it changes."""
LEAST_POWER = 0.25
"""Of its own, that a battery must be able to keep up for a block."""


def find_coarse_spots(system: System, horizon: Horizon) -> list[str]:
    """A message for each, with the size of its effect and the key that settles it."""
    doubts = list(_unstated_kind(system, horizon))
    for part in system.components():
        own = [x for key, profile, _ in part.profiles() for x in _averaged(key, profile, horizon)]
        own += _cut_rule(part, horizon)
        if isinstance(part, Hydro | Thermal):
            own += _loose_ramp(part, horizon)
        if isinstance(part, Reservoir) and horizon.blocks > 1:
            own += [*_free_pond(part, system, horizon), *_blurred_arrivals(part, system, horizon)]
        if isinstance(part, Battery):
            own += _hidden_battery(part, horizon)
        doubts += [f"{part.label}: {doubt}" for doubt in own]
    return doubts


def dated_values(profile: Profile, horizon: Horizon) -> Floats | None:
    """By stage and block, if it has dates. For a series, the share of it that changes leave."""
    if not is_dated(profile):
        return None
    return overlay(profile, horizon)[0] if isinstance(profile, str) else expand(profile, horizon)


def finer_blocks(horizon: Horizon, hours: int = 1) -> str:
    """The keys for chronological blocks of so many hours, or about that."""
    keys = [f"blocks = {(168 if horizon.step == 'week' else 24) // hours}"]
    keys += ['step = "day" with stages to match'] * (horizon.step == "month")
    keys += ['block_kind = "chronological"'] * (horizon.block_kind == "load")
    return ", ".join(keys + ["no block_shares"] * (horizon.block_shares is not None))


def _unstated_kind(system: System, horizon: Horizon) -> Iterator[str]:
    if not may_be_load_levels(horizon):
        return
    by_load = horizon._as(type(horizon), block_kind="load")
    keys = [
        f"{x.label}: {key}"
        for x in system.components()
        for key in _order_matters(x, horizon, by_load)
    ]
    if keys:
        yield (
            f"horizon: the {horizon.blocks} blocks are read as following each other in time, which "
            f"matters to {some_names(keys, 3)}. If they are load levels, such as peak and "
            'off-peak, set block_kind = "load". If not, set block_kind = "chronological".'
        )


def _order_matters(part: Component, in_order: Horizon, by_load: Horizon) -> Iterator[str]:
    yield from (key for key in ("delay", "spill_delay", "ramp") if vars(part).get(key))
    for key, profile, _ in part.profiles():
        one, other = (dated_values(profile, horizon) for horizon in (in_order, by_load))
        if one is not None and other is not None and not np.allclose(one, other):
            yield key


def _averaged(key: str, profile: Profile, horizon: Horizon) -> Iterator[str]:
    """A limit that is out for part of a block is not the same as one that is low for all of it."""
    if not limit_side(key) or not spells_of(profile):
        return
    means = None if isinstance(profile, str) else expand(profile, horizon)
    for spell in by_precedence(profile, horizon):
        shares = covered(spell, horizon)
        is_partial = (shares > NOTABLE) & (shares < 1 - NOTABLE)
        if means is not None:
            is_partial &= ~np.isclose(means, spell.value, rtol=NOTABLE)
        if is_partial.any():
            stage, block = np.argwhere(is_partial)[0]
            is_whole = horizon.blocks == 1 or not horizon._is_chronological
            place = f"stage {stage + 1}" + f", block {block + 1}" * (not is_whole)
            mean = "" if means is None else f" of {number(means[stage, block], 3)}"
            yield (
                f"{key} is {number(spell.value)} {days_of(spell)}, which is "
                f"{shares[stage, block]:.0%} of {place}. There its mean{mean} holds, as if one "
                f"hour could make up for another. Set {_keys_for(spell, horizon)} in [horizon], or "
                "warn = false to accept that."
            )
            return


def _cut_rule(part: Component, horizon: Horizon) -> Iterator[str]:
    """A rule on the level holds for a whole block, or not at all, by the instant of its close."""
    key = "spill_above" if isinstance(part, Reservoir) else "run_above"
    for spell in by_precedence(vars(part).get(key), horizon):
        shares = covered(spell._replace(at_close=False), horizon)
        if (misses := np.abs(covered(spell, horizon) - shares)).max() > NOTABLE:
            stage, block = np.unravel_index(misses.argmax(), misses.shape)
            yield (
                f"{key} is {number(spell.value)} {days_of(spell)}, which is "
                f"{shares[stage, block]:.0%} of a block in stage {stage + 1}. There it holds in "
                f"all of the block or in none. Set {_keys_for(spell, horizon)} in [horizon], or "
                "warn = false to accept that."
            )
            return


def _keys_for(spell: Spell, horizon: Horizon) -> str:
    is_whole_days = all(instant == instant.astype("M8[D]") for instant in spell[:2])
    return finer_blocks(horizon, 24 if is_whole_days else 1)


def _loose_ramp(plant: Hydro | Thermal, horizon: Horizon) -> Iterator[str]:
    limit = plant.max_flow if isinstance(plant, Hydro) else plant.max
    most = math.inf if isinstance(unchanged(limit), str) else extremes(limit)[1]
    if plant.ramp is None or horizon.blocks == 1:
        return
    step = plant.ramp * horizon.block_hours[:, [0, -1]].mean()
    is_open = horizon.stages > 1 and "ramp_across_stages" not in horizon.model_fields_set
    if not horizon._is_chronological and plant.ramp < most:
        yield (
            f"ramp ({number(plant.ramp)}) has no effect, since load levels do not follow each "
            'other. Use block_kind = "chronological", or leave it out.'
        )
    elif horizon._is_chronological and is_open and step < most:
        yield (
            f"ramp allows {number(step, 3)} from one block to the next, but any jump between "
            "stages. Set ramp_across_stages in [horizon] to true, or to false if you mean that."
        )


def _free_pond(lake: Reservoir, system: System, horizon: Horizon) -> Iterator[str]:
    """Without levels by block, it shifts water as if it were large."""
    limits = [x.max_flow for x in system.hydros if x.reservoir == lake.name]
    flow = sum(extremes(x)[1] for x in limits if not isinstance(x, str))
    is_free = lake.water_balance is None and balance_steps(lake, horizon) == 1
    if not (is_free and 0 < flow < math.inf and lake._usable_range and horizon.units != "stage"):
        return
    hours = np.ptp(lake._usable_range) / (flow * horizon.volume_factor)
    if hours < PEAK_HOURS:
        yield (
            f"it holds {number(hours, 2)} hours of its plants' flow, but its water balances once a "
            'stage, so it can shift any amount to the peak. Give it water_balance = "block", or '
            '"stage" if you mean that.'
        )


def _blurred_arrivals(lake: Reservoir, system: System, horizon: Horizon) -> Iterator[str]:
    delays = [x.delay for x in system._routes if x.to == lake.name and x.delay]
    is_short = horizon.units != "stage" and 0 < min(delays, default=0) < PEAK_HOURS
    if is_short and not horizon._is_chronological and balance_steps(lake, horizon) > 1:
        yield (
            f"water with a delay of {number(min(delays))} hours reaches it evenly in all load "
            "levels, though most of the peak's would arrive in the peak. Leave out that delay, or "
            "use chronological blocks."
        )


def _hidden_battery(battery: Battery, horizon: Horizon) -> Iterator[str]:
    """Most of its worth is in cycling within a day."""
    hours, energy = horizon.block_hours.min(axis=1).mean(), battery.max - battery.min
    has_days = horizon._is_chronological and horizon.hours.mean() <= 12 * horizon.blocks
    is_small = 0 < energy < LEAST_POWER * battery.max_discharge * hours
    if horizon.units != "stage" and is_small and not has_days:
        yield (
            f"it empties in {number(energy / battery.max_discharge, 2)} hours, but the blocks last "
            f"{number(hours, 3)} or more. So it can give only "
            f"{energy / hours / battery.max_discharge:.0%} of its power, and most of its worth is "
            f"hidden. Set {finer_blocks(horizon)} in [horizon], or warn = false to accept that."
        )
