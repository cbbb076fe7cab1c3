"""Writes a Program as StochOptFormat, in the one way that SDDP.jl's reader gets right.

- A random cost is a private random variable that carries the whole coefficient.
- A node's equal outcomes are merged, probabilities are floats, and the discount is in the costs.
- Random variables and incoming states have no bounds, and a random bound is a constraint.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputWarning, warn
from pyhydro.files import FilePath, check_replaceable
from pyhydro.json_file import json_starts_like, write_json
from pyhydro.methods.method import case_and_program
from pyhydro.methods.sddp.cut_file import discounts, lattice_node_names
from pyhydro.program.program import (
    AT_LEAST,
    AT_MOST,
    COST,
    EQUAL,
    LOWER,
    NONE,
    RHS,
    UPPER,
    Program,
    Stage,
)
from pyhydro.training.lower_bounds import cost_to_go_bounds

Json = dict[str, Any]
Term = tuple[float, str] | tuple[float, str, str]

_SETS = {
    AT_MOST: ("LessThan", "upper"),
    EQUAL: ("EqualTo", "value"),
    AT_LEAST: ("GreaterThan", "lower"),
}
_OPENING = r'\{"version": .*"description": "Costs are discounted to stage 1\. Read it with bound'


def write_sof(problem: Case | Program, path: FilePath) -> float:
    """Writes a problem as StochOptFormat, with its costs discounted to the first stage.

    Args:
        problem: A case, or a problem from `read_sof`.
        path: The file's path. One that ends in .gz is packed.

    Returns:
        The `bound` to give SDDP.jl's `read_from_file`.
    """
    check_replaceable(path, "an export of pyhydro's", lambda file: json_starts_like(file, _OPENING))
    case, program = case_and_program(problem)
    _warn_of_losses(program)
    bound = max(float(np.abs(cost_to_go_bounds(program) * discounts(program)).max()), 1.0)
    names, states = node_names(program, every=True), state_names(program)
    document = {
        "version": {"major": 1, "minor": 0},
        "name": (case and case.name) or program.source or "pyhydro",
        "description": f"Costs are discounted to stage 1. Read it with bound = {bound!r}.",
        "root": {
            "state_variables": dict(zip(states, program.initial.tolist(), strict=True)),
            "successors": _successors(program, names, 0, 0),
        },
        "nodes": dict(_nodes(program, names)),
        "subproblems": {f"stage {t + 1}": _subproblem(program, t) for t in range(len(names))},
    }
    write_json(path, document)
    return bound


def node_names(program: Program, every: bool = False) -> Sequence[Sequence[str]]:
    """A graph that was read keeps its names. Nodes that were added to it have none."""
    if program.graph is None or (every and not all(map(all, program.graph.nodes))):
        return lattice_node_names(program)
    return program.graph.nodes


def state_names(program: Program) -> list[str]:
    return [s.name if s.kind == "state" else f"{s.kind}:{s.name}" for s in program.states]


def _warn_of_losses(program: Program) -> None:
    if program.risk_averse:
        warn(
            "StochOptFormat has no risk measure, so the file is risk neutral. In SDDP.jl, train "
            f"with {_risk_measures(program)}.",
            InputWarning,
        )
    if any(((s.terms.state != NONE) & (s.terms.series != NONE)).any() for s in program.stages):
        warn(
            "a random variable multiplies a state. The file is valid, but SDDP.jl reads such "
            "products as quadratic constraints, which HiGHS refuses. Use the Julia back end.",
            InputWarning,
        )


def _risk_measures(program: Program) -> str:
    if len(set(program.risk)) > 1:
        return (
            "EAVaR(lambda = 1 - weight, beta = tail), where each node takes the weight and tail of "
            "the stage after it, and the root node those of stage 1"
        )
    weight, tail = program.risk_at(0)
    return f"EAVaR(lambda = {1.0 - weight}, beta = {tail}), at the root node too"


def _successors(program: Program, names: Sequence[Sequence[str]], stage: int, node: int) -> Json:
    """Arcs of probability zero stay: SDDP.jl shares cuts only among nodes with the same children.

    A node that can never be reached need not be feasible, so it gets just one parent.
    """
    transition = program.lattice.layers[stage].transition
    kept = transition.any(axis=0) | (node == 0)
    return {
        names[stage][child]: float(transition[node, child])
        for child in np.flatnonzero(kept).tolist()
    }


def _nodes(program: Program, names: Sequence[Sequence[str]]) -> Iterator[tuple[str, Json]]:
    for stage, layer in enumerate(program.lattice.layers):
        variables, supports = _random_variables(program, stage)
        for node, name in enumerate(names[stage]):
            entry: Json = {"subproblem": f"stage {stage + 1}"}
            if variables:
                here = layer.node == node
                distinct, same = np.unique(supports[here], axis=0, return_inverse=True)
                chances = np.minimum(np.bincount(same.ravel(), layer.probability[here]), 1.0)
                entry["realizations"] = [
                    {"probability": chance, "support": dict(zip(variables, row, strict=True))}
                    for chance, row in zip(chances.tolist(), distinct.tolist(), strict=True)
                ]
            if stage + 1 < len(names):
                entry["successors"] = _successors(program, names, stage + 1, node)
            elif program.repeat:  # The chance of going round again is the discount.
                arcs = _successors(program, names, program.cycle.start, node)
                entry["successors"] = {to: x * program.cycle_discount for to, x in arcs.items()}
            yield name, entry


def _random_variables(program: Program, stage: int) -> tuple[list[str], Floats]:
    """Their names, and their values indexed [outcome, variable]."""
    lp, values = program.stages[stage], program.lattice.layers[stage].values
    series = np.setdiff1d(lp.terms.series[lp.terms.target != COST], [NONE])
    priced = _positions(lp, COST)
    costs = lp.realize(values, program.initial[None]).cost[:, priced] * _cost_factor(program, stage)
    names = [f"series{k + 1}" for k in series] + [f"cost{j + 1}" for j in priced]
    return names, np.hstack([values[:, series], costs])


def _subproblem(program: Program, stage: int) -> Json:
    lp, (random, _) = program.stages[stage], _random_variables(program, stage)
    columns = [f"x{j + 1}" for j in range(len(lp.cost))]
    incoming = [f"in{s + 1}" for s in range(len(program.states))]
    priced, cost = _positions(lp, COST), lp.cost * _cost_factor(program, stage)
    objective: list[Term] = [(1.0, f"cost{j + 1}", columns[j]) for j in priced]
    objective += [(cost[j], columns[j]) for j in np.setdiff1d(np.flatnonzero(cost), priced)]
    pairs = zip(state_names(program), incoming, lp.structure.closing, strict=True)
    return {
        "state_variables": {name: {"in": start, "out": columns[j]} for name, start, j in pairs},
        "random_variables": random,
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in columns + incoming + random],
            "objective": {
                "sense": "min" if program.sense > 0 else "max",
                "function": _function(objective),
            },
            "constraints": [*_rows(lp, columns), *_bounds(lp, columns, is_first=stage == 0)],
        },
    }


def _rows(lp: Stage, columns: list[str]) -> Iterator[Json]:
    matrix = lp.structure.matrix
    for row, (sense, rhs) in enumerate(zip(lp.structure.sense, lp.rhs, strict=True)):
        span = slice(*matrix.indptr[row : row + 2])
        entries = zip(matrix.data[span], matrix.indices[span], strict=True)
        known: list[Term] = [(value, columns[j]) for value, j in entries]
        yield _constraint(_function(known + _moved_left(lp, RHS, row)), sense, rhs)


def _bounds(lp: Stage, columns: list[str], is_first: bool) -> Iterator[Json]:
    for target, sense, bounds in ((LOWER, AT_LEAST, lp.lower), (UPPER, AT_MOST, lp.upper)):
        for j in np.flatnonzero(np.isfinite(bounds)).tolist():
            random = _moved_left(lp, target, j)
            # SDDP.jl refuses an initial state outside the first stage's bounds, but not its rows.
            if random or (is_first and j in lp.structure.closing):
                yield _constraint(_function([(1.0, columns[j]), *random]), sense, bounds[j])
            else:
                yield _constraint({"type": "Variable", "name": columns[j]}, sense, bounds[j])


def _moved_left(lp: Stage, target: int, position: int) -> list[Term]:
    terms = lp.terms.where((lp.terms.target == target) & (lp.terms.position == position))
    moved: list[Any] = []
    for series, state, factor in zip(terms.series, terms.state, terms.factor, strict=True):
        names = [] if series == NONE else [f"series{series + 1}"]
        if state != NONE:
            names.append(f"in{state + 1}")
        moved.append((-factor, *names))
    return moved


def _constraint(function: Json, sense: int, rhs: float) -> Json:
    kind, key = _SETS[sense]
    return {"function": function, "set": {"type": kind, key: float(rhs)}}


def _function(terms: list[Term]) -> Json:
    linear = [{"coefficient": float(t[0]), "variable": t[1]} for t in terms if len(t) == 2]
    products = [
        {"coefficient": float(t[0]), "variable_1": t[1], "variable_2": t[2]}
        for t in terms
        if len(t) == 3
    ]
    if not products:
        return {"type": "ScalarAffineFunction", "terms": linear, "constant": 0.0}
    kind = "ScalarQuadraticFunction"
    return {"type": kind, "affine_terms": linear, "quadratic_terms": products, "constant": 0.0}


def _positions(lp: Stage, target: int) -> np.ndarray:
    return np.unique(lp.terms.position[lp.terms.target == target])


def _cost_factor(program: Program, stage: int) -> float:
    return program.sense * program.discount**stage
