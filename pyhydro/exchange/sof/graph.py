"""Lays an acyclic policy graph out in stages."""

from collections import defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.exchange.sof.subproblem import number
from pyhydro.uncertainty.lattices.lattice import refuse_large_lattice

TOLERANCE = 1e-6
Arcs = dict[str | None, float]
"""Probabilities by the next node. None is the end of the process."""


class Level(NamedTuple):
    nodes: list[str]
    """A node without a name only waits: for a node of a later stage, or for ever."""
    transition: Floats


def read_arcs(root: dict[str, Any], nodes: dict[str, Any]) -> tuple[Arcs, dict[str, Arcs]]:
    """Those of the root, and those of each node."""
    if not (first := _arcs("the root", root["successors"], nodes)):
        raise InputError("the root has no successors, so there is nothing to solve.")
    return first, {
        name: _arcs(f'node "{name}"', node.get("successors", {}), nodes)
        for name, node in nodes.items()
    }


def has_cycle(arcs: dict[str, Arcs]) -> bool:
    try:
        TopologicalSorter(arcs).prepare()
    except CycleError:
        return True
    return False


def in_order(names: Iterable[str | None]) -> list[str]:
    return sorted(map(str, names), key=_rank)


def lay_out(first: Arcs, arcs: dict[str, Arcs]) -> tuple[list[Level], float]:
    """The stages, and the discount where every node goes on with the same probability."""
    stage_of = _stages(first, arcs)
    last = max(stage_of.values())
    going_on = [sum(arcs[name].values()) for name, stage in stage_of.items() if stage < last]
    is_uniform = going_on and max(going_on) - min(going_on) < 1e-12 and min(going_on) > 0
    skips = any(
        stage_of[str(to)] > stage + 1 for name, stage in stage_of.items() for to in arcs[name]
    )
    discount = going_on[0] if is_uniform and not skips and going_on[0] < 1 - TOLERANCE else 1.0

    levels, rows = [], [_completed(first, 1.0)]
    for stage in range(last + 1):
        targets = list(dict.fromkeys(target for row in rows for target in row))
        targets.sort(key=lambda name: (name is None or stage_of[name] > stage, _rank(name)))
        refuse_large_lattice(1, len(rows), len(targets))
        names = [name if name is not None and stage_of[name] == stage else "" for name in targets]
        levels.append(
            Level(names, np.array([[row.get(to, 0.0) for to in targets] for row in rows]))
        )
        rows = [
            _completed(arcs[name], discount) if name else {target: 1.0}
            for name, target in zip(names, targets, strict=True)
        ]
    return levels, discount


def _rank(name: str | None) -> tuple[int, str]:
    """Orders "(2, 9)" before "(2, 10)"."""
    return len(name or ""), name or ""


def _arcs(owner: str, successors: dict[str, Any], nodes: dict[str, Any]) -> Arcs:
    arcs: Arcs = {}
    for name, probability in successors.items():
        if name not in nodes or not name:
            raise InputError(f'{owner}: successor "{name}" does not exist. {suggest(name, nodes)}')
        arcs[name] = number(probability)
    if min(arcs.values(), default=0) < 0 or sum(arcs.values()) > 1 + TOLERANCE:
        raise InputError(f"{owner}: its successors' probabilities must sum to between 0 and 1.")
    return arcs


def _stages(first: Arcs, arcs: dict[str, Arcs]) -> dict[str, int]:
    """The length of the longest path to each node that the root can reach."""
    order = list(TopologicalSorter(arcs).static_order())[::-1]
    stage_of: dict[Any, int] = defaultdict(int, dict.fromkeys(first, 0))
    for name in order:
        for child in arcs[str(name)] if name in stage_of else ():
            stage_of[child] = max(stage_of[child], stage_of[name] + 1)
    return dict(stage_of)


def _completed(arcs: Arcs, discount: float) -> Arcs:
    """Probabilities that sum to 1: what is missing leads to the end."""
    total = sum(arcs.values())
    if total > discount - TOLERANCE:
        return {name: probability / total for name, probability in arcs.items()}
    return arcs | {None: 1 - total}
