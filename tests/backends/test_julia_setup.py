"""The Julia back end's packaging, start and options, as far as they can be tested without Julia."""

import json
import os
import re
import ssl
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from juliapkg import deps
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.cli.methods import chosen_backend
from pyhydro.methods.sddp.julia import runtime, solvers
from tests.backends.test_payload import payload_of
from tests.cases import example

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "pyhydro" / "julia_env"
SOURCE = "".join(file.read_text(encoding="utf-8") for file in sorted(PACKAGE.glob("src/*.jl")))


def test_julia_reads_exactly_the_arrays_that_python_sends():
    keys = set(re.findall(r'(?:floats|ints)\(data, "(\w+)"\)', SOURCE))
    for name in re.findall(r'read_varying\(data, "(\w+)"', SOURCE):
        keys |= {name + suffix for suffix in re.findall(r'name \* "(\w+)"', SOURCE)}
    assert keys == set(payload_of(example("valley")).stages[0])


def test_python_calls_only_functions_that_the_bridge_defines():
    files = (ROOT / "pyhydro/methods/sddp/julia").glob("*.py")
    called = {x for file in files for x in re.findall(r'call\("(\w+)"', file.read_text("utf-8"))}
    assert {"build", "backward"} < called
    assert called <= set(re.findall(r"^(?:function )?(\w+)\(", SOURCE, re.MULTILINE))


def test_juliapkg_finds_the_whole_package_in_the_wheel(monkeypatch, tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    monkeypatch.syspath_prepend(tmp_path / "site")
    found = {package.name: package for package in deps.find_requirements()[1]}
    bridge = found[runtime.PACKAGE]
    assert bridge.dev and Path(bridge.path).samefile(tmp_path / "site/pyhydro/julia_env")
    shipped = sorted(Path(bridge.path).glob("src/*.jl"))
    assert "".join(file.read_text(encoding="utf-8") for file in shipped) == SOURCE

    project = tomllib.loads(Path(bridge.path, "Project.toml").read_text(encoding="utf-8"))
    listed = json.loads((ROOT / "pyhydro/juliapkg.json").read_text(encoding="utf-8"))
    uuids = project["deps"] | {project["name"]: project["uuid"]}
    assert all(found[name].uuid == uuids[name] for name in listed["packages"])
    assert set(project["deps"]) == set(re.findall(r"^import (\w+)", SOURCE, re.MULTILINE))
    assert listed["julia"] == project["compat"]["julia"]


def run_with_juliacall(source, folder, *words):
    """The command line, where importing juliacall runs that source."""
    (folder / "juliacall.py").write_text(source)
    environment = {k: x for k, x in os.environ.items() if not k.startswith("PYTHON_JULIACALL_")}
    environment |= {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "JULIA_NUM_THREADS": "8"}
    command = [sys.executable, "-m", "pyhydro", *words]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.mark.parametrize("words", [["solve", "tutorial"], ["check"]])
def test_a_missing_juliacall_gets_a_short_message(monkeypatch, words):
    monkeypatch.setitem(sys.modules, "juliacall", None)
    finished = CliRunner().invoke(app, [*words, "--backend", "julia"])
    assert (finished.exit_code, finished.stdout) == (2, "")
    assert ".[julia]" in finished.stderr and len(finished.stderr.splitlines()) == 1


def test_a_julia_that_does_not_start_gets_a_short_message(tmp_path):
    source = 'raise Exception("could not find Julia")'
    finished = run_with_juliacall(source, tmp_path, "solve", "tutorial", "--backend", "julia")
    assert (finished.returncode, finished.stdout) == (1, "")
    assert "could not find Julia" in finished.stderr and "Traceback" not in finished.stderr


@pytest.mark.parametrize(
    ("flags", "seen"),
    [
        (["--backend=julia"], "1 None"),
        (["--backend=julia", "--threads=3"], "3 yes"),
        (["--julia-solver", "GLPK"], "1 None"),
    ],
)
def test_the_command_line_starts_julia_first_and_keeps_its_log_off_stdout(tmp_path, flags, seen):
    source = (
        "import os, sys\n"
        "print('[juliapkg] resolving'); os.write(1, b'from a library')\n"
        "keys = [os.getenv('PYTHON_JULIACALL_' + key) for key in ('THREADS', 'HANDLE_SIGNALS')]\n"
        "raise Exception('{} {} numpy {}'.format(*keys, 'numpy' in sys.modules))\n"
    )
    finished = run_with_juliacall(source, tmp_path, "solve", "tutorial", *flags, "--json")
    assert finished.stdout == "" and f"{seen} numpy False" in finished.stderr
    assert "[juliapkg]" in finished.stderr and "from a library" in finished.stderr


@pytest.mark.parametrize("version", [(3, 0, 13), (3, 5, 0)])
def test_the_advice_names_the_julia_that_juliapkg_accepts(monkeypatch, version):
    monkeypatch.setattr(ssl, "OPENSSL_VERSION_INFO", version)
    assert ("1.11" in runtime.accepted_versions()) is ("1.11" in (deps.openssl_compat()[1] or ""))


@pytest.mark.parametrize(("threads", "is_shared"), [(1, True), (2, False)])
def test_gurobi_shares_one_environment_when_serial(monkeypatch, threads, is_shared):
    monkeypatch.setattr(runtime, "evaluate", lambda code, *_: code)
    assert ("Gurobi.Env()" in solvers._optimizer("Gurobi", threads)) is is_shared


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ({"solver": "HiGHS; run(`ls`)"}, {}, "must name a Julia package"),
        ({"attributes": {"time_limit": [1]}}, {}, "attributes"),
        ({"solver": "GLPK", "threads": 2}, {}, "thread-safe"),
        ({}, {"scheduler": "tcp://localhost:1"}, "this machine alone"),
        ({"threads": 2}, {"threads": 3}, "differs"),
    ],
)
def test_what_cannot_be_honoured_is_refused(backend, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.SDDP(backend=ph.JuliaBackend(**backend), **options).train(example("tutorial"))


def test_the_solvers_attributes_keep_their_types():
    words = ["presolve=off", "time_limit=1e3", "random_seed = 4", "output_flag=True", "a=b=c"]
    attributes = chosen_backend(None, None, words).attributes
    assert [(type(x), x) for x in attributes.values()] == [
        (str, "off"),
        (float, 1000),
        (int, 4),
        (bool, True),
        (str, "b=c"),
    ]
    assert chosen_backend(None, "GLPK", None) == ph.JuliaBackend("GLPK")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve tutorial --julia-solver GLPK --backend embedded", "do not apply to --backend"),
        ("solve tutorial --julia-solver GLPK --method hull", "not apply to --method hull"),
        ("compare tutorial --julia-attribute presolve", "takes NAME=VALUE"),
        ("check --julia-attribute a=1 --julia-attribute a=2", "sets a twice"),
        ("check --julia-solver GLPK.jl", "must name a Julia package"),
    ],
)
def test_flags_that_cannot_apply_are_refused(words, message):
    finished = CliRunner().invoke(app, words.split())
    assert finished.exit_code == 2 and message in finished.stderr
