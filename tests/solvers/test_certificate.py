"""The certificate, run as plain Python on answers that are right and wrong by hand."""

import numpy as np
import pytest

from pyhydro.program.builder import Builder
from pyhydro.program.presolve import Presolve
from pyhydro.program.program import EQUAL, Label
from pyhydro.program.scaling import ScaledStage
from pyhydro.solvers.simplex.certificate import certify
from pyhydro.solvers.simplex.tableau import new_problem, new_tableau


def merit_order(outputs, price):
    """Demand 3, from a plant of 2 at cost 1 and an unlimited one at cost 5."""
    builder = Builder(stages=1, series=0)
    demand = builder.rows(Label("bus", "balance"), EQUAL, 3.0)
    for name, most, cost in ("cheap", 2.0, 1.0), ("dear", np.inf, 5.0):
        output = builder.columns(Label(name, "output"), upper=most)
        builder.add(demand, output, 1.0)
        builder.charge(("thermal", name), output, cost)
    (stage,) = builder.build({})
    presolved = Presolve(
        [ScaledStage(stage, np.ones(1), np.ones(2), 1.0, np.zeros(0), None, None)]
    )[0]
    problem, lp = new_problem(presolved), new_tableau(presolved.reduction, 0)
    lp.cost[:], lp.lower[:], lp.upper[:] = problem.cost, problem.lower, problem.upper
    lp.rhs[0], lp.x[:2], lp.reduced[lp.theta + 1] = 3.0, outputs, -price
    return lp


def test_the_optimum_passes():
    assert certify(merit_order([2, 1], price=5))


@pytest.mark.parametrize(
    ("outputs", "price"),
    [
        ([2, 1.000001], 5),
        ([2.000001, 0.999999], 5),
        ([1.999999, 1.000001], 5),
        ([2, 1], 5.000001),
        ([2, 1], 4.999999),
        ([2, np.nan], 5),
        ([2, 1], np.nan),
    ],
)
def test_any_flaw_fails(outputs, price):
    assert not certify(merit_order(outputs, price))
