"""A diagram of the river: a row for each reservoir, with water running down the page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.errors import InputError
from pyhydro.report import style
from pyhydro.simulation.totals import limits_of
from pyhydro.system.components import Reservoir
from pyhydro.system.energy import downstream_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_INCHES = 0.36
Place = tuple[float, float]


def river(case: Case, *, ax: Axes | None = None) -> Axes:
    """The reservoirs, their plants, and where their water goes. A lake is as blue as it is full.

    Args:
        case: A case that has reservoirs.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    style.expect(case, Case, "a case")
    if not case.system.reservoirs:
        raise InputError("the case has no reservoir, and so no river to draw.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6, river_inches(case)), layout="constrained")[1]
    routes = list(_routes(case))
    main = _main_routes(routes)
    places = _places(case, main)
    width = 1 + max(x for x, _ in places.values())
    for lake in case.system.reservoirs:
        _draw_lake(ax, case, lake, places[lake.name], width)
    kinds = {}
    with_other_routes = {start for kind, start, _ in routes if kind != "Spill"}
    for kind, start, end in routes:
        is_main = main[start] == end
        if kind == "Spill" and is_main and start in with_other_routes:
            continue  # Another route's line shows the way already.
        x, y = places[start]
        sea = (x if is_main else x - 0.45), y + 0.6
        kinds[kind] = _draw_route(ax, kind, (x, y), sea if end is None else places[end], is_main)
    ax.set(xlim=(-0.8, max(12, 3 * width)), ylim=(max(y for _, y in places.values()) + 0.8, -0.6))
    ax.axis("off")
    return style.finish(ax, "Reservoirs and routes", [(line, kind) for kind, line in kinds.items()])


def river_inches(case: Case) -> float:
    return 0.9 + ROW_INCHES * max(len(case.system.reservoirs) + 1, 4)


def _routes(case: Case) -> Iterator[tuple[str, str, str | None]]:
    """A pump's is drawn from the lake that it fills."""
    system = case.system
    for x in system.hydros:
        yield "Turbines" if x.productivity != 0 else "Canal or gate", x.reservoir, x.to
    yield from (("Canal or gate", x.reservoir, x.to) for x in system.canals)
    yield from (("Spill", x.name, x.spill_to) for x in system.reservoirs)
    yield from (("Pump", x.to, x.reservoir) for x in system._lifts)


def _main_routes(routes: list[tuple[str, str, str | None]]) -> dict[str, str | None]:
    """By lake, where its first route downhill leads."""
    return {start: end for kind, start, end in reversed(routes) if kind != "Pump"}


def _places(case: Case, main: dict[str, str | None]) -> dict[str, Place]:
    """A lake comes after all above it. The longest branch runs straight, and others join it."""
    above, sizes = defaultdict[str | None, list[str]](list), defaultdict[str | None, int](int)
    for name in reversed(downstream_first(case.system)):
        above[main[name]].append(name)
        sizes[main[name]] += 1 + sizes[name]
    places, row = {}, 0.0
    waiting = [(name, 0) for name in sorted(above[None], key=lambda name: -sizes[name])]
    order = []
    while waiting:  # Without recursion, since a cascade may be thousands of lakes long.
        name, column = waiting.pop()
        order.append((name, column))
        branches = sorted(above[name], key=lambda own: -sizes[own])
        waiting += [(own, column + k) for k, own in enumerate(branches)]
    for name, column in reversed(order):
        places[name] = float(column), row
        row += 1 + 0.5 * (main[name] is None)
    return places


def _draw_lake(ax: Axes, case: Case, lake: Reservoir, place: Place, width: float) -> None:
    from matplotlib.colors import to_rgba

    least, most = limits_of(case, lake)
    unit = case.horizon._unit(" hm³")
    full = min(max((lake.initial - least) / (most - least), 0), 1) if most > least else 0.0
    looks: dict[str, Any] = {"marker": "v", "markersize": 12} if most > least else {"marker": "o"}
    ax.plot(*place, color="white", zorder=3, **looks)
    ax.plot(*place, color=style.BLUE, markerfacecolor=to_rgba(style.BLUE, full), zorder=4, **looks)
    size = f"{number(most, 4)}{unit}, {full:.0%} full" if most > least else "no storage"
    plants = [
        x.name for x in case.system.hydros if x.reservoir == lake.name and x.name != lake.name
    ]
    text = size + (f". {style.shortened(', '.join(plants))}" if plants else "")
    name = style.plain(style.shortened(lake.name))
    ax.text(width, place[1], name, va="bottom", fontsize=9, fontweight="bold")
    ax.text(width, place[1] + 0.04, style.plain(text), va="top", fontsize=8, color="#525a63")


def _draw_route(ax: Axes, kind: str, start: Place, end: Place, is_main: bool) -> Any:
    colour, dashes = {
        "Turbines": (style.BLUE, "-"),
        "Canal or gate": (style.GREEN, "-"),
        "Spill": (style.GREY, "--"),
        "Pump": (style.ORANGE, ":"),
    }[kind]
    (x, y), (to_x, to_y) = start, end
    bend = 0.0 if is_main and kind != "Pump" else -0.45
    points = [start, (x + bend, y + 0.3), (x + bend, max(to_y - 0.5, y + 0.3)), (to_x, to_y)]
    (line,) = ax.plot(*zip(*points, strict=True), color=colour, linestyle=dashes, linewidth=1.4)
    return line
