import dataclasses
import json
import pickle
import random
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.cases import example, long_case
from tests.histories import gpar_history
from tests.known_cases import VALLEY_BY_STAGE
from tests.methods.test_fitted_models import MODELS, case_of
from tests.random_cases import random_case, to_case
from tests.uncertainty.test_price import KNOWN
from tests.uncertainty.test_quantization import Gaussian

SAMPLES = Path(__file__).parents[1] / "data" / "format-1"


def reloaded(policy, folder):
    policy.save(folder / "policy.npz")
    return ph.load_policy(folder / "policy.npz")


def assert_alike(policy, loaded, on="lattice"):
    assert loaded.training == policy.training
    ours, theirs = (ph.simulate(each, 6, on=on) for each in (policy, loaded))
    assert theirs.cost.equals(ours.cost) and theirs.prices.equals(ours.prices)


METHODS = [ph.SDDP(), ph.Hull(levels=3), ph.QuadraticADP(levels=3), ph.Myopic(), ph.Exact()]
METHODS += [ph.RollingIntrinsic(), ph.STRO(), ph.Foresight()]


@pytest.mark.parametrize("seed", range(len(METHODS)))
def test_every_method_and_component_survives(seed, tmp_path):
    policy = METHODS[seed].train(to_case(random_case(seed, limits=True)))
    assert_alike(policy, reloaded(policy, tmp_path))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_model_survives_with_its_history(model, tmp_path):
    price = ph.SchwartzSmith(**KNOWN, level=40)
    policy = ph.SDDP(iterations=3).train(case_of(ph.Joint(model.fit(gpar_history(12)), price)))
    loaded = reloaded(policy, tmp_path)
    for on in ("lattice", "process", "history"):
        assert_alike(policy, loaded, on)


def test_dated_tables_and_stochoptformat_survive(tmp_path):
    policy = ph.SDDP(iterations=2).train(ph.read_case("uruguay-m3", stages=2))
    assert_alike(policy, reloaded(policy, tmp_path))
    ph.write_sof(example("producer"), tmp_path / "p.json")
    problem = ph.read_sof(tmp_path / "p.json")
    loaded = reloaded(ph.SDDP(iterations=1).train(problem), tmp_path)
    assert ph.SDDP().train(problem, resume=loaded).objective == pytest.approx(-131.5)


def test_a_process_of_ones_own_leaves_its_lattice(tmp_path):
    system = ph.System(reservoirs=[ph.Reservoir("lake", max=9, initial=9, inflow="s0")])
    case = ph.Case(system, ph.Horizon(2, units="stage"), ph.Quantized(Gaussian(), nodes=3))
    with pytest.warns(ph.PyhydroWarning, match="holds no code"):
        loaded = reloaded(ph.SDDP().train(case), tmp_path)
    assert loaded.case.lattice.fingerprint == case.lattice.fingerprint


def test_save_load_resume_and_save_again_keeps_every_cut(tmp_path):
    first = ph.SDDP(iterations=7).train(long_case())
    second = ph.SDDP(iterations=5).train(long_case(), resume=reloaded(first, tmp_path))
    last = reloaded(second, tmp_path)
    for before, between, after in zip(first._cuts, second._cuts, last._cuts, strict=True):
        assert np.array_equal(after.of(0), between.of(0))
        assert {*map(tuple, before.of(0).T)} <= {*map(tuple, after.of(0).T)}
    assert last.training.history[:7] == first.training.history
    assert last.training.iterations == 12 and last.objective > first.objective


def test_a_resumed_run_draws_new_paths():
    """With one stage there are no cuts, so a path's cost depends on its draw alone."""
    case = long_case(stages=1)
    empty = [lake.replace(initial=0) for lake in case.system.reservoirs]
    case = case.replace(system=case.system.replace(reservoirs=empty))
    method = ph.SDDP(iterations=10)
    costs = method.train(case, resume=method.train(case)).training.forward_costs
    assert len(costs) == 20 and costs[10:] != pytest.approx(costs[:10])


