import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SCRIPTS = sorted(file.name for file in EXAMPLES.glob("*.py") if file.stem != "common")

MISSING = "raise ModuleNotFoundError(name='juliacall')"
WITNESS = """
import os, sys
print(*{"numpy", "pandas", "matplotlib", "highspy"} & set(sys.modules), end="")
print(*(os.environ.get(f"PYTHON_JULIACALL_{key}") for key in ("THREADS", "HANDLE_SIGNALS")))
sys.exit()
"""
TUTORIAL = """
from common import Study
import pyhydro as ph
method = Study("tutorial.py", "The tutorial.").sddp(seed=3)
training = method.train(ph.read_case("tutorial")).training
print(training.backend, method.threads, training.seed, round(training.lower_bound, 1))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a script, with some code in the place of juliacall."""

    def run(script, *flags, juliacall=MISSING):
        (tmp_path / "juliacall.py").write_text(juliacall)
        env = {key: value for key, value in os.environ.items() if "JULIACALL" not in key}
        env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(EXAMPLES.parent)])
        command = [sys.executable, EXAMPLES / script, *flags]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)

    return run


@pytest.mark.parametrize("script", SCRIPTS)
def test_no_script_makes_its_own_sddp(script):
    text = (EXAMPLES / script).read_text(encoding="utf-8")
    assert "study.sddp(" in text and "SDDP(" not in text


@pytest.mark.parametrize("script", SCRIPTS)
def test_julia_starts_before_the_libraries_and_on_one_thread(run, script):
    assert run(script, "--backend", "julia", juliacall=WITNESS).stdout == "1 None\n"


def test_julia_starts_with_the_threads_asked_for(run):
    done = run("cascade.py", "--backend=julia", "--threads", "2", juliacall=WITNESS)
    assert done.stdout == "2 yes\n"


def test_a_missing_juliacall_is_explained(run):
    done = run("cascade.py", "--backend", "julia")
    assert done.returncode == 1
    assert done.stderr == 'error: --backend julia needs juliacall. Run pip install ".[julia]".\n'


def test_help_needs_no_julia(run):
    assert "--backend {embedded,julia}" in run("replanning.py", "--backend", "julia", "-h").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--backend jula", "invalid choice"),
        ("--backend julia --threads 0", "1 or more"),
        ("--medium --full", "not allowed with"),
        ("--data somewhere", "Drop --data"),
    ],
)
def test_what_cannot_apply_is_refused(run, flags, message):
    done = run("replanning.py", *flags.split())
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.slow
def test_sddp_gets_the_back_end_and_the_threads(backend, tmp_path):
    flags = ["--backend", backend, "--threads", "1", "--out", tmp_path]
    command = [sys.executable, "-c", TUTORIAL, *flags]
    done = subprocess.run(command, capture_output=True, text=True, cwd=EXAMPLES)
    assert done.stdout == f"{backend} 1 3 463.5\n", done.stderr
