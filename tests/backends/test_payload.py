"""Rebuilds problems from the very arrays that go to Julia, read as bridge.jl reads them."""

import json

import highspy
import numpy as np
import pytest

import pyhydro as ph
from pyhydro.methods.sddp.cut_file import add_file_cuts, format_cuts, parse_cuts
from pyhydro.methods.sddp.julia.payload import make_payload
from pyhydro.methods.sddp.verification import verification_cases
from pyhydro.program.formulation import formulate
from pyhydro.training.floors import empty_cuts
from tests import oracle
from tests.cases import example
from tests.histories import gpar_history
from tests.known_cases import OPTIMA
from tests.methods.test_fitted_models import case_of
from tests.methods.test_risk_by_stage import with_risk_by_stage
from tests.random_cases import random_case, to_case


def payload_of(case):
    program = formulate(case)
    return make_payload(program, empty_cuts(program))


def varying(stage, name, outcome):
    """Rows, columns and this outcome's values, from 0."""
    values = stage[f"varying_{name}_values"].reshape((-1, len(stage["node"])), order="F")
    return (
        stage[f"varying_{name}_rows"] - 1,
        stage[f"varying_{name}_columns"] - 1,
        values[:, outcome],
    )


def risk_after(highs, payload, number, node, opening):
    """The value of all that follows a node, by SDDP.jl's lambda × mean + (1 − lambda) × AV@R."""
    if number == len(payload.stages):
        return 0
    stage = payload.stages[number]
    (mean_weight,), (tail,) = stage["mean_weight"], stage["tail"]
    transition = stage["transition"].reshape((-1, stage["node"].max()), order="F")
    threshold = highs.addVariable(-np.inf, np.inf)
    total = (1 - mean_weight) * threshold
    for outcome, child in enumerate(stage["node"]):
        chance = transition[node - 1, child - 1] * stage["probability"][outcome]
        if chance == 0:
            continue
        cost, closing = add_stage(highs, stage, outcome, opening)
        value, excess = highs.addVariable(-np.inf, np.inf), highs.addVariable(0, np.inf)
        highs.addConstr(value == cost + risk_after(highs, payload, number + 1, child, closing))
        highs.addConstr(excess >= value - threshold)
        total += chance * (mean_weight * value + (1 - mean_weight) / tail * excess)
    return total


def add_stage(highs, stage, outcome, opening):
    data = {name: stage[name].copy() for name in ("rhs", "cost", "lower", "upper")}
    for name, vector in data.items():
        rows, columns, values = varying(stage, name, outcome)
        assert np.isfinite(values).all()
        vector[rows if name == "rhs" else columns] = values
    x = [highs.addVariable(*bounds) for bounds in zip(data["lower"], data["upper"], strict=True)]
    matrix = np.zeros((len(data["rhs"]), len(x) + len(opening)))
    np.add.at(matrix, (stage["entry_rows"] - 1, stage["entry_columns"] - 1), stage["entry_values"])
    rows, columns, values = varying(stage, "entries", outcome)
    matrix[rows, columns] = values
    indices = np.array([variable.index for variable in x + opening])
    for row, sense, rhs in zip(matrix, stage["sense"], data["rhs"], strict=True):
        limits = -np.inf if sense < 0 else rhs, np.inf if sense > 0 else rhs
        highs.addRow(*limits, np.count_nonzero(row), indices[row != 0], row[row != 0])
    cost = highs.qsum(
        price * column for price, column in zip(data["cost"], x, strict=True) if price
    )
    return cost, [x[column - 1] for column in stage["closing"]]


def optimum_of(payload):
    highs = highspy.Highs()
    highs.silent()
    initial = [highs.addVariable(value, value) for value in payload.initial]
    highs.minimize(risk_after(highs, payload, 0, 1, initial))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() * payload.money


@pytest.mark.parametrize("name", OPTIMA)
def test_the_explicit_cases(name):
    assert optimum_of(payload_of(example(name))) == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_random_systems(seed):
    case = random_case(seed, risk=seed % 2, limits=seed % 3 == 0)
    assert optimum_of(payload_of(to_case(case))) == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_random_rivers_and_grids(seed):
    case = random_case(seed, risk=seed % 2, rivers=True)
    assert optimum_of(payload_of(to_case(case))) == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_risk_by_stage(seed):
    case = with_risk_by_stage(seed)
    assert optimum_of(payload_of(to_case(case))) == pytest.approx(oracle.optimum(case), rel=1e-6)


def test_brazil(shared):
    case = ph.read_case(shared / "cases/brazil.toml", stages=2)
    assert optimum_of(payload_of(case)) == pytest.approx(490_512.1269, rel=1e-6)


def test_noise_that_multiplies_a_state():
    case = verification_cases()[-1]
    assert optimum_of(payload_of(case)) == pytest.approx(ph.Exact().train(case).objective)


@pytest.mark.parametrize("factors", [1, 2])
def test_inflows_with_a_long_memory(factors):
    case = case_of(ph.PAR(order=2, outcomes=2, factors=factors).fit(gpar_history(30)))
    assert optimum_of(payload_of(case)) == pytest.approx(ph.Exact().train(case).objective)


def test_arrays_are_flat_and_of_two_types():
    for stage in payload_of(example("valley")).stages:
        assert {(array.ndim, array.dtype.name) for array in stage.values()} == {
            (1, "float64"),
            (1, "int64"),
        }


def test_cuts_in_julias_units_bound_the_rebuilt_problem():
    """Checks the conversion of cuts both ways, and the one bound that all nodes share."""
    case = example("head")
    policy = ph.SDDP().train(case)
    payload = make_payload(policy._program, policy._cuts)
    nodes = parse_cuts(json.loads(format_cuts(policy._cuts, payload.cut_units)))
    closing = ph.simulate(policy, 1).storage.iloc[0].to_numpy() / payload.opening_units[1]
    rest = optimum_of(payload._replace(stages=payload.stages[1:], initial=closing)) / payload.money
    heights = nodes["(1, 1)"].heights({"s1": closing[0], "s2": closing[1]})
    assert heights.max() == pytest.approx(rest, rel=1e-6)
    assert payload.lower_bound <= rest + 1e-9 * abs(rest)

    back = empty_cuts(policy._program)
    add_file_cuts(back, nodes, payload.cut_units)
    assert back[1].of(1) == pytest.approx(policy._cuts[1].of(1))