def test_resuming_a_changed_case_says_what_changed():
    history = gpar_history(12)
    case = case_of(ph.Resample().fit(history))
    policy = ph.SDDP(iterations=1).train(case)
    lakes = [case.system.reservoirs[0].replace(max=140), case.system.reservoirs[1]]
    system = case.system.replace(reservoirs=lakes, thermals=case.system.thermals[1:])
    changed = ph.Case(system, case.horizon.replace(stages=4), ph.Resample().fit(history * 2))
    with pytest.raises(ph.InputError) as raised:
        ph.SDDP().train(changed, resume=policy)
    for change in (
        "horizon: stages was 3, and is now 4",
        'reservoir "a": max was 150, and is now 140',
        'thermal "1" is gone',
        "uncertainty: history: values differ",
    ):
        assert change in str(raised.value)
    ph.SDDP(iterations=1).train(dataclasses.replace(case, name="renamed"), resume=policy)
    with pytest.raises(ph.InputError, match="only a policy that SDDP trained"):
        ph.SDDP().train(case, resume=ph.Hull().train(case))


TRAINER = """
import pyhydro as ph
from pyhydro.methods.sddp.checkpoint import Checkpoint
from tests.cases import long_case
# Saves after every iteration, so that most kills fall within a write.
Checkpoint.save_if_due = lambda self: self._so_far().save(self._path) or 0.0
ph.SDDP(iterations=10**9, checkpoint=%r, threads=1).train(long_case(4, 3))
"""


@pytest.mark.slow
def test_a_run_killed_at_random_moments_leaves_a_checkpoint_that_loads(tmp_path):
    rng = random.Random(0)
    for run in range(4):
        path = tmp_path / f"{run}.npz"
        with subprocess.Popen(
            [sys.executable, "-c", TRAINER % str(path)], cwd=SAMPLES.parents[2]
        ) as child:
            while not path.exists() and child.poll() is None:
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 0.3))
            child.kill()
        policy = ph.load_policy(path)
        assert policy.training.stop == "checkpoint"
        assert ph.SDDP().train(long_case(4, 3), resume=policy).training.stop == "optimal"


def test_any_truncation_or_flipped_bit_is_refused_or_harmless(tmp_path):
    whole, rng = (SAMPLES / "policy.npz").read_bytes(), random.Random(0)
    for size in rng.sample(range(len(whole)), 20):
        (tmp_path / "cut.npz").write_bytes(whole[:size])
        with pytest.raises(ph.InputError, match="cut short or damaged"):
            ph.load_policy(tmp_path / "cut.npz")
    for place in rng.sample(range(len(whole)), 40):
        (tmp_path / "bit.npz").write_bytes(
            whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        )
        try:
            assert ph.load_policy(tmp_path / "bit.npz").objective == pytest.approx(VALLEY_BY_STAGE)
        except ph.InputError as error:
            assert "bit.npz" in str(error)


def test_foreign_newer_and_edited_files(tmp_path):
    np.savez(tmp_path / "other.npz", a=np.array([object()]))
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps({}))
    edits = {"newer": ('"format": 1', '"format": 99'), "edited": ('"stages": 4', '"stages": 3')}
    for name, edit in edits.items():
        with (
            zipfile.ZipFile(SAMPLES / "policy.npz") as old,
            zipfile.ZipFile(tmp_path / f"{name}.npz", "w") as new,
        ):
            for member in old.namelist():
                new.writestr(member, old.read(member).replace(*map(str.encode, edit)))
    messages = {"other": "not a pyhydro", "pickle": "not a pyhydro", "newer": "Upgrade"}
    for name, message in (messages | {"edited": "do not fit", "absent": "does not exist"}).items():
        with pytest.raises(ph.InputError, match=message):
            ph.load_policy(tmp_path / f"{name}.npz")


def test_the_samples_of_format_1_still_open(tmp_path):
    policy = ph.load_policy(SAMPLES / "policy.npz")
    assert policy.cost_to_go() == pytest.approx(VALLEY_BY_STAGE, rel=1e-6)
    fitted = ph.load_policy(SAMPLES / "fitted.npz")
    assert fitted.cost_to_go() == pytest.approx(fitted.training.predicted, rel=1e-6)
    assert ph.simulate(fitted, on="history").paths == 12

    ph.write_results(tmp_path, policy, ph.simulate(policy, 3))
    old, new = (json.loads((f / "summary.json").read_text("utf-8")) for f in (SAMPLES, tmp_path))
    assert old["format"] == 1 and old.keys() <= new.keys()
    old, new = (pd.read_csv(folder / "storage.csv") for folder in (SAMPLES, tmp_path))
    assert list(old) == list(new)


