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


def loops_of(lines: Sequence[Line]) -> list[Loop]:
    """One for each line that a spanning tree leaves out. Every other loop is a sum of these."""
    links = defaultdict(list)
    for number, line in enumerate(lines):
        if line.reactance is not None:
            links[line.from_].append((number, line.to, 1))
            links[line.to].append((number, line.from_, -1))
    ways: dict[str, Loop] = {}  # From the root of its tree to each bus.
    for root in links:
        if root in ways:
            continue
        ways[root], queue = {}, [root]
        for bus in queue:
            for number, other, sign in links[bus]:
                if other not in ways:
                    ways[other] = ways[bus] | {number: sign}
                    queue.append(other)
    in_tree = {number for way in ways.values() for number in way}
    return [
        _closed(ways[line.from_], number, ways[line.to])
        for number, line in enumerate(lines)
        if line.reactance is not None and number not in in_tree
    ]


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
