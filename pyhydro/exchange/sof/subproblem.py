"""One StochOptFormat subproblem, which becomes a plain LP once its random variables are known."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, suggest
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL

Json = dict[str, Any]
Polynomial = list[tuple[float, tuple[str, ...]]]
"""Coefficients, each with the variables that it multiplies."""

_SIDES = {
    "LessThan": [(AT_MOST, "upper")],
    "GreaterThan": [(AT_LEAST, "lower")],
    "EqualTo": [(EQUAL, "value")],
    "Interval": [(AT_LEAST, "lower"), (AT_MOST, "upper")],
}
_CONES = {"Nonnegatives": [AT_LEAST], "Nonpositives": [AT_MOST], "Zeros": [EQUAL], "Reals": []}
_NO_BOUND = (AT_LEAST, -math.inf), (AT_MOST, math.inf)
_VECTOR_TERMS = {
    "VectorAffineFunction": ["terms"],
    "VectorQuadraticFunction": ["affine_terms", "quadratic_terms"],
}


class Shape(NamedTuple):
    """What outcomes must have in common to share columns and rows."""

    columns: tuple[str, ...]
    entries: tuple[tuple[int, int, float], ...]
    sense: tuple[int, ...]
    closing: tuple[int, ...]


class Instance(NamedTuple):
    """min cost · x, with matrix x (sense) rhs + coupling @ opening state."""

    shape: Shape
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    coupling: Floats


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{str(value)[:40]!r} stands where a finite number should. Correct it.")
    return float(value)


class Subproblem:
    def __init__(self, data: Json, states: Sequence[str]) -> None:
        model, pairs = data["subproblem"], data["state_variables"]
        if set(pairs) != set(states):
            raise InputError(
                f"its states are {sorted(pairs)}, but the root's are {sorted(states)}."
            )
        self.random = list(data.get("random_variables", []))
        self._incoming = {pairs[name]["in"]: state for state, name in enumerate(states)}
        declared = [variable["name"] for variable in model["variables"]]
        # A realization or an opening state takes the place of a parameter's own value.
        parameters = _parameters(model["constraints"]).items()
        self._parameters = {name: x for name, x in parameters if name not in self._incoming}
        # The last column is fixed at 1, and carries the objective's constant.
        self._columns = {
            name: j for j, name in enumerate([*(n for n in declared if n not in self.random), ""])
        }
        self._closing = tuple(self._column(pairs[name]["out"]) for name in states)
        objective = model["objective"]
        self.sense = {"min": 1, "max": -1, "feasibility": 0}[objective["sense"]]
        self._objective = _polynomial(objective["function"]) if self.sense else []
        self._lower, self._upper = (np.full(len(self._columns), side) for side in (-np.inf, np.inf))
        self._lower[-1] = self._upper[-1] = 1.0
        self._rows: list[tuple[Polynomial, int, float]] = []
        for name in self._parameters.keys() - self.random:
            self._lower[self._column(name)] = self._upper[self._column(name)] = self._parameters[
                name
            ]
        for constraint in (x for x in model["constraints"] if x["set"]["type"] != "Parameter"):
            for row in _scalar_rows(constraint["function"], constraint["set"]):
                self._add(*row)

    @classmethod
    def idle(cls, states: Sequence[str]) -> "Subproblem":
        """Passes the state on at no cost."""
        model = {
            "variables": [{"name": f"state {name}"} for name in states],
            "objective": {"sense": "feasibility"},
            "constraints": [],
        }
        pairs = {name: dict.fromkeys(("in", "out"), f"state {name}") for name in states}
        return cls({"subproblem": model, "state_variables": pairs}, states)

    def instance(self, support: Mapping[str, float]) -> Instance:
        if missing := [name for name in self.random if name not in support]:
            raise InputError(f'a realization gives no value for "{missing[0]}". Add it.')
        known = self._parameters | {name: number(support[name]) for name in self.random}
        cost = np.zeros(len(self._columns))
        for name, value in _linear(self._objective, known).items():
            cost[self._column(name)] += self.sense * value
        rows, states = len(self._rows), len(self._incoming)
        rhs, coupling = np.zeros(rows + states), np.zeros((rows + states, states))
        entries = []
        for row, (polynomial, _, bound) in enumerate(self._rows):
            linear = _linear(polynomial, known)
            rhs[row] = bound - linear.pop("", 0.0)
            for name, value in linear.items():
                if name in self._incoming:
                    coupling[row, self._incoming[name]] = -value
                elif value:
                    entries.append((row, self._column(name), value))
        # Each incoming state is also a column, which may have a cost, or be the outgoing state.
        for name, state in self._incoming.items():
            entries.append((rows + state, self._column(name), 1.0))
            coupling[rows + state, state] = 1.0
        sense = (*(row[1] for row in self._rows), *[EQUAL] * states)
        shape = Shape(tuple(self._columns), tuple(sorted(entries)), sense, self._closing)
        return Instance(shape, rhs, cost, self._lower, self._upper, coupling)

    def _column(self, name: str) -> int:
        if name not in self._columns:
            raise InputError(f'variable "{name}" is not declared. {suggest(name, self._columns)}')
        return self._columns[name]

    def _add(self, polynomial: Polynomial, sense: int, bound: float) -> None:
        """A row with one plain variable becomes its bound."""
        terms = [(value, names) for value, names in polynomial if value]
        factor, names = terms[0] if len(terms) == 1 else (0.0, ())
        if factor != 1 or len(names) != 1 or names[0] in self.random:
            self._rows.append((polynomial, sense, bound))
            return
        j = self._column(names[0])
        if sense != AT_MOST:
            self._lower[j] = max(self._lower[j], bound)
        if sense != AT_LEAST:
            self._upper[j] = min(self._upper[j], bound)


def _parameters(constraints: list[Json]) -> dict[str, float]:
    """Variables that stand for constants, and so may multiply others."""
    own = (x for x in constraints if x["set"]["type"] == "Parameter")
    return {x["function"]["name"]: number(x["set"]["value"]) for x in own}


def _scalar_rows(function: Json, domain: Json) -> list[tuple[Polynomial, int, float]]:
    kind = domain["type"]
    if kind in _SIDES:
        rows = [(_polynomial(function), sense, domain[key]) for sense, key in _SIDES[kind]]
    elif kind in _CONES:
        rows = [(row, sense, 0.0) for row in _polynomials(function) for sense in _CONES[kind]]
    elif kind == "HyperRectangle":
        rows = [
            (row, sense, bound)
            for sense, key in _SIDES["Interval"]
            for row, bound in zip(_polynomials(function), domain[key], strict=True)
        ]
    else:
        raise InputError(
            f'a constraint of the kind "{kind}" is not linear. Only LPs can be solved.'
        )
    return [(row, sense, number(x)) for row, sense, x in rows if (sense, x) not in _NO_BOUND]


def _polynomials(function: Json) -> list[Polynomial]:
    """The entries of a vector."""
    kind = function["type"]
    if kind == "VectorOfVariables":
        return [[(1.0, (name,))] for name in function["variables"]]
    if kind not in _VECTOR_TERMS:
        raise InputError(f'a function of the kind "{kind}" is not linear. Only LPs can be solved.')
    constants = enumerate(function["constants"], 1)
    rows: dict[int, Polynomial] = {index: [(number(x), ())] for index, x in constants}
    for key in _VECTOR_TERMS[kind]:
        read = _quadratic_terms if key == "quadratic_terms" else _linear_terms
        for term in function[key]:
            rows[term["output_index"]] += read([term["scalar_term"]])
    return list(rows.values())


def _polynomial(function: Json) -> Polynomial:
    kind = function["type"]
    if kind == "Variable":
        return [(1.0, (function["name"],))]
    if kind == "ScalarAffineFunction":
        return [(number(function["constant"]), ()), *_linear_terms(function["terms"])]
    if kind != "ScalarQuadraticFunction":
        raise InputError(f'a function of the kind "{kind}" is not linear. Only LPs can be solved.')
    linear = [(number(function["constant"]), ()), *_linear_terms(function["affine_terms"])]
    return linear + _quadratic_terms(function["quadratic_terms"])


def _quadratic_terms(terms: list[Json]) -> Polynomial:
    """The format writes ½ x'Qx, so a square's coefficient counts half."""
    pairs = [(number(x["coefficient"]), (x["variable_1"], x["variable_2"])) for x in terms]
    return [(value / 2 if names[0] == names[1] else value, names) for value, names in pairs]


def _linear_terms(terms: list[Json]) -> Polynomial:
    return [(number(term["coefficient"]), (term["variable"],)) for term in terms]


def _linear(polynomial: Polynomial, known: Mapping[str, float]) -> dict[str, float]:
    """Coefficients by variable once the random ones are known. The constant has the name ""."""
    linear: dict[str, float] = defaultdict(float)
    for value, names in polynomial:
        unknown = [name for name in names if name not in known]
        if len(unknown) > 1:
            raise InputError(f"it multiplies {unknown[0]} by {unknown[1]}. Only LPs can be solved.")
        linear["".join(unknown)] += value * math.prod(known.get(name, 1.0) for name in names)
    return linear
