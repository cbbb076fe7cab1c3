"""Reads a linear, acyclic StochOptFormat problem into a Program."""

from pathlib import Path
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.files import FilePath
from pyhydro.io.json_file import read_json
from pyhydro.io.sof.graph import TOLERANCE, Level, lay_out
from pyhydro.io.sof.merge import merge
from pyhydro.io.sof.subproblem import Instance, Json, Subproblem, number
from pyhydro.program.program import Graph, Program, Stage, State
from pyhydro.system.declaration import located
from pyhydro.uncertainty.lattice import Lattice, Layer

_CERTAIN: list[Json] = [{"probability": 1.0, "support": {}}]


def read_sof(path: FilePath) -> Program:
    """A problem that `SDDP` and `Exact` can train on. A maximum becomes a negative cost."""
    document = read_json(path)
    with located(str(path)):
        try:
            return program_of(document, Path(path).name)
        except InputError:
            raise
        except KeyError as error:
            fault = f"{error} is missing or unknown"
        except (AttributeError, IndexError, OverflowError, TypeError, ValueError):
            fault = "a value has the wrong type"
        raise InputError(f"this is not valid StochOptFormat: {fault}. Check it against the schema.")


def program_of(document: Json, source: str) -> Program:
    if document["version"]["major"] != 1:
        raise InputError(f"it has StochOptFormat version {document['version']['major']!r}, not 1.")
    initial, nodes = document["root"]["state_variables"], document["nodes"]
    subproblems = {}
    for name, data in document["subproblems"].items():
        with located(f'subproblem "{name}"'):
            subproblems[name] = Subproblem(data, list(initial))
    senses = {subproblem.sense for subproblem in subproblems.values()} - {0}
    if len(senses) > 1:
        raise InputError("some subproblems minimise and others maximise. Use one sense.")
    levels, discount = lay_out(document["root"], nodes)
    idle = Subproblem.idle(list(initial)).instance({})
    stages, layers = zip(
        *(_stage(level, nodes, subproblems, idle) for level in levels), strict=True
    )
    width = max(layer.values.shape[1] for layer in layers)
    lattice = Lattice(
        tuple(f"random {k + 1}" for k in range(width)),
        tuple(Layer(x.transition, x.node, x.probability, _padded(x.values, width)) for x in layers),
    )
    states = tuple(State("state", name, number(value), 0.0) for name, value in initial.items())
    graph = Graph(tuple(tuple(level.nodes) for level in levels), senses == {-1}, document)
    return Program(stages, states, lattice, discount, source=source, graph=graph)


def _stage(
    level: Level, nodes: Json, subproblems: dict[str, Subproblem], idle: Instance
) -> tuple[Stage, Layer]:
    outcomes = []
    for node, name in enumerate(level.nodes):
        with located(f'node "{name}"'):
            own = _outcomes(nodes[name], subproblems) if name else [(1.0, idle)]
        outcomes += [(node, *outcome) for outcome in own]
    owners, probabilities, instances = zip(*outcomes, strict=True)
    stage, values = merge(list(instances))
    return stage, Layer(level.transition, np.array(owners), np.array(probabilities), values)


def _outcomes(node: Json, subproblems: dict[str, Subproblem]) -> list[tuple[float, Any]]:
    if (name := node["subproblem"]) not in subproblems:
        raise InputError(f'subproblem "{name}" does not exist. {suggest(name, subproblems)}')
    realizations = node.get("realizations") or _CERTAIN
    chances = [number(realization["probability"]) for realization in realizations]
    if min(chances) < 0 or abs(sum(chances) - 1) > TOLERANCE:
        raise InputError(f"its realizations' probabilities sum to {sum(chances):g}. Make it 1.")
    instances = [subproblems[name].instance(each["support"]) for each in realizations]
    return list(zip(np.divide(chances, sum(chances)), instances, strict=True))


def _padded(values: Floats, width: int) -> Floats:
    return np.ascontiguousarray(np.pad(values, ((0, 0), (0, width - values.shape[1]))))
