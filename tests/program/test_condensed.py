"""The condensed program gives the program's own costs, slopes and closing states."""

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.program.condensed import condensed
from pyhydro.program.formulation import formulate
from pyhydro.solvers import sizes
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.condensing import CondensingSolver
from pyhydro.solvers.interface import Want
from pyhydro.training.passes import Position, cut_decider, walk
from pyhydro.training.samplers import plain, stratified
from tests.marks import slow_after
from tests.newave.deck import write_deck
from tests.program.test_equivalents import optimum, random_rivers


@pytest.fixture(autouse=True)
def always_condensed(monkeypatch):
    monkeypatch.setattr(sizes, "MANY_DEFINITIONS", 0)


def rows_of(program):
    return sum(len(stage.rhs) for stage in program.stages)


@pytest.mark.parametrize("seed", slow_after(6, range(40, 70)))
def test_training_on_it_finds_the_extensive_forms_optimum(seed):
    case = random_rivers(seed)
    policy = ph.SDDP(whole_range=False).train(case)
    assert isinstance(stage_solver(policy._program), CondensingSolver)
    assert rows_of(condensed(policy._program).program) < rows_of(policy._program)
    figures = [policy.objective, policy.verdict.expected_cost]
    assert figures == pytest.approx([optimum(case)] * 2, rel=1e-6)


def test_with_lagged_inflows_it_answers_as_highs_does_on_the_whole(tmp_path):
    program = formulate(ph.read_case(write_deck(tmp_path), stages=3))
    cuts = ph.SDDP(iterations=10).train(program)._cuts
    assert rows_of(condensed(program).program) < rows_of(program)
    decide, highs = cut_decider(stage_solver(program), cuts), stage_solver(program, "highs")
    sampler = plain(program, stratified(program, 4, np.random.default_rng(0)))
    start, lags = Position.at(program.initial, 4), len(program.lattice.lags.names)
    for stage, problems, own in walk(decide, range(len(cuts)), start, sampler, Want.VALUE):
        whole = highs.solve(stage, cuts[stage], problems, Want.VALUE)
        assert own.objective == pytest.approx(whole.objective, rel=1e-6, abs=10)
        assert own.closing[:, :lags] == pytest.approx(whole.closing[:, :lags], rel=1e-6)
        others = problems._replace(states=0.9 * problems.states + 0.1 * program.initial)
        tangent = own.objective + np.vecdot(own.slopes, others.states - problems.states)
        true = highs.solve(stage, cuts[stage], others, Want.VALUE).objective
        assert (tangent <= true + 1e-6 * np.abs(true) + 10).all()
