"""What training does otherwise with many lakes: its trial states, and its own end."""

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.interface import Batch
from pyhydro.training import convergence
from pyhydro.training.cuts import Cutter, Trials
from pyhydro.training.log import Log
from pyhydro.training.lower_bounds import empty_cuts
from pyhydro.training.refinement import Refinement
from pyhydro.training.sweep import sweeps_of
from pyhydro.training.trial_states import Redeciding


def many_lakes(count=8, stages=3, outcomes=28):
    """Synthetic, with a tree that is just too large to be trained as a small one."""
    rng, names = np.random.default_rng(0), [f"lake {k}" for k in range(count)]
    system = ph.System(
        buses=[ph.Bus("grid", demand=5 * count, deficit=[{"cost": 90}])],
        thermals=[ph.Thermal(f"gas {k}", max=count / 2, cost=10 * k) for k in (1, 2, 3)],
        reservoirs=[ph.Reservoir(x, max=9, initial=3, inflow=x, end_value=0) for x in names],
        hydros=[ph.Hydro(x, reservoir=x, max_flow=6, productivity=1) for x in names],
    )
    flows = rng.gamma(2, 1.5, (stages, outcomes, count))
    inflows = ph.Explicit(names, [{"outcomes": [own.tolist()]} for own in flows])
    return ph.Case(system, ph.Horizon(stages, units="stage"), inflows)


def test_all_but_the_first_part_are_left_to_be_decided_again():
    states = np.arange(24.0).reshape(3, 8, 1)
    problems = [Batch(np.zeros(8, int), 100 + own, -own) for own in states]
    trials = [Trials(own, own[:0]) for own in states]
    last = Redeciding(least_paths=8).split(trials, problems)[2]
    assert last.near.ravel().tolist() == [16, 17]
    assert [x.states.ravel().tolist() for x in last.undecided] == [[10, 11], [12, 13], [14, 15]]
    assert last.undecided[0].values.ravel().tolist() == [110, 111]
    assert not any(x.undecided for x in Redeciding(least_paths=9).split(trials, problems))


def test_each_part_is_decided_under_the_cuts_of_those_before_it():
    """With no cut the first stage empties its lakes. With one, it keeps some water."""
    program, seen = formulate(many_lakes(stages=2)), []
    cuts, layer = empty_cuts(program), program.lattice.layers[0]
    wettest = [layer.values.sum(axis=1).argmax()]
    problem = Batch(layer.node[wettest], layer.values[wettest], program.initial[None])
    cutter = Cutter(program, stage_solver(program), observe=lambda at, _: seen.append(at.tolist()))
    none = np.zeros((0, 8))
    cutter.cut(1, Trials(none, none, [problem, problem]), cuts[1], cuts[0])
    assert cuts[0].most == 2 and np.sum(seen[1]) > np.sum(seen[0]) + 1


@pytest.mark.slow
def test_the_bound_nears_the_extensive_form_from_below():
    case = many_lakes()
    exact, policy = ph.Exact().train(case), ph.SDDP(iterations=500).train(case)
    assert "redeciding" in policy.training.plan
    assert 0.99 * exact.objective < policy.objective <= exact.objective * (1 + 1e-9)


def test_the_number_of_threads_does_not_change_the_cuts():
    one, three = (ph.SDDP(iterations=120, threads=n).train(many_lakes()) for n in (1, 3))
    assert one._cuts[0].of(0).tobytes() == three._cuts[0].of(0).tobytes()


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(convergence, "MOST_SECONDS", 0)
    monkeypatch.setattr(convergence, "LEAST_ITERATIONS", 3)


def test_a_default_run_ends_with_its_work_and_is_not_called_converged(little_work):
    policy = ph.SDDP().train(many_lakes(stages=8))
    assert (policy.training.stop, policy.training.iterations) == ("iterations", 3)
    assert "ends by itself" in policy.training.reason
    assert policy.verdict.converged is False and policy.verdict.gap > 0
    assert ph.SDDP().train(policy.case, resume=policy).training.iterations == 6


@pytest.mark.parametrize("options", [{"iterations": 9}, {"gap": 0.9, "iterations": 9}])
def test_a_limit_of_ones_own_replaces_that(options, little_work):
    assert ph.SDDP(**options).train(many_lakes()).training.iterations > 3


def test_few_lakes_have_no_such_end(little_work):
    assert convergence.work_limit(Log(formulate(many_lakes(count=6)))) is None


@pytest.mark.parametrize(("count", "is_refined"), [(6, True), (7, False)])
def test_slow_tables_are_refined_only_where_a_pass_has_them_all(count, is_refined):
    log = Log(formulate(many_lakes(count)))
    assert Refinement(log, None).is_worthwhile
    assert Refinement(log, None, most_seconds=0).is_worthwhile == is_refined


def test_a_stage_does_not_mind_what_another_left_in_their_room():
    program = formulate(many_lakes(count=40))
    cuts = ph.SDDP(iterations=20).train(program)._cuts
    states, sweep = np.random.default_rng(0).uniform(0, 9, (2, 4, 40)), sweeps_of(program)[1]
    tangents = []
    for is_overwritten in False, True:
        solver = stage_solver(program)
        sweep.solve(solver, cuts[1], states[0])
        assert len(solver._rooms[0]) == 4
        for array in solver._rooms[0].values() if is_overwritten else ():
            array.fill(1)
        tangents.append(sweep.solve(solver, cuts[1], states[1]).tangents.tobytes())
    assert tangents[0] == tangents[1]
