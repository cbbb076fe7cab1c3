"""Questions what a case says of water and energy, where that can hardly be meant."""

import math
from collections.abc import Iterator

import numpy as np

from pyhydro.display import number, some_names
from pyhydro.system.changed import overlay, unchanged
from pyhydro.system.components import Component, Hydro, Pump, Reserve, Reservoir, Stock
from pyhydro.system.curves import area_line
from pyhydro.system.dated import DatedProfile
from pyhydro.system.energy import MEGAWATTS_PER_METRE_AND_CUMEC, best_productivity, full_volume
from pyhydro.system.horizon import Horizon, stage_means
from pyhydro.system.idle import Spans
from pyhydro.system.profiles import Profile, expand, extremes
from pyhydro.system.steps import is_intake
from pyhydro.system.system import System

HIGHEST_HEAD = 2000
"""In metres. No plant has more."""
MOST_EVAPORATION = 30
"""In mm a day: about twice that of a desert lake in summer."""
_FLOW_OF_A_MM_KM2_A_DAY = 1000 / 86_400


def find_odd_physics(system: System, horizon: Horizon, spans: Spans) -> list[str]:
    """A message for each, which says what cannot be and what to do."""
    lakes = {lake.name: lake for lake in system.reservoirs}
    doubts: list[tuple[Component, str]] = []
    doubts += [(pump, x) for pump in system.pumps for x in _free_energy(pump, system, horizon)]
    for hydro in system.hydros:
        doubts += [(hydro, x) for x in _too_productive(hydro, lakes[hydro.reservoir], horizon)]
        doubts += [(hydro, x) for x in _shut_at_the_end(hydro, system, horizon)]
    doubts += [(x, own) for x in system.reservoirs for own in _evaporation(x, horizon, spans)]
    doubts += [
        (x, own)
        for x in system.stocks
        for own in (*_counted_up(x), *_dumped(x, system), *_averaged(x, horizon))
    ]
    doubts += [
        (x, own)
        for x in system.reserves
        for own in (*_unbacked(x, system), *_held_back(x, system, horizon), *_below_soft(x, system))
    ]
    return [f"{part.label}: {doubt}" for part, doubt in doubts]


def _below_soft(reserve: Reserve, system: System) -> Iterator[str]:
    plants = [x for x in system._plants_of(reserve) if isinstance(x, Hydro)]
    soft = [x.name for x in plants if x.min_flow_penalty is not None]
    if soft and reserve.direction == "down":
        yield (
            f"it may count room below the soft min_flow of {some_names(soft)}. That is then paid "
            "and shown as a violation, though the flow keeps the limit. To rule that out, make the "
            "min_flow hard, or leave the plant out of the reserve."
        )


def _counted_up(stock: Stock) -> Iterator[str]:
    is_used = any(extremes(x)[1] > 0 for own in stock.use.values() for x in own.values())
    if not is_used and stock.max is not None and stock.min == stock.end_value == 0:
        yield (
            "use only adds to it, and what passes max is lost, so it limits nothing. For a cap, "
            "give that as initial, and positive coefficients."
        )


def _dumped(stock: Stock, system: System) -> Iterator[str]:
    """That only the excess over max is lost is not convex, so any of it may be."""
    for rule in system.constraints if stock.max is not None else ():
        low, high = extremes(rule.terms.get("stock", {}).get(stock.name, 0.0))
        if (high > 0 and rule.max is not None) or (low < 0 and rule.min is not None):
            yield (
                f"with a max, any of it can be thrown away, which meets {rule.label} for nothing. "
                "Leave out the stock's max, or state that limit as its max."
            )


def _averaged(stock: Stock, horizon: Horizon) -> Iterator[str]:
    shares = overlay(stock.inflow, horizon)[0].mean(axis=1)
    is_table = isinstance(unchanged(stock.inflow), DatedProfile) and horizon.step != "day"
    if is_table or ((shares > 0) & (shares < 1)).any():
        yield (
            "inflow is an amount for a whole stage, so its dated values are averaged over that, "
            "and not summed. Give a list by stage. Or give a case file's table amounts = true to "
            "sum its rows, or false to average them."
        )


def _held_back(reserve: Reserve, system: System, horizon: Horizon) -> Iterator[str]:
    lakes = {lake.name: lake for lake in system.reservoirs}
    for hydro in (x for x in system._plants_of(reserve) if isinstance(x, Hydro)):
        side, lake = "max" if reserve.direction == "up" else "min", lakes[hydro.reservoir]
        if _may_pass(
            getattr(hydro, f"{side}_flow"), getattr(lake, f"{side}_outflow"), side, horizon
        ):
            yield (
                f'"{hydro.name}" keeps it as if a call could pass the {side}_outflow of its lake. '
                f"If it may not, give the plant that limit as its {side}_flow."
            )
        if hydro.run_above != 0 and reserve.direction == "up":
            yield (
                f'"{hydro.name}" keeps a part of it even below its run_above. Only a detailed '
                "simulation has the true rule."
            )


