"""Rebuilds problems from the very arrays that go to Julia, read as the bridge reads them."""

import highspy
import numpy as np
import pytest

import pyhydro as ph
from pyhydro.methods.sddp.julia.payload import Units, make_payload
from pyhydro.methods.sddp.verification import verification_cases
from pyhydro.program.formulation import formulate
from pyhydro.program.scaling import scaled_stages
from pyhydro.training.lower_bounds import empty_cuts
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


def places(stage, key):
    return stage[key].astype(int) - 1


def varying(stage, name, outcome):
    """Rows, columns and this outcome's values, from 0."""
    values = stage[f"varying_{name}_values"].reshape((-1, len(stage["node"])), order="F")
    rows, columns = (places(stage, f"varying_{name}_{key}") for key in ("rows", "columns"))
    return rows, columns, values[:, outcome]


def risk_after(highs, payload, number, node, opening):
    """The value of all that follows a node, by SDDP.jl's lambda × mean + (1 − lambda) × AV@R."""
    if number == len(payload.stages):
        return 0
    stage = payload.stages[number]
    (mean_weight,), (tail,) = stage["mean_weight"], stage["tail"]
    transition = stage["transition"].reshape((-1, int(stage["node"].max())), order="F")
    threshold = highs.addVariable(-np.inf, np.inf)
    total = (1 - mean_weight) * threshold
    for outcome, child in enumerate(places(stage, "node")):
        chance = transition[node, child] * stage["probability"][outcome]
        if chance == 0:
            continue
        cost, closing = add_stage(highs, stage, outcome, opening)
        value, excess = highs.addVariable(-np.inf, np.inf), highs.addVariable(0, np.inf)
        later = risk_after(highs, payload, number + 1, child, closing)
        highs.addConstr(value == cost + payload.discount * later)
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
    entries = places(stage, "entry_rows"), places(stage, "entry_columns")
    np.add.at(matrix, entries, stage["entry_values"])
    rows, columns, values = varying(stage, "entries", outcome)
    matrix[rows, columns] = values
    indices = np.array([variable.index for variable in x + opening])
    for row, sense, rhs in zip(matrix, stage["sense"], data["rhs"], strict=True):
        limits = -np.inf if sense < 0 else rhs, np.inf if sense > 0 else rhs
        highs.addRow(*limits, np.count_nonzero(row), indices[row != 0], row[row != 0])
    cost = highs.qsum(
        price * column for price, column in zip(data["cost"], x, strict=True) if price
    )
    return cost, [x[column] for column in places(stage, "closing")]


def optimum_of(case, change=lambda payload: payload):
    payload = change(payload_of(case))
    highs = highspy.Highs()
    highs.silent()
    initial = [highs.addVariable(value, value) for value in payload.initial]
    highs.minimize(risk_after(highs, payload, 0, 0, initial))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() * Units.of(formulate(case)).money


@pytest.mark.parametrize("name", OPTIMA)
def test_the_explicit_cases(name):
    assert optimum_of(example(name)) == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_random_systems(seed):
    case = random_case(seed, risk=seed % 2, limits=seed % 3 == 0)
    assert optimum_of(to_case(case)) == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_random_rivers_and_grids(seed):
    case = random_case(seed, risk=seed % 2, rivers=True)
    assert optimum_of(to_case(case)) == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_risk_by_stage(seed):
    case = with_risk_by_stage(seed)
    assert optimum_of(to_case(case)) == pytest.approx(oracle.optimum(case), rel=1e-6)


def test_brazil(shared):
    case = ph.read_case(shared / "cases/brazil.toml", stages=2)
    assert optimum_of(case) == pytest.approx(490_512.1269, rel=1e-6)


def test_noise_that_multiplies_a_state():
    case = verification_cases()[-1]
    assert optimum_of(case) == pytest.approx(ph.Exact().train(case).objective)


@pytest.mark.parametrize("factors", [1, 2])
def test_inflows_with_a_long_memory(factors):
    case = case_of(ph.PAR(order=2, outcomes=2, factors=factors).fit(gpar_history(30)))
    assert optimum_of(case) == pytest.approx(ph.Exact().train(case).objective)


def test_some_of_those_systems_change_their_units_of_state_between_stages():
    programs = (formulate(to_case(random_case(seed, rivers=True))) for seed in range(20))
    units = [{tuple(stage.state_unit) for stage in scaled_stages(each)} for each in programs]
    assert sum(len(own) > 1 for own in units) >= 3
