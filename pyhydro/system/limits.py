"""Checks of a system's limits over a horizon, and against the outcomes of uncertain series."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.amounts import as_rate
from pyhydro.system.changed import overlay, spells_of, unchanged, widened
from pyhydro.system.components import Component, Constraint, Hydro, Market, Reservoir, Stock
from pyhydro.system.curves import area_line
from pyhydro.system.dated import DatedProfile
from pyhydro.system.declaration import located
from pyhydro.system.energy import full_volume
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import Profile, check_shape, expand, extremes
from pyhydro.system.risk import Risk, risk_profiles
from pyhydro.system.steps import has_levels, ramps_across_stages
from pyhydro.system.system import System
from pyhydro.system.values import show
from pyhydro.system.weather_years import WeatherYears

Outcomes = Mapping[str, Sequence[Floats]]
"""By series, then by stage, the values by outcome and block. One block may stand for all."""


def check_limits(system: System, horizon: Horizon, outcomes: Outcomes) -> None:
    """Refuses limits that contradict each other. Series without outcomes are passed over."""

    def known(*profiles: Profile) -> bool:
        return all(not isinstance(profile, str) or profile in outcomes for profile in profiles)

    def span(profile: Profile) -> tuple[float, float]:
        if not isinstance(profile, str):
            return extremes(profile)
        values = np.concatenate(outcomes[profile])
        return widened((values.min(), values.max()), profile)

    for part in system.components():
        with located(part.label):
            for key, profile, rule in part.profiles():
                _check_shape(key, profile, horizon)
                if isinstance(profile, str) and known(profile) and not rule.signed:
                    _check_sign(key, profile, outcomes[profile])
            for low, high in part.ranges:
                sides = getattr(part, low), getattr(part, high)
                if all(side is not None for side in sides) and known(*sides):
                    _check_order(part, low, high, horizon, outcomes)
            if isinstance(part, Reservoir) and known(part.max):
                _check_initial(part, span(part.max)[1])
            if isinstance(part, Reservoir) and known(part.min):
                _check_area(part, min(span(part.min)[0], part.initial))
            _check_against_horizon(part, horizon)
            if isinstance(part, Constraint):
                _check_levels(part, system, horizon)
        if isinstance(part, Reservoir) and known(part.min, part.max):
            _check_covers(part, "end_value", part, span)
    reservoirs = {reservoir.name: reservoir for reservoir in system.reservoirs}
    for hydro in system.hydros:
        reservoir = reservoirs[hydro.reservoir]
        if known(reservoir.min, reservoir.max):
            _check_covers(hydro, "head", reservoir, span)
        if hydro._has_fall and not 0 < full_volume(reservoir) < np.inf:
            raise InputError(
                f"{hydro.label}: capacity_fall needs to know when {reservoir.label} is full. "
                "Give that a max in numbers above 0, or a full."
            )


def check_risk(risk: Risk, horizon: Horizon) -> None:
    with located(risk.label):
        for key, profile in risk_profiles(risk).items():
            _check_shape(key, profile, horizon)


def warn_of_mixed_clocks(system: System, risk: Risk) -> None:
    zones = {table.zone for _, table in _dated_tables(system, risk) if table.zone}
    if len(zones) > 1:
        warn(
            f"the hourly tables are on different clocks ({', '.join(sorted(zones))}), and each is "
            "read by its own. Give them all the same timezone.",
            InputWarning,
        )


def warn_of_reused_tables(system: System, risk: Risk, horizon: Horizon) -> None:
    lacking = {
        place: day
        for place, table in _dated_tables(system, risk)
        if not table.repeats and (day := table.first_day_lacking(horizon)) is not None
    }
    if lacking:
        warn(
            f"{some_names(list(lacking), 4)}: the dated table does not cover "
            f"{min(lacking.values())}, so the same days of another year are used, with any outage "
            "in them. Extend it, or say that you mean this with repeat = true in the case file. A "
            "[[change]] holds only once.",
            InputWarning,
        )


def warn_of_amounts(system: System, horizon: Horizon) -> None:
    for part in system.components() if horizon.units != "stage" else ():
        for key, profile, _ in part.profiles():
            table = _dated(profile)
            if isinstance(table, DatedProfile) and (
                doubt := as_rate(table.unit, horizon._unit(part._unit_of(key)))
            ):
                warn(f"{part.label}: {key}: {doubt}", InputWarning)


def warn_of_needless_end_values(system: System, horizon: Horizon) -> None:
    stores: list[Reservoir | Stock] = [*system.reservoirs, *system.stocks]
    has_worth = horizon.energy_end_value != 0 or any(x.end_value != 0 for x in stores)
    if horizon.repeat and has_worth:
        warn("with repeat the horizon has no end, so the end values are not used.", InputWarning)


def _dated(profile: Profile) -> Profile:
    """Weather years are a table too, which is meant for other years than its own."""
    own = unchanged(profile)
    return replace(own._dated, repeats=True) if isinstance(own, WeatherYears) else own


def _dated_tables(system: System, risk: Risk) -> Iterator[tuple[str, DatedProfile]]:
    for part in system.components():
        for key, profile, _ in part.profiles():
            if isinstance(table := _dated(profile), DatedProfile):
                yield f"{part.label}: {key}", table
    for key, profile in risk_profiles(risk).items():
        if isinstance(profile, DatedProfile):
            yield f"{risk.label}: {key}", profile


def warn_of_flat_blocks(system: System, horizon: Horizon) -> None:
    """A day's 24 hours in one pair of brackets is a valid list by stage, but is seldom meant so."""
    # Short lists have the length of the blocks by chance.
    if horizon.blocks <= max(horizon.stages, 12):
        return
    for part in system.components():
        for key, profile, _ in part.profiles():
            flat = isinstance(profile, tuple) and all(np.ndim(entry) == 0 for entry in profile)
            if flat and len(profile) == horizon.blocks:  # type: ignore[arg-type]
                warn(
                    f"{part.label}: {key} has {horizon.blocks} entries, which are read as one a "
                    "stage. For one a block, use double brackets: [[...]].",
                    InputWarning,
                )


