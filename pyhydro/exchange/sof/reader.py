"""Reads a linear StochOptFormat problem into a Program."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.exchange.sof.cycle import lay_out_cycle
from pyhydro.exchange.sof.graph import TOLERANCE, Level, has_cycle, lay_out, read_arcs
from pyhydro.exchange.sof.merge import merge
from pyhydro.exchange.sof.subproblem import Instance, Json, Subproblem, number
from pyhydro.files import FilePath
from pyhydro.json_file import read_json
from pyhydro.program.program import COST, Graph, Program, Stage, State
from pyhydro.system.declaration import located
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer

_CERTAIN: list[Json] = [{"probability": 1.0, "support": {}}]


def read_sof(path: FilePath) -> Program:
    """Reads a linear StochOptFormat problem.

    Args:
        path: The file's path.

    Returns:
        A problem that `SDDP` and `Exact` can train on. A maximum becomes a negative cost.
    """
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
    first, arcs = read_arcs(document["root"], nodes)
    if has_cycle(arcs):
        levels, repeat, discount, weights = lay_out_cycle(first, arcs)
    else:
        (levels, discount), repeat, weights = lay_out(first, arcs), 0, ()
    idle = Subproblem.idle(list(initial)).instance({})
    stages, layers = zip(
        *(_stage(level, nodes, subproblems, idle) for level in levels), strict=True
    )
    if weights:
        stages = tuple(map(_weighted, stages, weights))
    width = max(layer.values.shape[1] for layer in layers)
    lattice = Lattice(
        tuple(f"random {k + 1}" for k in range(width)),
        tuple(Layer(x.transition, x.node, x.probability, _padded(x.values, width)) for x in layers),
    )
    states = tuple(State("state", name, number(value), 0.0) for name, value in initial.items())
    names = [tuple(level.nodes) for level in levels]
    if repeat:
        names[-1] = ("",) * len(names[-1])  # It shares the cuts of the stage that has the names.
    graph = Graph(tuple(names), senses == {-1}, document, weights)
    program = Program(stages, states, lattice, discount, source=source, graph=graph)
    return replace(program, repeat=repeat, copies=min(repeat, 1))


def _weighted(stage: Stage, weight: float) -> Stage:
    factor = stage.terms.factor * np.where(stage.terms.target == COST, weight, 1.0)
    return replace(stage, cost=weight * stage.cost, terms=stage.terms._replace(factor=factor))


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
