"""A diagram of each river: a row for each reservoir, with water running down the page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.errors import InputError
from pyhydro.report import static, style
from pyhydro.simulation.totals import limits_of
from pyhydro.system.components import Reservoir
from pyhydro.system.energy import downstream_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_INCHES, ROW_PIXELS, COLUMN_PIXELS = 0.36, 44, 22
ROUTES = {
    "Turbines": (style.BLUE, ()),
    "Canal or gate": (style.GREEN, ()),
    "Spill": (style.GREY, (4, 2)),
    "Pump": (style.ORANGE, (1, 2)),
}
"""The colour and the dashes of each kind."""
Place = tuple[float, float]
"""A column and a row."""
Route = tuple[str, str, str | None]
"""Its kind, and the lakes between which it runs."""


class Lake(NamedTuple):
    name: str
    place: Place
    full: float | None
    """None if it stores nothing."""
    text: str


class River(NamedTuple):
    """Lakes that some route joins."""

    lakes: list[Lake]
    lines: list[tuple[str, list[Place]]]

    @property
    def columns(self) -> float:
        return 1 + max(lake.place[0] for lake in self.lakes)

    @property
    def rows(self) -> float:
        return 1 + max(lake.place[1] for lake in self.lakes)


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
    found, top, kinds = rivers(case), 0.0, {}
    if ax is None:
        from matplotlib import pyplot

        inches = 0.9 + ROW_INCHES * max(sum(each.rows + 1 for each in found), 4)
        ax = pyplot.subplots(figsize=(6, inches), layout="constrained")[1]
    width = max(each.columns for each in found)
    for each in found:
        if top:
            ax.axhline(top - 0.9, color=style.GRID)
        for lake in each.lakes:
            _draw_lake(ax, lake, top, width)
        for kind, points in each.lines:
            (colour, dashes), (x, y) = ROUTES[kind], zip(*points, strict=True)
            (kinds[kind],) = ax.plot(x, [top + row for row in y], color=colour, dashes=dashes)
        top += each.rows + 1
    ax.set(xlim=(-0.8, max(12, 3 * width)), ylim=(top - 1.2, -0.6))
    ax.axis("off")
    return static.finish(
        ax, "Reservoirs and routes", [(line, kind) for kind, line in kinds.items()]
    )


def _draw_lake(ax: Axes, lake: Lake, top: float, width: float) -> None:
    x, y = lake.place[0], top + lake.place[1]
    looks: dict[str, Any] = {"marker": "o"} if lake.full is None else {"marker": "v", "ms": 12}
    ax.plot(x, y, color=style.BLUE, markerfacecolor=_fill(lake), zorder=4, **looks)
    ax.text(width, y, static.plain(lake.name), va="bottom", fontsize=9, fontweight="bold")
    ax.text(width, y + 0.04, static.plain(lake.text), va="top", fontsize=8, color="#525a63")


def _fill(lake: Lake) -> str:
    return style.mixed("#ffffff", style.BLUE, lake.full or 0.0)


def svg(river: River) -> str:
    def pixels(column: float, row: float) -> tuple[int, int]:
        return round(COLUMN_PIXELS * (column + 1)), round(ROW_PIXELS * (row + 0.5))

    parts, left = [], pixels(river.columns, 0)[0]
    for kind, points in river.lines:
        corners = " ".join("{},{}".format(*pixels(*point)) for point in points)
        parts.append(f'<polyline points="{corners}" {stroke(kind)}/>')
    for lake in river.lakes:
        x, y = pixels(*lake.place)
        shape = f'path d="M{x - 9} {y - 7}h18l-9 16z"'
        if lake.full is None:
            shape = f'circle cx="{x}" cy="{y}" r="5"'
        parts += [
            f'<{shape} fill="{_fill(lake)}" stroke="{style.BLUE}"/>',
            f'<text x="{left}" y="{y - 2}" class="name">{escape(lake.name)}</text>',
            f'<text x="{left}" y="{y + 13}">{escape(lake.text)}</text>',
        ]
    width = left + max(max(9 * len(x.name), 7 * len(x.text)) for x in river.lakes)
    return f'<svg width="{width}" height="{pixels(0, river.rows - 0.2)[1]}">{"".join(parts)}</svg>'


def stroke(kind: str) -> str:
    colour, dashes = ROUTES[kind]
    pattern = " ".join(str(1.5 * dash) for dash in dashes) or "none"
    return f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{pattern}"'


def rivers(case: Case, volumes: Mapping[str, float] = {}) -> list[River]:
    """The longest comes first. Lakes hold those volumes, or else their initial ones."""
    routes, lakes = list(_routes(case)), {lake.name: lake for lake in case.system.reservoirs}
    main, found = _main_routes(routes), []
    for names, own in _basins(downstream_first(case.system)[::-1], routes):
        places = _places(names, main)
        shown = [
            _lake(case, lakes[x], volumes.get(x, lakes[x].initial), place)
            for x, place in places.items()
        ]
        found.append(River(shown, list(_lines(own, main, places))))
    return sorted(found, key=lambda each: -len(each.lakes))


def _basins(names: list[str], routes: list[Route]) -> list[tuple[list[str], list[Route]]]:
    """The lakes and the routes of each, in the order given."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    number = {name: k for k, name in enumerate(names)}
    ends = [(number[start], number[end or start]) for _, start, end in routes]
    links = coo_array(([1] * len(ends), tuple(zip(*ends, strict=True))), shape=[len(names)] * 2)
    count, basin = connected_components(links, directed=False)
    basins: list[tuple[list[str], list[Route]]] = [([], []) for _ in range(count)]
    for name in names:
        basins[basin[number[name]]][0].append(name)
    for route in routes:
        basins[basin[number[route[1]]]][1].append(route)
    return basins


