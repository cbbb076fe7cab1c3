"""SDDP.jl's cut files, as text and as arrays."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import some_names
from pyhydro.errors import InputError, suggest
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts


@dataclass(frozen=True, eq=False)
class NodeCuts:
    """Planes on the cost after one node, as a function of its closing state."""

    states: tuple[str, ...]
    """Their names."""
    intercepts: Floats
    """The value of each cut where every state is zero."""
    slopes: Floats
    """Indexed [cut, state]."""

    def __repr__(self) -> str:
        return f"<{len(self.intercepts):,} cuts on {some_names(self.states) or 'no state'}>"

    def heights(self, state: Mapping[str, float]) -> Floats:
        """The value of each cut at a state.

        Args:
            state: The value of each of `states`, in the file's units.

        Returns:
            One number for each cut, in the file's money.
        """
        return self.intercepts + self.slopes @ np.array([state[name] for name in self.states])


class FileUnits(NamedTuple):
    """How a program's cuts appear in a file."""

    nodes: Sequence[Sequence[str]]
    """Names, by stage and node."""
    states: Sequence[str]
    factors: Floats
    """Indexed [stage, intercept then slopes]: file value = factor × our value."""


def parse_cuts(document: Any) -> dict[str, NodeCuts]:
    if not isinstance(document, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("node"), str) for entry in document
    ):
        raise InputError("this is not an SDDP.jl cut file, which lists an object for each node.")
    nodes: dict[str, NodeCuts] = {}
    for entry in document:
        if entry["node"] in nodes:
            raise InputError(f'node "{entry["node"]}" is listed twice. Merge its cuts.')
        nodes[entry["node"]] = _parse_node(entry)
    return nodes


def _parse_node(entry: dict[str, Any]) -> NodeCuts:
    where = f'node "{entry["node"]}"'
    if entry.get("multi_cuts") or entry.get("risk_set_cuts"):
        raise InputError(f"{where} has multi-cuts. Train with cut_type = SDDP.SINGLE_CUT.")
    try:
        cuts = entry.get("single_cuts", [])
        states = tuple(dict.fromkeys(name for cut in cuts for name in cut["coefficients"]))
        slopes, points = (
            np.array([[cut.get(key, {}).get(name, 0) for name in states] for cut in cuts], float)
            for key in ("coefficients", "state")
        )
        heights = np.array([cut["intercept"] for cut in cuts], float)
        slopes = slopes.reshape(len(cuts), len(states))
        # The file's "intercept" is the value at the cut's own state, not at zero.
        intercepts = heights - (slopes * points.reshape(slopes.shape)).sum(axis=1)
        if np.isfinite(intercepts).all():
            return NodeCuts(states, intercepts, slopes)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        pass
    raise InputError(f"{where}: every cut needs an intercept and coefficients that are numbers.")


def add_file_cuts(cuts: Sequence[Cuts], nodes: Mapping[str, NodeCuts], units: FileUnits) -> None:
    """Adds a file's cuts to a program's."""
    places = {name: (t, n) for t, names in enumerate(units.nodes) for n, name in enumerate(names)}
    for name, found in nodes.items():
        if name not in places:
            raise InputError(f'node "{name}" is not in the problem. {suggest(name, places)}')
        planes = np.zeros((len(found.intercepts), 1 + len(units.states)))
        planes[:, 0] = found.intercepts
        for state, slopes in zip(found.states, found.slopes.T, strict=True):
            if state not in units.states:
                hint = suggest(state, units.states)
                raise InputError(f'state "{state}" is not in the problem. {hint}')
            planes[:, 1 + units.states.index(state)] = slopes
        stage, node = places[name]
        cuts[stage].extend(node, planes / units.factors[stage])


def format_cuts(cuts: Sequence[Cuts], units: FileUnits) -> str:
    """SDDP.jl's reader needs all three lists, and a decimal point in every number."""
    entries = []
    for pool, names, factors in zip(cuts, units.nodes, units.factors, strict=True):
        for node, name in enumerate(names):
            single = [
                {
                    "intercept": intercept,
                    "coefficients": dict(zip(units.states, slopes, strict=True)),
                }
                for intercept, *slopes in (pool.of(node).T * factors).tolist()
            ]
            entry = {"node": name, "single_cuts": single, "multi_cuts": [], "risk_set_cuts": []}
            if name:
                entries.append(json.dumps(entry, allow_nan=False))
    return "[" + ",\n".join(entries) + "]\n"


def lattice_node_names(program: Program) -> list[list[str]]:
    """As SDDP.jl prints the nodes of a Markovian graph."""
    layers = enumerate(program.lattice.layers, 1)
    return [[f"({stage}, {node + 1})" for node in range(layer.nodes)] for stage, layer in layers]


def discounts(program: Program) -> Floats:
    """SDDP.jl has no discount, so each stage's costs are put into the first stage's money."""
    return np.power(program.discount, np.arange(len(program.stages), dtype=float))
