"""Python's half of the Julia back end, on answers that were recorded from the real SDDP.jl."""

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.exchange import sddp_jl as cut_files
from pyhydro.methods.sddp.julia.payload import Units
from pyhydro.program import scaling
from tests import oracle
from tests.backends.recording import BY_STAGE, FOLDER, RUNS, Replay
from tests.cases import example
from tests.known_cases import OPTIMA, case_dict
from tests.methods.test_hard_limits import END_TARGET
from tests.weekly.test_endless import Seasons


def exact_cost(policy):
    return ph.simulate(policy, policy.case.lattice.enumerate()).mean


@pytest.mark.parametrize("name", RUNS)
def test_julia_still_receives_what_it_did_when_it_was_recorded(name):
    replay = Replay(name)
    policy = replay.train()
    (stages, *others), (recorded_stages, *recorded) = replay.payload, replay.recorded["payload"]
    assert np.hstack(others) == pytest.approx(np.hstack(recorded))
    for arrays, then in zip(stages, recorded_stages, strict=True):
        assert list(arrays) == list(then)
        for key, array in arrays.items():
            assert array == pytest.approx(np.array(then[key], float)), key
    # Ours comes from the cuts that crossed, and SDDP.jl's own from those that stayed.
    its_bound = Replay(name).answers["backward"][-1][2][0] * Units.of(policy._program).money
    assert policy.objective == pytest.approx(its_bound, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("tutorial", OPTIMA["tutorial"]), ("head", OPTIMA["head"]), ("end_target", END_TARGET)],
)
def test_its_cuts_give_the_optimum_and_a_policy_that_reaches_it(name, optimum):
    policy = Replay(name).train()
    assert policy.objective == pytest.approx(optimum, rel=1e-7)
    assert exact_cost(policy) == pytest.approx(optimum, rel=1e-7)


def test_each_stage_brings_its_own_risk():
    optimum = oracle.optimum(case_dict("tutorial") | {"risk": BY_STAGE})
    assert Replay("risk_by_stage").train().objective == pytest.approx(optimum, rel=1e-9)


def test_an_endless_horizon_under_risk():
    seasons = Seasons(4, 0.3)
    optimum = seasons.values()[0][0, seasons.initial]
    assert 0.99 * optimum <= Replay("endless").train().objective <= optimum * (1 + 1e-9)


def test_its_paths_become_the_trial_states_and_the_forward_costs():
    replay = Replay("head")
    steps = np.reshape(replay.answers["forward"][0][2], (3, 3))
    policy = replay.train()
    assert replay.trials[0] == pytest.approx(np.column_stack([[1, 1], [2, 1], steps[1::-1, 1:]]))
    worth = Units.of(policy._program).money * policy.case.horizon.discount ** np.arange(3)
    assert policy.training.forward_costs[0] == pytest.approx(steps[:, 0] @ worth)
    assert policy.training.done_by == (
        "SDDP.jl on HiGHS followed 20 paths and made 120 cuts. pyhydro followed 20 paths and "
        "worked out the bound and the results from the cuts."
    )


def test_a_dead_end_gets_a_feasibility_cut_in_julias_units():
    replay = Replay("end_target")
    policy = replay.train()
    cuts = np.vstack([cuts for cuts, are_feasibility_cuts in replay.added if are_feasibility_cuts])
    least = -cuts[:, 2] / cuts[:, 3] * Units.of(policy._program).states
    # The driest week brings 10 m³/s.
    target = policy.case.system.reservoirs[0].min[-1]
    assert least[cuts[:, 0] == 3].max() == pytest.approx(target - 10 * 0.6048)
    assert "made the feasibility cuts" in policy.training.done_by


def test_who_did_what_is_saved_and_told_on_resuming(tmp_path):
    policy = Replay("tutorial").train()
    policy.save(tmp_path / "policy.npz")
    loaded = ph.load_policy(tmp_path / "policy.npz")
    assert loaded.training.done_by == policy.training.done_by != ""
    resumed = ph.SDDP(iterations=1).train(policy.case, resume=loaded).training
    after = "After iteration 40, the embedded back end went on."
    assert resumed.done_by == f"{policy.training.done_by} {after}"


@pytest.mark.parametrize(("call", "iterations"), [("forward", 5), ("backward", 3)])
def test_an_interrupt_that_julia_catches_ends_the_training(call, iterations):
    replay = Replay("tutorial")
    replay.answers[call][2] = "INTERRUPTED", 0, []
    training = replay.train().training
    assert (training.stop, training.iterations) == ("interrupted", iterations)


def test_a_rare_failure_is_made_good_and_frequent_ones_end_the_run():
    replay = Replay("tutorial")
    replay.answers["backward"][-1] = "NUMERICAL_ERROR", 2, []
    assert "1 cut where HiGHS failed on an LP" in replay.train().training.done_by
    replay = Replay("tutorial")
    replay.answers["backward"][5:] = [("TIME_LIMIT", 2, [])] * 35
    with pytest.raises(ph.SolveError, match=r"HiGHS keeps failing: .* stage 2 .* TIME_LIMIT"):
        replay.train()


def test_a_cut_that_is_too_high_ends_the_run():
    replay = Replay("tutorial")
    replay.answers["new_cuts"][4][2] *= 1.01
    with pytest.raises(ph.SolveError, match=r"HiGHS gave a wrong cut: .* from stage 2 on"):
        replay.train()


def test_a_file_that_sddp_jl_wrote_for_our_export_gives_the_optimum():
    policy = ph.policy_from_cuts(example("tutorial"), FOLDER / "tutorial.cuts.json")
    assert [policy.cost_to_go(), exact_cost(policy)] == pytest.approx([463.5, 463.5])


def test_cuts_from_paths_that_broke_ties_otherwise_are_completed(monkeypatch, tmp_path):
    file, tilt = tmp_path / "cuts.json", scaling.tie_break
    with monkeypatch.context() as patch:
        patch.setattr(scaling, "tie_break", lambda *arguments: -tilt(*arguments))
        ph.write_cuts(ph.SDDP(whole_range=False).train(example("tutorial")), file)
    assert exact_cost(ph.policy_from_cuts(example("tutorial"), file)) == pytest.approx(463.5)
    monkeypatch.setattr(cut_files, "with_ties_settled", lambda program, cuts: cuts)
    assert exact_cost(ph.policy_from_cuts(example("tutorial"), file)) > 463.6


def test_poor_cuts_are_not_trained_further(tmp_path):
    (tmp_path / "cuts.json").write_text("[]")
    loaded = ph.policy_from_cuts(example("tutorial"), tmp_path / "cuts.json")
    assert exact_cost(loaded) == pytest.approx(exact_cost(ph.Myopic().train(loaded.case)))
