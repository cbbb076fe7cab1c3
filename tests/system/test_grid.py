import sys
from itertools import count

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.system.grid import loops_of


def line(one, other):
    return ph.Line(from_=str(one), to=str(other), capacity=9, reactance=1)


def mesh(side):
    buses = np.arange(side * side).reshape(side, side)
    pairs = np.c_[
        [buses[:-1].ravel(), buses[1:].ravel()], [buses.T[:-1].ravel(), buses.T[1:].ravel()]
    ]
    return [line(*pair) for pair in np.random.default_rng(0).permutation(pairs.T)]


def test_the_loops_of_a_mesh_are_its_cells():
    assert [len(loop) for loop in loops_of(mesh(20))] == [4] * 19**2


@pytest.mark.parametrize("chords", [1, 5, 200])
def test_loops_are_closed_and_independent(chords):
    rng, buses = np.random.default_rng(chords), 300
    pairs = [(k, k + 1) for k in range(buses - 1)] + [(0, buses - 1), (1, 0)]
    pairs += [rng.choice(buses, 2, replace=False) for _ in range(chords)]
    loops = loops_of([line(*pair) for pair in pairs])
    signs = np.array([[loop.get(k, 0) for k in range(len(pairs))] for loop in loops])
    ends = np.eye(buses)[np.array(pairs)]
    assert not (signs @ (ends[:, 0] - ends[:, 1])).any()
    assert np.linalg.matrix_rank(signs) == len(loops) == chords + 2


def test_the_work_on_a_mesh_is_in_proportion():
    def work_a_line(side):
        buses, lines, calls = [ph.Bus(str(k)) for k in range(side * side)], mesh(side), count()
        case = ph.Case(ph.System(buses=buses, lines=lines), ph.Horizon(1, units="stage"))
        sys.setprofile(lambda *_: next(calls))
        try:
            formulate(case)
        finally:
            sys.setprofile(None)
        return next(calls) / len(lines)

    assert work_a_line(18) < 1.2 * work_a_line(6)
