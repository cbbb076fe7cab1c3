"""Chooses the plots that suit a run, few enough that a large case stays quick."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pyhydro.case import Case
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.report import plot
from pyhydro.report.fans import shortage
from pyhydro.report.values import draw_map
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.revenue import has_price_risk
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.totals import largest_reservoirs
from pyhydro.simulation.water_tables import tabled_lakes
from pyhydro.system.energy import energy_of_water
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import expand
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.price.joint import inflow_model
from pyhydro.uncertainty.models.quantized import Quantized

MOST_OF_A_KIND = 4
MOST_MAPS, MAP_TIMES = 2, 13


class Picture(NamedTuple):
    draw: Callable[..., Any]
    """Takes the axes as `ax`."""
    caption: str


def sections(policy: Policy, simulation: Simulation | None) -> dict[str, list[Picture]]:
    case = policy.case
    tables = simulation if case and simulation and simulation.detail else None
    return {
        "Power": list(_power(tables)) if tables else [],
        "Water": [*(_water(tables) if tables else ()), *_value_maps(policy)],
        "Spread and convergence": list(_objective(policy, simulation)),
        "Inflow model": list(_model_checks(case)) if case else [],
    }


def _peak(profile: Any, horizon: Horizon) -> float:
    """An uncertain series counts as large."""
    return math.inf if isinstance(profile, str) else expand(profile, horizon.extended()).max()


def _power(simulation: Simulation) -> Iterator[Picture]:
    horizon, buses = simulation._horizon, simulation._case.system.buses
    if not buses:
        return
    yield Picture(
        partial(plot.dispatch, simulation),
        "Mean power by source. Any sales, charging and pumping lie below the axis.",
    )
    if horizon.step in ("day", "week") and horizon.blocks > 1 and horizon._is_chronological:
        yield Picture(partial(plot.week, simulation), "The first week of the first path, by block.")
    busiest = sorted(buses, key=lambda bus: -_peak(bus.demand, horizon))
    for bus in busiest[:MOST_OF_A_KIND]:
        caption = f"The marginal price of energy at {bus.name}."
        yield Picture(partial(plot.fan, simulation, "prices", bus.name), caption)
    for name in simulation._scope.tables["reserve"].names[:MOST_OF_A_KIND]:
        caption = f"The price of keeping one more MW free for {name}."
        yield Picture(partial(plot.fan, simulation, "reserve_prices", name), caption)
    if simulation.shortage_risk > 0:
        caption = "The share of paths that shed some demand, in each stage."
        yield Picture(partial(shortage, simulation), caption)


def _water(simulation: Simulation) -> Iterator[Picture]:
    lakes = largest_reservoirs(simulation._case)
    if len(lakes) > MOST_OF_A_KIND:
        yield Picture(partial(plot.fan, simulation, "storage"), "Storage in all reservoirs.")
        if simulation._case.system.hydros:
            caption = "The energy that all stored water would give on its way to the sea."
            yield Picture(partial(plot.fan, simulation, "stored_energy"), caption)
        lakes = lakes[: MOST_OF_A_KIND - 1]
    for lake in lakes:
        caption = f"Storage in {lake.name}, at the end of each stage."
        yield Picture(partial(plot.fan, simulation, "storage", lake.name), caption)
    for name in simulation._scope.tables["stock"].names[:MOST_OF_A_KIND]:
        caption = f"The stock of {name}, at the end of each stage."
        yield Picture(partial(plot.fan, simulation, "stock", name), caption)
    if is_system_plan(simulation._case) and simulation._case.system.hydros:
        yield Picture(partial(plot.fan, simulation, "energy_inflow"), "Natural energy inflow.")
    elif simulation._case.system.reservoirs:
        yield Picture(partial(plot.fan, simulation, "inflow"), "Natural inflow to the system.")


def _value_maps(policy: Policy) -> Iterator[Picture]:
    if not policy.case or not isinstance(policy, CutPolicy) or policy.training.method == "myopic":
        return
    energies = energy_of_water(policy.case.system, policy.case.horizon)
    for name in list(tabled_lakes(policy))[:MOST_MAPS]:
        per = "MWh" if name in energies and energies[name].all() else "volume"
        yield Picture(
            partial(draw_map, policy, name, None, MAP_TIMES, per),
            f"What one more unit in {name} is worth, with other stores at their mean "
            "levels." + " Training does not support any hatched cells." * policy._is_sddp,
        )


def _objective(policy: Policy, simulation: Simulation | None) -> Iterator[Picture]:
    noun, training = policy._scope.noun, policy.training
    if simulation is not None and simulation.paths > 1:
        yield Picture(
            partial(plot.cost_distributions, {training.method: simulation}),
            f"How the {noun} varies between the simulated paths.",
        )
    if simulation is not None and policy.case and has_price_risk(simulation):
        yield Picture(
            partial(plot.hedging, simulation),
            "The first year's revenue, had that share been sold at the mean prices in place of any "
            "contracts. It is cash: water that is kept for later years does not count.",
        )
    if len(training.history) > 1:
        yield Picture(
            partial(plot.convergence, policy, window=max(len(training.history) // 10, 5)),
            f"The bound on {noun} by iteration. While it still moves, more training helps.",
        )


def _model_checks(case: Case) -> Iterator[Picture]:
    model = inflow_model(case._model)
    if not isinstance(model, HistoryModel | Quantized) or model.history is None:
        return
    inflows = [lake.inflow for lake in case.system.reservoirs if isinstance(lake.inflow, str)]
    if rivers := [name for name in model.series if name in inflows]:
        name = str(model.history.table[rivers].mean().idxmax())
        keys: dict[str, Any] = {
            "paths": 300,
            "unit": case.horizon._unit("m³/s", "volume/stage"),
        }
        yield Picture(
            partial(plot.model_fan, model, name, **keys),
            f"The model's seasons against the history's, for {name}.",
        )
        yield Picture(
            partial(plot.annual_qq, model, name, **keys),
            f"Annual means of {name}. Dots above the line on the left are droughts that the "
            "model makes too mild.",
        )
    if isinstance(model, MarkovChain):
        yield Picture(partial(plot.markov_states, model), "Dry and wet spells in the history.")
