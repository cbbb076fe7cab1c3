"""Python's half of the Julia back end, against a model of the other half."""

import gzip
import json
import os
import ssl
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from juliapkg.deps import openssl_compat
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.methods.sddp.julia import backend, runtime
from tests import oracle
from tests.backends.test_payload import payload_of
from tests.backends.textbook import Textbook
from tests.known_cases import case_dict

TUTORIAL = ph.read_case("tutorial")


def train_on(monkeypatch, model, case=TUTORIAL, **options):
    monkeypatch.setattr(runtime, "require_juliacall", lambda: None)
    monkeypatch.setattr(runtime, "start", lambda threads: model)
    return ph.SDDP(backend="julia", **options).train(case)


def cost_of(policy):
    return ph.simulate(policy, TUTORIAL.lattice.enumerate()).mean


@pytest.mark.parametrize("is_tilted", [True, False])
def test_the_tilt_alone_leads_the_policy_to_its_bound(monkeypatch, is_tilted):
    monkeypatch.setattr(backend, "with_ties_settled", lambda program, cuts: cuts)
    policy = train_on(monkeypatch, Textbook(is_tilted), iterations=20)
    assert policy.objective == pytest.approx(463.5, rel=1e-9)
    assert (cost_of(policy) == pytest.approx(463.5)) is is_tilted


def test_cuts_that_were_made_without_the_tilt_are_completed(monkeypatch, tmp_path):
    model, payload = Textbook(is_tilted=False), payload_of(TUTORIAL)
    assert cost_of(train_on(monkeypatch, model, iterations=20)) == pytest.approx(463.5)
    units = "reservoir:lake", payload.money, payload.opening_units[1, 0]
    model.write_cuts(None, tmp_path / "cuts.json", False, *units)
    assert cost_of(ph.policy_from_cuts(TUTORIAL, tmp_path / "cuts.json")) == pytest.approx(463.5)


def test_each_stage_brings_its_own_risk(monkeypatch):
    risk = {"weight": [0.2, 0.0, 0.9], "tail": [0.6, 1.0, 0.25]}
    case = TUTORIAL.replace(risk=ph.Risk(**risk))
    policy = train_on(monkeypatch, Textbook(), case, iterations=40)
    optimum = oracle.optimum(case_dict("tutorial") | {"risk": risk})
    assert policy.objective == pytest.approx(optimum, rel=1e-9)


def test_poor_cuts_are_not_trained_further(tmp_path):
    (tmp_path / "cuts.json").write_text("[]")
    loaded = ph.policy_from_cuts(TUTORIAL, tmp_path / "cuts.json")
    assert cost_of(loaded) == pytest.approx(cost_of(ph.Myopic().train(TUTORIAL)))


@pytest.mark.filterwarnings("ignore:SDDP.jl on several threads")
def test_an_interrupt_that_julia_catches_ends_the_training(monkeypatch):
    for done in (4, 6):
        model = Textbook(interrupted_after=done)
        training = train_on(monkeypatch, model, iterations=99, threads=2).training
        assert (training.stop, training.iterations) == ("interrupted", done)
    with pytest.raises(KeyboardInterrupt):
        train_on(monkeypatch, Textbook(interrupted_after=0), threads=2)


@pytest.mark.parametrize(("threads", "is_shared"), [(1, True), (2, False)])
def test_gurobi_shares_one_environment_when_serial(threads, is_shared):
    julia = SimpleNamespace(seval=lambda code: "identify" not in code and code)
    assert ("Gurobi.Env()" in runtime.optimizer(julia, "Gurobi", threads)) is is_shared


@pytest.mark.parametrize("version", [(3, 0, 13), (3, 5, 0)])
def test_the_advice_names_the_julia_that_juliapkg_accepts(monkeypatch, version):
    monkeypatch.setattr(ssl, "OPENSSL_VERSION_INFO", version)
    assert ("1.11" in runtime.accepted_versions()) is ("1.11" in (openssl_compat()[1] or ""))


@pytest.mark.parametrize(("flags", "seen"), [([], "1 None"), (["--threads=3"], "3 yes")])
def test_the_command_line_starts_julia_first_and_keeps_its_log_off_stdout(tmp_path, flags, seen):
    (tmp_path / "juliacall.py").write_text(
        "import os, sys\n"
        "print('[juliapkg] resolving'); os.write(1, b'from a library')\n"
        "keys = [os.getenv('PYTHON_JULIACALL_' + key) for key in ('THREADS', 'HANDLE_SIGNALS')]\n"
        "raise Exception('{} {} numpy {}'.format(*keys, 'numpy' in sys.modules))\n"
    )
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
    command = [sys.executable, "-m", "pyhydro", "solve", "tutorial", "--backend=julia", *flags]
    # A real Julia that an earlier test started has left its settings behind.
    environment = {k: x for k, x in os.environ.items() if not k.startswith("PYTHON_JULIACALL_")}
    environment |= {"PYTHONPATH": paths, "JULIA_NUM_THREADS": "8"}
    finished = subprocess.run([*command, "--json"], capture_output=True, text=True, env=environment)
    assert finished.stdout == "" and f"{seen} numpy False" in finished.stderr
    assert "[juliapkg]" in finished.stderr and "from a library" in finished.stderr


def test_a_packed_export_keeps_its_arcs_of_probability_zero(tmp_path):
    stages = [
        {"transition": [[0.5, 0.5]], "outcomes": [[[10]], [[20]]]},
        *[{"transition": [[1, 0], [0, 1]], "outcomes": [[[5]], [[25]]]}] * 2,
    ]
    case, path = (
        TUTORIAL.replace(uncertainty=ph.Explicit(["river"], stages)),
        tmp_path / "a.sof.json.gz",
    )
    for _ in range(2):
        ph.write_sof(case, path)
    nodes = json.loads(gzip.decompress(path.read_bytes()))["nodes"]
    assert nodes["(1, 1)"]["successors"] == {"(2, 1)": 1, "(2, 2)": 0}
    printed = json.loads(CliRunner().invoke(app, ["solve", str(path), "--json"]).stdout)
    assert printed["objective"] == pytest.approx(ph.Exact().train(case).objective)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ph.InputError, match="damaged"):
        ph.read_sof(path)