def _check_shape(key: str, profile: Profile, horizon: Horizon) -> None:
    try:
        check_shape(profile, horizon)
    except InputError as error:
        raise InputError(f"{key} {error}") from None


def _check_sign(key: str, series: str, stages: Sequence[Floats]) -> None:
    for stage, values in enumerate(stages, 1):
        if values.min() < 0:
            raise InputError(
                f'{key} must not be negative, but series "{series}" is {show(values.min())} in '
                f"stage {stage}, outcome {values.min(axis=1).argmin() + 1}. Correct the series."
            )


def _check_order(
    part: Component, low: str, high: str, horizon: Horizon, outcomes: Outcomes
) -> None:
    lower, upper = getattr(part, low), getattr(part, high)
    series = [profile for profile in (lower, upper) if isinstance(profile, str)]
    if not series and extremes(lower)[1] <= extremes(upper)[0]:
        return
    stages = zip(*(_by_stage(side, horizon, outcomes) for side in (lower, upper)), strict=True)
    for stage, sides in enumerate(stages, 1):
        least, most = np.broadcast_arrays(*sides)
        if (above := least > most).any():
            outcome, block = np.argwhere(above)[0]
            place = f"stage {stage}" + ("" if above[outcome].all() else f", block {block + 1}")
            if series:
                place += f", outcome {outcome + 1} of series {' and '.join(map(show, series))}"
            raise InputError(
                f"{low} ({show(least[outcome, block])}) is above {high} "
                f"({show(most[outcome, block])}) in {place}. Lower {low} or raise {high}."
                + f" A change of {high} can set {low} too."
                * bool(spells_of(upper))
            )


def _by_stage(profile: Profile, horizon: Horizon, outcomes: Outcomes) -> Iterator[Floats]:
    """Each stage's values, shaped to broadcast as [outcome, block]."""
    if isinstance(profile, str):
        by_stage = zip(outcomes[profile], *overlay(profile, horizon), strict=True)
        return (values * kept + added for values, kept, added in by_stage)
    return (values[None, :] for values in expand(profile, horizon))


def _check_initial(reservoir: Reservoir, greatest: float) -> None:
    # Limits bind the closing volume, so a lake may open below min or above a seasonal max.
    if reservoir.initial > greatest:
        raise InputError(
            f"initial ({show(reservoir.initial)}) is above max ({show(greatest)}). "
            "Lower initial or raise max."
        )