def _routes(case: Case) -> Iterator[Route]:
    """A pump's is drawn from the lake that it fills."""
    system = case.system
    for x in system.hydros:
        yield "Turbines" if x.productivity != 0 else "Canal or gate", x.reservoir, x.to
    yield from (("Canal or gate", x.reservoir, x.to) for x in system.canals)
    yield from (("Spill", x.name, x.spill_to) for x in system.reservoirs)
    yield from (("Pump", x.to, x.reservoir) for x in system._lifts)


def _main_routes(routes: list[Route]) -> dict[str, str | None]:
    """By lake, where its first route downhill leads."""
    return {start: end for kind, start, end in reversed(routes) if kind != "Pump"}


def _places(names: list[str], main: dict[str, str | None]) -> dict[str, Place]:
    """A lake comes after all above it, as in `names`.

    The longest branch runs straight, and others join it.
    """
    above, sizes = defaultdict[str | None, list[str]](list), defaultdict[str | None, int](int)
    for name in names:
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


def _lake(case: Case, lake: Reservoir, volume: float, place: Place) -> Lake:
    least, most = lake._usable_range or limits_of(case, lake)
    full, text = None, "no storage"
    if most > least:
        full = min(max((volume - least) / (most - least), 0), 1)
        text = f"{number(most, 4)}{case.horizon._unit(' hm³')}, {full:.0%} full"
    plants = [x.name for x in case.system.hydros if x.reservoir == lake.name != x.name]
    text += f". {style.shortened(', '.join(plants))}" if plants else ""
    return Lake(style.shortened(lake.name), place, full, text)


def _lines(
    routes: list[Route], main: dict[str, str | None], places: dict[str, Place]
) -> Iterator[tuple[str, list[Place]]]:
    with_other_routes = {start for kind, start, _ in routes if kind != "Spill"}
    for kind, start, end in routes:
        is_main = main[start] == end
        if kind == "Spill" and is_main and start in with_other_routes:
            continue  # Another route's line shows the way already.
        x, y = places[start]
        bent = x if is_main and kind != "Pump" else x - 0.45
        to = (bent, y + 0.6) if end is None else places[end]
        yield kind, [(x, y), (bent, y + 0.3), (bent, max(to[1] - 0.5, y + 0.3)), to]
