"""Stacked dispatch: supply above the axis, and every use but demand below it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.options import check_count
from pyhydro.policy.labels import count
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.report import static, style
from pyhydro.report.chart import SHARE_OF_TIME, SHARES, Area, Axis, Chart, Line
from pyhydro.report.fans import duration_curve
from pyhydro.report.timeline import Window, as_array, edges, shows_blocks, stage_window, time_axis
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.horizon import stage_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LAYERS = 10
_SHADES = (0.0, 0.55, 0.28, 0.78)
"""How much paler each plant of a kind is, in an order that sets neighbours apart."""

# In stacking order. A kind that is used both ways keeps its colour.
_COLOURS = {
    "Renewable": style.GREEN,
    "Hydro": style.BLUE,
    "Thermal": style.ORANGE,
    "Purchases": style.GREY,
    "Imports": style.YELLOW,
    "Discharge": style.PURPLE,
    "Deficit": style.RED,
    "Charge": style.PURPLE,
    "Pumping": style.SKY,
    "Exports": style.YELLOW,
    "Sales": style.GREY,
    "Losses": style.RED,
}
_USES = ("Charge", "Pumping", "Exports", "Sales", "Losses")


class Layer(NamedTuple):
    kind: str
    label: str
    power: Floats
    """Indexed [stage, block], and negative for a use."""


class _Reader(NamedTuple):
    """Reads one path, or the mean of all, at one bus, or at all."""

    simulation: Simulation
    bus: str | None
    path: int | None

    def values(self, table: str) -> Floats:
        values = as_array(self.simulation, self.simulation.table(table))
        return values if self.path is None else values[self.path : self.path + 1]

    def mean(self, values: Floats) -> Floats:
        """Indexed [component, stage, block]."""
        weights = self.simulation._detail_weights if self.path is None else None
        weights = np.ones(len(values)) if weights is None else weights
        return np.moveaxis(np.tensordot(weights / weights.sum(), values, 1), -1, 0)

    def read(self, table: str) -> Floats:
        return self.mean(self.values(table))

    def covers(self, bus: str | None) -> bool:
        return self.bus in (None, bus)

    def total(self, table: str, buses: list[str | None]) -> Floats:
        return self.read(table)[np.array([self.covers(bus) for bus in buses], bool)].sum(axis=0)


def dispatch(
    simulation: Simulation,
    bus: str | None = None,
    path: int | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """How demand is met, at one bus or in the whole system, on one path or on average.

    Args:
        simulation: The result of `simulate`.
        bus: One bus; by default the whole system.
        path: One path, from 0; by default the mean.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    return static.draw(dispatch_chart(simulation, bus, path), ax)


def dispatch_chart(
    simulation: Simulation, bus: str | None = None, path: int | None = None
) -> Chart:
    reader, horizon = _reader(simulation, bus, path), simulation._horizon
    by_block = horizon.blocks > 1 and shows_blocks(horizon)
    times = edges(simulation, range(horizon.stages), horizon.blocks if by_block else 1)
    marks = _stack(reader, np.ravel if by_block else lambda power: stage_means(power, horizon))
    title = _title("Dispatch", reader) + ", by stage" * (horizon.blocks > 1 and not by_block)
    return Chart(title, times, time_axis(times), _power_axis(simulation), marks)


