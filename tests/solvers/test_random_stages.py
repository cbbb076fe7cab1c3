"""Both stage solvers against SciPy's linprog, on random LPs that hold every cut as a row."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

from pyhydro.errors import InfeasibleError
from pyhydro.program.program import (
    AT_LEAST,
    AT_MOST,
    COST,
    EQUAL,
    LOWER,
    NONE,
    RHS,
    UPPER,
    Label,
    Program,
    Stage,
    State,
    Structure,
    Terms,
)
from pyhydro.solvers import compiled, sizes
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from tests.marks import slow_after

NODES, SERIES, PROBLEMS = 2, 3, 8


class RandomStage:
    """An LP in plain units, and the same LP in units that differ by up to `spread` decades."""

    def __init__(self, seed, degenerate=False, spread=0, elastic=True, large=0, slack=False):
        rng = self.rng = np.random.default_rng(seed)
        # Small whole numbers make ties, repeated columns and dependent rows.
        self.draw = draw = (
            (lambda *shape: rng.integers(-2, 3, shape).astype(float))
            if degenerate
            else (lambda *shape: rng.normal(size=shape))
        )
        rows, self.states = rng.integers(1, 12), rng.integers(0, 4)
        columns = self.states + rng.integers(1, 25)
        if large:
            rows, self.states = rng.integers(large, 4 * large), rng.integers(5, 40)
            columns = 2 * rows
        density = 2.5 / rows if large else 0.4
        self.matrix = draw(rows, columns) * (rng.random((rows, columns)) < density)
        self.sense = rng.choice([AT_MOST, EQUAL, EQUAL, AT_LEAST], rows)
        self.lower, self.cost = draw(columns), draw(columns)
        self.upper = self.lower + np.abs(draw(columns))
        if slack:
            self.upper = np.where(rng.random(columns) < 0.4, self.lower, self.upper)
        self.rhs = self.matrix @ self.lower
        unbounded = (rng.random(columns) < 0.2) & (np.arange(columns) > self.states)
        self.upper[unbounded & (self.cost >= 0)] = np.inf
        self.lower[unbounded & (self.cost <= 0)] = -np.inf
        if elastic:
            self.matrix = np.hstack([self.matrix, np.eye(rows), -np.eye(rows)])
            self.cost = np.r_[self.cost, np.full(2 * rows, 20.0)]
            self.lower = np.r_[self.lower, np.zeros(2 * rows)]
            self.upper = np.r_[self.upper, np.full(2 * rows, np.inf)]
        self.terms = [(RHS, rng.integers(rows), 0, NONE, 1.0)]
        for state in range(self.states):
            self.terms.append((RHS, rng.integers(rows), rng.choice([NONE, 1]), state, 1.0))
        if rng.random() < 0.5:
            self.terms += [(COST, 0, 1, NONE, 1.0), (LOWER, 0, 2, NONE, 1), (UPPER, 0, 2, NONE, 1)]
        self.planes = [
            draw(rng.integers(0, 300 if large else 40), 1 + self.states) for _ in range(NODES)
        ]
        self.lower_bound = -5.0
        if slack:
            self.add_rows_that_are_bounds(columns)

        self.row_unit = 10 ** rng.uniform(-spread, spread, len(self.rhs))
        self.unit = 10 ** rng.uniform(-spread, spread, len(self.cost))
        self.money = 10 ** rng.uniform(-spread, 2 * spread)
        self.batch = Batch(
            np.sort(rng.integers(NODES, size=PROBLEMS)),
            draw(PROBLEMS, SERIES),
            draw(PROBLEMS, self.states),
        )

    def add_rows_that_are_bounds(self, columns):
        """Each holds at a point within the bounds. Some repeat a column, or add a fixed one."""
        rng, is_fixed = self.rng, self.lower == self.upper
        point = np.clip(self.draw(len(self.cost)), self.lower, self.upper)
        for column in rng.integers(1, max(columns, 2), size=6):
            row = self.draw(len(point)) * is_fixed * (np.arange(len(point)) > 0)
            row[column], sense = (
                rng.choice([-2, -1, 0.5, 3]),
                rng.choice([AT_MOST, EQUAL, AT_LEAST]),
            )
            self.matrix, self.sense = np.vstack([self.matrix, row]), np.r_[self.sense, sense]
            self.rhs = np.r_[self.rhs, row @ point]

    def solver_input(self):
        row, unit, money = self.row_unit, self.unit, self.money
        units = {RHS: row, COST: money / unit, LOWER: unit, UPPER: unit}
        keys = np.array([term[:4] for term in self.terms], dtype=np.int64).T
        factors = np.array([term[4] * units[term[0]][term[1]] for term in self.terms])
        structure = Structure(
            csr_array(row[:, None] * self.matrix / unit),
            self.sense,
            np.arange(self.states),
            tuple(Label("x", str(j), "min", "max") for j in range(len(unit))),
            tuple(Label("row", str(i)) for i in range(len(row))),
        )
        vectors = self.rhs * row, self.cost * money / unit, self.lower * unit, self.upper * unit
        layer = Layer(np.full((1, 2), 0.5), np.arange(2), np.ones(2), np.ones((2, SERIES)))
        program = Program(
            (Stage(structure, *vectors, Terms(*keys, factors)),),
            tuple(State("reservoir", str(state), 1.0) for state in range(self.states)),
            Lattice(("a", "b", "c"), (layer,)),
        )
        cuts = Cuts(NODES, self.states, self.lower_bound * money)
        for node, planes in enumerate(self.planes):
            cuts.extend(node, planes * money / np.r_[1, unit[: self.states]])
        return program, cuts

    def optimum(self, node, values, state):
        """In plain units; None where the LP is infeasible."""
        data = [vector.copy() for vector in (self.rhs, self.cost, self.lower, self.upper)]
        for target, position, series, opening, factor in self.terms:
            data[target][position] += factor * np.r_[values, 1][series] * np.r_[state, 1][opening]
        rhs, cost, lower, upper = data
        matrix = np.column_stack([self.matrix, np.zeros(len(rhs))])
        cuts = np.zeros((len(self.planes[node]), len(cost) + 1))
        cuts[:, : self.states], cuts[:, -1] = self.planes[node][:, 1:], -1
        equal, sign = self.sense == EQUAL, -self.sense[self.sense != EQUAL]
        result = linprog(
            np.r_[cost, 1],
            np.vstack([sign[:, None] * matrix[~equal], cuts]),
            np.r_[sign * rhs[~equal], -self.planes[node][:, 0]],
            matrix[equal],
            rhs[equal],
            np.column_stack([np.r_[lower, self.lower_bound], np.r_[upper, np.inf]]),
        )
        assert result.status in (0, 2)
        return result.fun


KINDS = [{}, {"degenerate": True}, {"spread": 3}, {"degenerate": True, "spread": 3}]


def solver_of(name, program):
    with mock.patch.object(sizes, "DENSE_ROWS", 0 if name == "sparse" else 10**6):
        return stage_solver(program, "highs" if name == "highs" else "auto")


@pytest.mark.parametrize("name", ["dense", "sparse", "highs"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_optimum_and_subgradient(name, kind, seed):
    check_optimum_and_subgradient(name, RandomStage(seed, **kind))


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_the_sparse_kernel_on_hundreds_of_rows(kind, seed):
    solver = check_optimum_and_subgradient("sparse", RandomStage(seed, large=100, **kind))
    assert solver.fallbacks <= 1


@pytest.mark.parametrize("seed", slow_after(1, range(3)))
def test_the_sparse_kernel_on_thousands_of_degenerate_rows(seed, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_ROWS_BY_STATES", 10**9)
    lp = RandomStage(seed, degenerate=True, large=1000)
    check_optimum_and_subgradient("sparse", lp)
    # Hundreds of columns with neither a bound nor a cost can send an LP to HiGHS.
    lp.lower[np.isinf(lp.lower) & np.isinf(lp.upper)] = -5
    solver = check_optimum_and_subgradient("sparse", lp)
    assert solver.fallbacks <= 1 and not solver.oversized


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dense", "sparse"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_presolve_keeps_the_optimum_and_every_column_and_dual(name, kind, seed):
    lp = RandomStage(seed, slack=True, **kind)
    solver, (program, cuts) = check_optimum_and_subgradient(name, lp), lp.solver_input()
    last = lp.batch.take(np.array([-1]))
    problem = tuple(array[0] for array in last)
    found = solver.solve(0, cuts, last, Want.DETAIL)
    data = program.stages[0].realize(last.values, last.states)
    miss = lp.matrix @ (found.primal[0] / lp.unit) - data.rhs[0] / lp.row_unit
    assert np.where(lp.sense == EQUAL, abs(miss), -lp.sense * miss).max() < 1e-6
    assert data.cost[0] @ found.primal[0] == pytest.approx(found.cost[0], abs=1e-7 * lp.money)
    assert found.closing[0] == pytest.approx(found.primal[0, : lp.states])

    duals = solver.solve(0, cuts, last, Want.DUALS).duals[0] * lp.row_unit / lp.money
    optimum, rhs = lp.optimum(*problem), lp.rhs
    for move in np.vstack([np.eye(len(rhs))[-6:], -np.eye(len(rhs))[-6:]]) / 100:
        lp.rhs = rhs + move
        assert (moved := lp.optimum(*problem)) is None or optimum + duals @ move <= moved + 1e-6


def check_optimum_and_subgradient(name, lp):
    program, cuts = lp.solver_input()
    solver = solver_of(name, program)
    answers = solver.solve(0, cuts, lp.batch, Want.VALUE)
    for item, (node, values, state) in enumerate(zip(*lp.batch, strict=True)):
        optimum = lp.optimum(node, values, state)
        assert answers.objective[item] / lp.money == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    move = lp.rng.normal(size=lp.states)
    on_cut = optimum + answers.slopes[-1] @ move / lp.money
    assert on_cut <= lp.optimum(node, values, state + move) + 1e-6
    return solver


@pytest.mark.parametrize("name", ["dense", "sparse"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_infeasible_exactly_when_linprog_says_so(name, kind, seed):
    check_feasibility(name, RandomStage(seed, elastic=False, **kind))


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_so_are_hundreds_of_rows(kind, seed):
    check_feasibility("sparse", RandomStage(seed, elastic=False, large=100, **kind))


def check_feasibility(name, lp):
    program, cuts = lp.solver_input()
    solver = solver_of(name, program)
    for item, problem in enumerate(zip(*lp.batch, strict=True)):
        optimum, batch = lp.optimum(*problem), lp.batch.take(np.array([item]))
        if optimum is None:
            with pytest.raises(InfeasibleError):
                solver.solve(0, cuts, batch, Want.VALUE)
        else:
            found = solver.solve(0, cuts, batch, Want.VALUE).objective[0] / lp.money
            assert found == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", ["dense", "sparse"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_compiled_solver_does_the_work_itself(name, kind):
    fallbacks = 0
    for seed in range(100):
        lp = RandomStage(seed, **kind)
        program, cuts = lp.solver_input()
        solver = solver_of(name, program)
        solver.solve(0, cuts, lp.batch, Want.VALUE)
        fallbacks += solver.fallbacks
    assert fallbacks <= 0.01 * 100 * PROBLEMS


def test_an_uncertified_answer_is_counted_and_replaced(monkeypatch):
    def spoil_one(*arguments):
        solve_chains(*arguments)
        answers, certified = arguments[-2:]
        answers.objective[3], certified[3] = 1e9, False

    solve_chains = compiled.solve_chains
    monkeypatch.setattr(compiled, "solve_chains", spoil_one)
    lp = RandomStage(1)
    program, cuts = lp.solver_input()
    solver = stage_solver(program)
    found = solver.solve(0, cuts, lp.batch, Want.VALUE).objective[3]
    assert (solver.solves, solver.fallbacks) == (PROBLEMS, 1)
    assert found == pytest.approx(lp.optimum(*(array[3] for array in lp.batch)))
