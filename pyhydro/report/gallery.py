"""Chooses the plots that suit a run, few enough that a large case stays quick."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from pyhydro.case import Case
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.labels import in_currency
from pyhydro.policy.policy import Policy
from pyhydro.program.opening import Opening
from pyhydro.report import style
from pyhydro.report.chart import SHARE_OF_TIME, SHARES, Axis, Chart, Line, Map
from pyhydro.report.costs import convergence_chart, spread_chart
from pyhydro.report.fans import duration_curve, fan_chart, shortage_chart
from pyhydro.report.hedging import hedging_chart
from pyhydro.report.models import annual_chart, seasons_chart, states_map, years_of
from pyhydro.report.stacks import dispatch_chart, power_durations, week_charts
from pyhydro.report.timeline import Window, as_array, shows_blocks, windows
from pyhydro.report.values import values_map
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
Priced = list[tuple[str, str]]
"""Tables of prices, each with a column."""


class Picture(NamedTuple):
    make: Callable[[], Chart | Map | list[Chart]]
    caption: str
    choices: Sequence[str] = ()
    """Where it makes several charts, a name for each."""


def sections(policy: Policy, simulation: Simulation | None) -> dict[str, list[Picture]]:
    case = policy.case
    tables = simulation if case and simulation and simulation.detail else None
    opening = None if simulation is None else simulation._opening
    return {
        "Power": list(_power(tables)) if tables else [],
        "Water": [*(_water(tables) if tables else ()), *_value_maps(policy, opening)],
        "Spread and convergence": list(_objective(policy, simulation)),
        "Inflow model": list(_model_checks(case)) if case else [],
    }


def _peak(profile: Any, horizon: Horizon) -> float:
    """An uncertain series counts as large."""
    return math.inf if isinstance(profile, str) else expand(profile, horizon.extended()).max()


def _power(simulation: Simulation) -> Iterator[Picture]:
    horizon = simulation._horizon
    if not simulation._case.system.buses:
        return
    priced = _priced(simulation)
    yield Picture(
        partial(dispatch_chart, simulation),
        "Mean power by source. Any sales, charging and pumping lie below the axis.",
    )
    caption = "Over the hours of all paths. Each curve is sorted by itself, so they do not add up."
    yield Picture(partial(power_durations, simulation), caption)
    if horizon.blocks > 1 and not shows_blocks(horizon):
        spans, path = windows(simulation), _middling_path(simulation)
        choices = [span.label for span in spans]
        caption = f"On the path whose {simulation._scope.noun} is nearest the median."
        yield Picture(partial(week_charts, simulation, spans, path), caption, choices)
        yield Picture(partial(_week_prices, simulation, spans, path, priced), caption, choices)
    caption = "The price that is reached in each share of the hours of all paths."
    yield Picture(partial(_price_durations, simulation, priced), caption)
    for table, name in priced:
        caption = f"The cost of one more unit of energy at {name}."
        caption = caption if table == "prices" else f"The price in the market {name}."
        yield Picture(partial(fan_chart, simulation, table, name), caption)
    for name in simulation._scope.tables["reserve"].names[:MOST_OF_A_KIND]:
        caption = f"The price of keeping one more MW free for {name}."
        yield Picture(partial(fan_chart, simulation, "reserve_prices", name), caption)
    if simulation.shortage_risk > 0:
        caption = "The share of paths that shed some demand, in each stage."
        yield Picture(partial(shortage_chart, simulation), caption)


def _middling_path(simulation: Simulation) -> int:
    costs, weights = simulation.cost.to_numpy()[: simulation.detail], simulation._detail_weights
    return int(np.abs(costs - style.percentiles(costs, weights)[2]).argmin())


def _priced(simulation: Simulation) -> Priced:
    """A producer's bus has its markets' prices: its own is lower where it cannot sell more."""
    system, priced = simulation._case.system, []
    for bus in sorted(system.buses, key=lambda x: -_peak(x.demand, simulation._horizon)):
        markets = [("market_prices", x.name) for x in system.markets if x.bus == bus.name]
        priced += markets if markets and bus.demand == 0 else [("prices", bus.name)]
    return priced[:MOST_OF_A_KIND]


def _prices(simulation: Simulation, priced: Priced) -> tuple[list[Line], Axis]:
    """Each line has its values by path, stage and block."""
    colours, lines = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE), []
    for (table, name), colour in zip(priced, colours, strict=False):
        label = f"{style.shortened(name)} ({'marginal cost' if table == 'prices' else 'market'})"
        lines.append(Line(label, as_array(simulation, simulation.table(table)[[name]]), colour))
    unit = in_currency(simulation._case, simulation._scope.tables["prices"].unit)
    return [line._replace(y=line.y[..., 0]) for line in lines], Axis("Price", unit)


def _week_prices(
    simulation: Simulation, spans: list[Window], path: int, priced: Priced
) -> list[Chart]:
    (lines, price), title = _prices(simulation, priced), f"Price by block: path {path}"
    lines = [line._replace(y=line.y[path].ravel()) for line in lines]
    charts = []
    for _, blocks, edges, axis in spans:
        own = [line._replace(y=line.y[blocks].round(8)) for line in lines]
        values = np.nan_to_num([line.y for line in own])
        span = 1.05 * min(values.min(), 0), 1.05 * max(values.max(), 0) or 1
        charts.append(Chart(title, edges, axis, price._replace(span=span), own))
    return charts


def _price_durations(simulation: Simulation, priced: Priced) -> Chart:
    lines, price = _prices(simulation, priced)
    lines = [line._replace(y=duration_curve(simulation, line.y)) for line in lines]
    return Chart("Duration of prices", SHARES, SHARE_OF_TIME, price, lines)


def _water(simulation: Simulation) -> Iterator[Picture]:
    lakes = largest_reservoirs(simulation._case)
    if len(lakes) > MOST_OF_A_KIND:
        yield Picture(partial(fan_chart, simulation, "storage"), "Storage in all reservoirs.")
        if simulation._case.system.hydros:
            caption = "The energy that each stage's closing water would give on its way to the sea."
            yield Picture(partial(fan_chart, simulation, "stored_energy"), caption)
        lakes = lakes[: MOST_OF_A_KIND - 1]
    for lake in lakes:
        caption = f"Storage in {lake.name}, at the end of each stage."
        yield Picture(partial(fan_chart, simulation, "storage", lake.name), caption)
    for name in simulation._scope.tables["stock"].names[:MOST_OF_A_KIND]:
        caption = f"The stock of {name}, at the end of each stage."
        yield Picture(partial(fan_chart, simulation, "stock", name), caption)
    if is_system_plan(simulation._case) and simulation._case.system.hydros:
        yield Picture(partial(fan_chart, simulation, "energy_inflow"), "Natural energy inflow.")
    elif simulation._case.system.reservoirs:
        yield Picture(partial(fan_chart, simulation, "inflow"), "Natural inflow to the system.")


def _value_maps(policy: Policy, opening: Opening | None) -> Iterator[Picture]:
    if not policy.case or not isinstance(policy, CutPolicy) or policy.training.method == "myopic":
        return
    energies = energy_of_water(policy.case.system, policy.case.horizon)
    for name in list(tabled_lakes(policy))[:MOST_MAPS]:
        per = "MWh" if name in energies and energies[name].all() else "volume"
        yield Picture(
            partial(values_map, policy, name, None, MAP_TIMES, per, opening),
            f"What one more unit in {name} is worth, with other stores at their mean levels."
            + " Training does not support any cell with a cross." * policy._is_sddp,
        )


def _objective(policy: Policy, simulation: Simulation | None) -> Iterator[Picture]:
    noun, training = policy._scope.noun, policy.training
    if simulation is not None and simulation.paths > 1:
        yield Picture(
            partial(spread_chart, simulation),
            f"How the {noun} varies between the simulated paths.",
        )
    if simulation is not None and policy.case and has_price_risk(simulation):
        yield Picture(
            partial(hedging_chart, simulation),
            "The first year's revenue, had that share been sold at the mean prices in place of any "
            "contracts. It is cash: water that is kept for later years does not count.",
        )
    if len(training.history) > 1:
        yield Picture(
            partial(convergence_chart, policy, window=max(len(training.history) // 10, 5)),
            f"The bound on {noun} by iteration. While it still moves, more training helps.",
        )


def _model_checks(case: Case) -> Iterator[Picture]:
    model = inflow_model(case._model)
    if not isinstance(model, HistoryModel | Quantized) or model.history is None:
        return
    inflows = [lake.inflow for lake in case.system.reservoirs if isinstance(lake.inflow, str)]
    if rivers := [name for name in model.series if name in inflows]:
        name = str(model.history.table[rivers].mean().idxmax())
        years = cache(partial(years_of, model, name, paths=300, seed=0))
        unit = case.horizon._unit("m³/s", "volume/stage")
        yield Picture(
            lambda: seasons_chart(years(), unit),
            f"The model's seasons against the history's, for {name}.",
        )
        yield Picture(
            lambda: annual_chart(years(), unit),
            f"Annual means of {name}. Dots above the line on the left are droughts that the "
            "model makes too mild.",
        )
    if isinstance(model, MarkovChain):
        yield Picture(partial(states_map, model), "Dry and wet spells in the history.")
