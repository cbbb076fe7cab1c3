"""The loops of a grid of reactances, around which the differences of angle must sum to zero."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyhydro.errors import InputError
from pyhydro.system.components import Line
from pyhydro.system.profiles import Profile, extremes

Loop = dict[int, int]
"""By the number of a line: 1 where the loop runs along it, and −1 where against it."""
Links = dict[str, list[tuple[int, str, int]]]
"""By bus: each line's number, its other end, and 1 if it runs that way or else −1."""
Tree = dict[str, tuple[int, str, int] | None]
"""By bus, in the order reached: the line by which it was, the bus before, and that sign."""

NEARBY_BUSES = 100
"""A search for a short loop goes no further."""


def loops_of(lines: Sequence[Line]) -> list[Loop]:
    """One for each line that a spanning tree leaves out. Every other loop is a sum of these.

    Each closes by way of the tree and the lines before it. By the tree alone, the loops of a mesh
    would be as long as it is wide.
    """
    grid = {number: line for number, line in enumerate(lines) if line.reactance is not None}
    links: Links = defaultdict(list)
    for number, line in grid.items():
        _link(links, number, line)
    tree: Tree = {}
    for root in links:
        if root not in tree:
            tree |= _tree_from(root, links)
    usable: Links = defaultdict(list)
    for step in filter(None, tree.values()):
        _link(usable, step[0], grid.pop(step[0]))
    order, loops = {bus: place for place, bus in enumerate(tree)}, []
    for number in sorted(grid, key=lambda k: max(order[grid[k].from_], order[grid[k].to])):
        line = grid[number]
        near = _tree_from(line.from_, usable, until=line.to)
        ways = near if line.to in near else tree
        loops.append(_closed(_way_to(line.from_, ways), number, _way_to(line.to, ways)))
        _link(usable, number, line)
    return loops


def _link(links: Links, number: int, line: Line) -> None:
    links[line.from_].append((number, line.to, 1))
    links[line.to].append((number, line.from_, -1))


def _tree_from(root: str, links: Links, until: str | None = None) -> Tree:
    """Breadth first: to all buses, or nearby `until` it reaches one."""
    tree: Tree = {root: None}
    queue = [root]
    for bus in queue:
        for number, other, sign in links[bus]:
            if other not in tree:
                tree[other] = number, bus, sign
                queue.append(other)
            if until is not None and (other == until or len(tree) > NEARBY_BUSES):
                return tree
    return tree


def _way_to(bus: str, tree: Tree) -> Loop:
    """From the root."""
    way = {}
    while step := tree[bus]:
        number, bus, sign = step
        way[number] = sign
    return way


def _closed(there: Loop, line: int, back: Loop) -> Loop:
    out = {number: sign for number, sign in there.items() if number not in back}
    home = {number: -sign for number, sign in back.items() if number not in there}
    return out | {line: 1} | home


def check_grid(lines: Sequence[Line]) -> None:
    """A line that may not flow one way fixes the order of its ends' angles. Where those orders
    run in a circle, the angles are all equal, and no line between them can carry anything."""
    looped = [lines[number] for number in sorted({k for loop in loops_of(lines) for k in loop})]
    ends = dict.fromkeys(bus for line in looped for bus in (line.from_, line.to))
    buses = {bus: k for k, bus in enumerate(ends)}
    orders = [(buses[x.from_], buses[x.to]) for x in looped if _is_closed(x._back)]
    orders += [(buses[x.to], buses[x.from_]) for x in looped if _is_closed(x.capacity)]
    if not orders:
        return
    graph = coo_array((np.ones(len(orders)), np.transpose(orders)), (len(buses), len(buses)))
    _, group = connected_components(graph, connection="strong")
    for line in looped:
        key = "capacity" if _is_closed(line.capacity) else "capacity_back"
        if group[buses[line.from_]] == group[buses[line.to]] and (
            _is_closed(line.capacity) or _is_closed(line._back)
        ):
            raise InputError(
                f"{line.label}: {key} is 0, and with its reactance that ties the angles of a loop "
                f"together, so no power can flow between its buses. Raise {key}, leave out "
                "reactance, or remove the line."
            )


def _is_closed(capacity: Profile) -> bool:
    return not isinstance(capacity, str) and extremes(capacity)[1] == 0