@pytest.mark.parametrize(
    ("name", "costs"),
    [
        ("lags", [6659.352849, 30741.789115, 2400]),
        ("rolling", [11156.767768, 49489.050459, 2484.255121]),
    ],
)
def test_fitted_models_of_format_1_decide_as_they_did(name, costs):
    """The costs are those of version 0.1, whose fits dropped a period that any series lacked."""
    policy = ph.load_policy(SAMPLES / f"{name}.npz")
    assert ph.simulate(policy, 3, on="process").cost.tolist() == pytest.approx(costs)


def test_the_sample_of_format_5_still_opens():
    policy = ph.load_policy(SAMPLES.parent / "format-5" / "policy.npz")
    assert policy.case.risk == ph.Risk(weight=[0.2, 0.5], tail=0.25)
    assert policy.cost_to_go() == pytest.approx(policy.objective)
    assert policy.verdict.expected_cost == pytest.approx(9262.5735)
    assert policy.training.plan["importance"] == {"plain_every": 4}


def test_a_false_verdict_of_format_4_is_measured_again():
    """It was stored as converged at a cost of 0. The lake runs dry after 60 stages."""
    verdict = ph.load_policy(SAMPLES.parent / "format-4" / "endless.npz").verdict
    assert verdict.converged is False
    assert verdict.expected_cost == pytest.approx(250 * 0.98**60 / 0.02, rel=0.01)


def test_the_sample_of_format_4_still_opens():
    policy = ph.load_policy(SAMPLES.parent / "format-4" / "policy.npz")
    assert policy.expected_cost() == pytest.approx(policy.objective, rel=1e-6)
    assert policy.case.uncertainty.parameters.phi.shape == (12, 2, 2, 2)
    assert ph.simulate(policy, on="history").paths == 12


def test_the_sample_of_format_2_still_opens():
    policy = ph.load_policy(SAMPLES.parent / "format-2" / "policy.npz")
    result = ph.simulate(policy, policy.case.lattice.enumerate())
    assert result.mean == pytest.approx(9_516_142.222) and result.broken_limits.empty
    assert policy.verdict.converged


def test_a_policy_never_replaces_another_kind_of_file(tmp_path):
    (mine := tmp_path / "inflow.csv").write_text("date,flow")
    seen = []
    with pytest.raises(ph.InputError, match="is not a pyhydro policy"):
        ph.SDDP(checkpoint=mine).train(example("tutorial"), seen.append)
    with pytest.raises(ph.InputError, match="is not a pyhydro policy"):
        ph.Myopic().train(example("tutorial")).save(mine)
    assert not seen and mine.read_text() == "date,flow"


class OwnedPlant(ph.Thermal):
    owner: str = ""
    cost: float = 10.0


def trained_on(horizon):
    plant = OwnedPlant("gas", max=50, owner="north")
    system = ph.System(buses=[ph.Bus("grid", demand=20)], thermals=[plant])
    return ph.SDDP().train(ph.Case(system, horizon(2, units="stage")))


def test_a_subclass_is_saved_as_its_base_class_with_its_defaults(tmp_path):
    policy = trained_on(ph.Horizon)
    policy.save(tmp_path / "p.npz")
    loaded = ph.load_policy(tmp_path / "p.npz")
    assert loaded.case.system.thermals == (ph.Thermal("gas", bus="grid", max=50, cost=10),)
    assert ph.simulate(loaded, 1).mean == pytest.approx(400)
    assert ph.SDDP(iterations=1).train(policy.case, resume=loaded).objective == pytest.approx(400)


class OddHorizon(ph.Horizon):
    @property
    def hours(self):
        return 2 * super().hours


def test_a_subclass_that_changes_the_problem_is_not_saved(tmp_path):
    policy = trained_on(OddHorizon)
    assert policy.objective == pytest.approx(800)
    with pytest.raises(ph.InputError, match=r"cannot be saved.*OddHorizon"):
        policy.save(tmp_path / "p.npz")
    assert not list(tmp_path.iterdir())
