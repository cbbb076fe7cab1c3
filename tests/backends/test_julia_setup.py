"""All of the Julia back end that Python can reach. Nothing here stands in for a solver."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest
import tree_sitter
import tree_sitter_julia

import pyhydro as ph
from pyhydro.methods.sddp.julia import runtime
from pyhydro.methods.sddp.julia.backend import _Run
from pyhydro.program.formulation import formulate
from pyhydro.training.floors import empty_cuts
from tests.backends.test_payload import payload_of
from tests.cases import example

ROOT = Path(__file__).parents[2]
BRIDGE = runtime.bridge_source().read_text(encoding="utf-8")


def has_syntax_error(source):
    parser = tree_sitter.Parser(tree_sitter.Language(tree_sitter_julia.language()))
    return parser.parse(source.encode()).root_node.has_error


def lint(folder):
    fatou = shutil.which("fatou", path=Path(sys.executable).parent) or "fatou"
    return subprocess.run([fatou, "lint", "."], cwd=folder, capture_output=True).returncode


def test_the_julia_files_pass_both_checkers(tmp_path):
    files = list((ROOT / "julia_env").rglob("*.jl"))
    assert len(files) == 2 and not any(has_syntax_error(f.read_text("utf-8")) for f in files)
    assert lint(ROOT / "julia_env") == 0

    # Both can fail.
    assert has_syntax_error(BRIDGE.replace("isequal(node)", "isequal(node"))
    shutil.copy(ROOT / "julia_env/fatou.toml", tmp_path)
    (tmp_path / "bridge.jl").write_text(BRIDGE.replace("copy(stage.cost)", "copy(stgae.cost)"))
    assert lint(tmp_path) == 1


def test_julia_reads_exactly_the_arrays_that_python_sends():
    keys = set(re.findall(r'(?:floats|ints)\(data, "(\w+)"\)', BRIDGE))
    for name in re.findall(r'read_varying\(data, "(\w+)"', BRIDGE):
        keys |= {name + suffix for suffix in re.findall(r'name \* "(\w+)"', BRIDGE)}
    assert keys == set(payload_of(example("valley")).stages[0])


def test_python_calls_only_functions_that_the_bridge_defines():
    source = (ROOT / "pyhydro/methods/sddp/julia/backend.py").read_text(encoding="utf-8")
    called = set(re.findall(r"_julia\.(\w+)\(", source))
    assert len(called) == 7
    assert called <= set(re.findall(r"^(?:function )?(\w+)\(", BRIDGE, re.MULTILINE))


def test_juliapkg_finds_the_same_versions_as_the_project_file(monkeypatch):
    from juliapkg import deps

    monkeypatch.syspath_prepend(ROOT)
    found = {package.name: package for package in deps.find_requirements()[1]}
    project = tomllib.loads((ROOT / "Project.toml").read_text(encoding="utf-8"))
    listed = json.loads((ROOT / "pyhydro/juliapkg.json").read_text(encoding="utf-8"))["packages"]
    assert set(listed) == set(re.findall(r"^import (\w+)", BRIDGE, re.MULTILINE)) | {"HiGHS"}
    for name, entry in listed.items():
        assert found[name].uuid == project["deps"][name]
        assert entry.get("version") == project["compat"].get(name)


@pytest.mark.slow
@pytest.mark.skipif(importlib.util.find_spec("juliacall"), reason="juliacall is installed")
@pytest.mark.parametrize("words", [["solve", "tutorial"], ["check"]])
def test_a_missing_juliacall_gets_a_short_message(words):
    command = [sys.executable, "-m", "pyhydro", *words, "--backend", "julia"]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert ".[julia]" in finished.stderr and len(finished.stderr.splitlines()) == 1


def test_a_julia_that_does_not_start_gets_a_short_message(tmp_path):
    (tmp_path / "juliacall.py").write_text('raise Exception("could not find Julia")')
    command = [sys.executable, "-m", "pyhydro", "solve", "tutorial", "--backend", "julia"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    finished = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (finished.returncode, finished.stdout) == (1, "")
    assert "could not find Julia" in finished.stderr and "Traceback" not in finished.stderr


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ({"solver": "HiGHS; run(`ls`)"}, {}, "must name a Julia package"),
        ({"attributes": {"time_limit": [1]}}, {}, "attributes"),
        ({"solver": "GLPK", "threads": 2}, {}, "thread-safe"),
        ({"solver": "Gurobi"}, {"lp_solver": "highs"}, "contradicts"),
        ({"threads": 2}, {"threads": 3}, "differs"),
    ],
)
def test_what_cannot_be_honoured_is_refused(backend, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.SDDP(backend=ph.JuliaBackend(**backend), **options).train(example("tutorial"))


def test_a_failure_that_julia_reports_is_explained_in_the_users_words(tmp_path):
    system = ph.System(
        buses=[ph.Bus("grid", demand=[0, 900])],
        reservoirs=[ph.Reservoir("lake", max=5000, initial=5000)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=1000, productivity=1)],
    )
    program = formulate(ph.Case(system, ph.Horizon(2, units="stage")))
    julia = types.SimpleNamespace()
    run = _Run(julia, program, empty_cuts(program), tmp_path)
    run._model, error = object(), RuntimeError("stage 2 ended with OTHER_ERROR\nStacktrace: ...")
    unit = run._payload.opening_units[1, 0]

    julia.failure = lambda model: (2, 1, [300 / unit])
    assert "stage 2 is infeasible, with opening storage lake = 300" in str(run.explain(error))
    julia.failure = lambda model: (2, 1, [1000 / unit])
    assert str(run.explain(error)) == "SDDP.jl failed: stage 2 ended with OTHER_ERROR"