def _check_area(reservoir: Reservoir, least: float) -> None:
    at_zero, slope = area_line(reservoir.area or 0.0)
    if at_zero + slope * least < -1e-9 * abs(at_zero):
        raise InputError(
            f"area is negative at a volume of {show(least)}, where its line is also read. "
            "Give its first point at that volume."
        )


def _check_against_horizon(part: Component, horizon: Horizon) -> None:
    for key in ("delay", "spill_delay"):
        if (delay := vars(part).get(key)) and delay > (length := horizon.hours.sum()):
            unit = horizon._unit("hours", "stages")
            raise InputError(
                f"{key} is {show(delay)} {unit}, but the whole horizon has {show(length)}, so no "
                f"water would arrive. Give {key} in {unit}, or lengthen the horizon."
            )
    if isinstance(part, Reservoir) and part.standing_loss != 0 and not has_levels(part, horizon):
        raise InputError('standing_loss needs water_balance = "block", on chronological blocks.')
    if isinstance(part, Reservoir) and part.area is not None and horizon.units == "energy":
        raise InputError('area needs volumes, which units = "energy" lacks. Use standing_loss.')
    if isinstance(part, Hydro) and part.head is not None and horizon.units == "energy":
        raise InputError('head needs volumes, which units = "energy" lacks. Use productivity.')
    if isinstance(part, Reservoir) and part.end_value != 0 and horizon.energy_end_value != 0:
        raise InputError(
            "end_value is given, and so is the horizon's energy_end_value, so its water would "
            "count twice. Remove one of them."
        )
    if isinstance(part, Market) and part.price_shape is not None:
        _check_price_shape(part, expand(part.price_shape, horizon), horizon)
    if isinstance(part, Market) and part.price_offset is not None:
        _check_by_block("price_offset", expand(part.price_offset, horizon), horizon)
    for key in ("initial_output", "initial_flow"):
        if vars(part).get(key) is not None and not ramps_across_stages(part, horizon):
            raise InputError(
                f"{key} needs a ramp, and ramp_across_stages on chronological blocks. Add those, "
                "or leave it out."
            )


def _check_levels(constraint: Constraint, system: System, horizon: Horizon) -> None:
    named = {system.owner_of("level", name)[1] for name in constraint.terms.get("level", ())}
    if any(lake.name in named and not has_levels(lake, horizon) for lake in system.reservoirs):
        raise InputError(
            'terms: level needs water_balance = "block", on chronological blocks. Or else use '
            "storage."
        )


def _check_by_block(key: str, values: Floats, horizon: Horizon) -> None:
    if horizon.blocks > 1 and not np.ptp(values, axis=1).any() and np.ptp(values):
        raise InputError(
            f"{key} is read as one entry a stage, and so shapes nothing. For one a block, use "
            "double brackets: [[...]]."
        )


def _check_price_shape(market: Market, shape: Floats, horizon: Horizon) -> None:
    if not shape.any(axis=1).all():
        stage = shape.any(axis=1).argmin() + 1
        raise InputError(f"price_shape is 0 in all of stage {stage}. For a flat price, give 1.")
    _check_by_block("price_shape", shape, horizon)
    if not isinstance(market.price, str) and np.ptp(expand(market.price, horizon), axis=1).any():
        cause = ", by a change for part of a stage" * bool(spells_of(market.price))
        raise InputError(f"price differs by block already{cause}. Leave out price_shape.")


def _check_covers(
    part: Component,
    key: str,
    reservoir: Reservoir,
    span: Callable[[Profile], tuple[float, float]],
) -> None:
    """A curve must cover the volumes that it may be asked about."""
    if not isinstance(curve := getattr(part, key), tuple):
        return
    least, most = span(reservoir.min)[0], span(reservoir.max)[1]
    if key == "head":
        least = min(least, reservoir.initial)
    first, last = curve[0][0], curve[-1][0]
    if first > least or last < most:
        raise InputError(
            f"{part.label}: {key} covers volumes from {show(first)} to {show(last)}, but "
            f"{reservoir.label} ranges from {show(least)} to {show(most)}. Extend the curve."
        )