def week(
    simulation: Simulation,
    stage: int | None = None,
    path: int = 0,
    *,
    bus: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Dispatch and battery level by block, over seven daily stages, or one longer stage.

    Args:
        simulation: The result of `simulate`.
        stage: The first to show, from 1.
        path: From 0.
        bus: One bus; by default the whole system.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    check_count("path", path, least=0)
    _reader(simulation, bus, path)
    horizon, numbers = simulation._horizon, simulation._stages
    stage = numbers[0] if stage is None else stage
    check_count("stage", stage, least=numbers[0], most=numbers[-1])
    first, length = stage - numbers[0], 7 if horizon.step == "day" else 1
    window = stage_window(simulation, range(first, min(first + length, horizon.stages)))
    return static.draw(week_charts(simulation, [window], path, bus)[0], ax)


def week_charts(
    simulation: Simulation, windows: Sequence[Window], path: int, bus: str | None = None
) -> list[Chart]:
    """A plant has one colour in all of them."""
    reader = _reader(simulation, bus, path)
    stack, (levels, right) = _stack(reader, np.ravel), _battery_levels(reader)
    title, power, charts = _title("Dispatch by block", reader), _power_axis(simulation), []
    for _, blocks, times, axis in windows:
        marks = [x._replace(y=x.y[blocks]) for x in stack if abs(x.y[blocks]).max() > NEGLIGIBLE]
        if right is not None:
            own = levels[blocks.start : blocks.stop + 1]
            marks.append(Line("Battery level", own, "#5b1a47", "dashed", is_right=True))
        charts.append(Chart(title, times, axis, power, marks, right))
    return charts


def power_durations(simulation: Simulation) -> Chart:
    """Of demand, and of each kind of plant."""
    system, table = simulation._case.system, simulation._scope.tables["generation"]
    kinds = np.array([_kind(plant.kind) for plant in system._parts(table.owners)])
    outputs = as_array(simulation, simulation.generation)
    powers = {kind: outputs @ (kinds == kind) for kind in _COLOURS if kind in kinds}
    powers["Demand"] = as_array(simulation, simulation.demand).sum(axis=-1)
    lines = [
        Line(kind, duration_curve(simulation, power), _COLOURS.get(kind, style.BLACK))
        for kind, power in powers.items()
        if power.any()
    ]
    return Chart("Duration of power", SHARES, SHARE_OF_TIME, _power_axis(simulation), lines)


def _battery_levels(reader: _Reader) -> tuple[Floats, Axis | None]:
    """At the start and after every block."""
    simulation, all_of_them = reader.simulation, reader.simulation._case.system.batteries
    batteries = [battery for battery in all_of_them if reader.covers(battery.bus)]
    if not batteries or not simulation._horizon._is_chronological:
        return np.zeros(0), None
    closing = reader.total("battery_level", [battery.bus for battery in all_of_them])
    opening, unit = (
        simulation._opened_with("battery"),
        simulation._scope.tables["battery_level"].unit,
    )
    levels = np.r_[sum(opening[battery.name] for battery in batteries), closing.ravel()]
    return levels, Axis("Battery level", unit, span=(0, 1.05 * sum(x.max for x in batteries) or 1))


def _power_axis(simulation: Simulation) -> Axis:
    return Axis("Power", simulation._scope.tables["generation"].unit)


def _kind(plant_kind: str) -> str:
    return plant_kind.capitalize() if plant_kind.capitalize() in _COLOURS else "Thermal"


def _reader(simulation: Simulation, bus: str | None, path: int | None) -> _Reader:
    style.expect(simulation, Simulation, "a simulation")
    buses = [each.name for each in simulation._case.system.buses]
    if not buses:
        raise InputError("the case has no bus, and so no dispatch to plot.")
    if bus is not None and bus not in buses:
        raise InputError(f'bus "{bus}" does not exist. {suggest(str(bus), buses)}')
    if path is not None:
        check_count("path", path, least=0)
        if path >= simulation.detail:
            raise InputError(
                f"path is {path}, but the tables cover {count(simulation.detail, 'path')}, "
                "counted from 0. Choose one of them, or simulate with more detail."
            )
    return _Reader(simulation, bus, 0 if simulation.detail == 1 else path)


def _title(what: str, reader: _Reader) -> str:
    where = "" if reader.bus is None else f" at {style.shortened(reader.bus)}"
    return f"{what}{where}: {'mean of paths' if reader.path is None else f'path {reader.path}'}"


def _layers(reader: _Reader) -> Iterator[Layer]:
    system, tables = reader.simulation._case.system, reader.simulation._scope.tables
    plants = system._parts(tables["generation"].owners)
    outputs = zip(plants, tables["generation"].names, reader.read("generation"), strict=True)
    for plant, name, power in outputs:
        if reader.covers(plant.bus):
            yield Layer(_kind(plant.kind), style.shortened(name), power)

    def whole(kind: str, power: Floats) -> Layer:
        return Layer(kind, kind, -power if kind in _USES else power)

    # Split before averaging, or one path's sales would cancel another's purchases.
    trade = reader.values("purchases")[..., [reader.covers(each.bus) for each in system.markets]]
    yield whole("Purchases", reader.mean(trade.clip(min=0)).sum(axis=0))
    yield whole("Sales", reader.mean((-trade).clip(min=0)).sum(axis=0))
    for kind in ("Discharge", "Charge"):
        yield whole(kind, reader.total(kind.lower(), [each.bus for each in system.batteries]))
    buses = [part.bus for part in system._parts(tables["consumption"].owners)]
    yield whole("Pumping", reader.total("consumption", buses))
    yield whole("Deficit", reader.total("deficit", [bus.name for bus in system.buses]))
    sent, kept = reader.values("transfers"), np.array([1 - line.loss for line in system.lines])
    if reader.bus is None:
        yield whole("Losses", reader.read("losses").sum(axis=0))
    elif system.lines:
        # Each way is what was sent: the net flow, and half of anything more that made losses.
        lost = reader.values("losses") if kept.min() < 1 else 0 * sent
        gross = np.divide(lost, 1 - kept, out=np.abs(sent), where=kept < 1)
        forth, back = reader.mean((gross + sent) / 2), reader.mean((gross - sent) / 2)
        starts = np.array([line.from_ == reader.bus for line in system.lines], dtype=float)
        ends = np.array([line.to == reader.bus for line in system.lines], dtype=float)
        yield whole(
            "Imports", np.tensordot(ends * kept, forth, 1) + np.tensordot(starts * kept, back, 1)
        )
        yield whole("Exports", np.tensordot(starts, forth, 1) + np.tensordot(ends, back, 1))


def _grouped(layers: list[Layer]) -> list[Layer]:
    """Merges the most numerous kind of plant, until the layers can be told apart."""
    while layers:
        kind, members = Counter(layer.kind for layer in layers).most_common(1)[0]
        if members == 1 or (members <= len(_SHADES) and len(layers) <= MOST_LAYERS):
            break
        power = np.sum([layer.power for layer in layers if layer.kind == kind], axis=0)
        layers = [layer for layer in layers if layer.kind != kind]
        layers.append(Layer(kind, f"{kind} ({members:,} plants)", power))
    return sorted(layers, key=lambda layer: list(_COLOURS).index(layer.kind))


def _stack(reader: _Reader, shown: Callable[[Floats], Floats]) -> list[Area | Line]:
    """`shown` makes one row of a table by stage and block."""
    layers = [layer._replace(power=shown(layer.power)) for layer in _layers(reader)]
    marks: list[Area | Line] = []
    seen: Counter[str] = Counter()
    for kind, label, power in _grouped([x for x in layers if np.abs(x.power).max() > NEGLIGIBLE]):
        paler = 0.45 if kind in _USES else _SHADES[seen[kind]]
        marks.append(
            Area(label, power, style.mixed(_COLOURS[kind], "#ffffff", paler), kind in _USES)
        )
        seen[kind] += 1
    buses = reader.simulation._case.system.buses
    if (demand := shown(reader.total("demand", [bus.name for bus in buses]))).any():
        marks.append(Line("Demand", demand, style.BLACK))
    return marks