def _may_pass(own: Profile, limit: Profile | None, side: str, horizon: Horizon) -> bool:
    if limit is None or isinstance(own, str) or isinstance(limit, str):
        return limit is not None and own != limit
    compare = np.greater if side == "max" else np.less
    return bool(compare(expand(own, horizon), expand(limit, horizon)).any())


def _unbacked(reserve: Reserve, system: System) -> Iterator[str]:
    """A lake is seldom empty. A battery often is, and an intake always."""
    intakes = {x.name for x in system.reservoirs if is_intake(x) and reserve.direction == "up"}
    plants = system._plants_of(reserve)
    names = [x.name for x in plants if x.kind == "battery" or vars(x).get("reservoir") in intakes]
    if names and reserve.duration is None:
        state = "with nothing stored" if reserve.direction == "up" else "when full"
        yield (
            f"{some_names(names)} can keep it even {state}. Give duration, the hours for which it "
            "must be delivered. duration = 0 says that you mean this."
        )


def _free_energy(pump: Pump, system: System, horizon: Horizon) -> Iterator[str]:
    """By the way back that gives most, which may pass other pumps. None stands for the sea."""
    full = {lake.name: full_volume(lake) for lake in system.reservoirs}
    ways: list[tuple[str | None, str | None, float]] = []
    ways += [(x.name, x.spill_to, 0.0) for x in system.reservoirs if x.spill_to]
    ways += [(x.reservoir, x.to, 0.0) for x in system.canals]
    ways += [
        (x.reservoir, x.to, best_productivity(x, horizon, full[x.reservoir]).max())
        for x in system.hydros
    ]
    ways += [(x.reservoir, x.to, -x.consumption) for x in system.pumps if x is not pump]
    gains: dict[str | None, float] = {pump.to: 0.0}
    for _ in range(len(full) + 1):
        for source, target, gain in (way for way in ways if way[0] in gains and way[1] != pump.to):
            gains[target] = max(gains.get(target, -math.inf), gains[source] + gain)
    if (back := gains.get(pump.reservoir, 0.0)) > pump.consumption * (1 + 1e-9):
        trip = f"{back / pump.consumption:.0%}" if pump.consumption else "unlimited"
        yield (
            f"a unit of flow takes {number(pump.consumption)} to lift, and gives {number(back, 4)} "
            f"on its way back. A round trip of {trip} makes energy from nothing. Raise consumption."
        )


def _too_productive(hydro: Hydro, lake: Reservoir, horizon: Horizon) -> Iterator[str]:
    most = best_productivity(hydro, horizon, full_volume(lake)).max()
    if (
        horizon.units == "physical"
        and (head := most / MEGAWATTS_PER_METRE_AND_CUMEC) > HIGHEST_HEAD
    ):
        yield (
            f"{number(most, 4)} MW from a m³/s would take a head of over {head:,.0f} m. Check the "
            "unit: 1 kWh/m³ is 3.6 MW/(m³/s)."
        )


def _shut_at_the_end(hydro: Hydro, system: System, horizon: Horizon) -> Iterator[str]:
    """A change says whether a plant comes back. A list or table does not."""
    if horizon.energy_end_value == 0 or isinstance(limit := unchanged(hydro.max_flow), str):
        return
    is_open = expand(limit, horizon).max(axis=1) > 0
    has_sibling = sum(x.reservoir == hydro.reservoir for x in system.hydros) > 1
    if has_sibling and is_open.any() and not is_open[-1]:
        yield (
            "max_flow is 0 in the last stage, so energy_end_value counts the water without this "
            "plant. If it comes back, give its outage as a [[change]] with a last day."
        )


def _evaporation(lake: Reservoir, horizon: Horizon, spans: Spans) -> Iterator[str]:
    if lake.area is None:
        return

    def by_stage(profile: Profile, side: int) -> np.ndarray:
        if isinstance(profile, str):
            return np.full(horizon.stages, spans[profile][side])
        return stage_means(expand(profile, horizon), horizon)

    depth, least, is_physical = (
        by_stage(lake.evaporation, 1),
        by_stage(lake.min, 0),
        horizon.units == "physical",
    )
    if is_physical and depth.max() > MOST_EVAPORATION:
        yield f"evaporation reaches {number(depth.max())}, but is in mm a day. Check its unit."
    at_zero, slope = area_line(lake.area)
    lost = depth * (at_zero + slope * least) * (_FLOW_OF_A_MM_KM2_A_DAY if is_physical else 1.0)
    lacking = np.where(least > 0, lost - np.maximum(by_stage(lake.inflow, 0), 0.0), 0.0)
    if lacking.max() > 0 and lake.shortfall_penalty is None:
        excess = number(lacking.max(), 3) + " m³/s" * is_physical
        yield (
            f"evaporation can pass its inflow by {excess}. "
            "A real lake would sink below its min, but here water is held back, or released from "
            "above, to keep it there. If that is meant, give the shortfall_penalty that it is "
            "worth. If not, lower min by what may evaporate."
        )
