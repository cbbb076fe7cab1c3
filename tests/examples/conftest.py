import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# Shifting the seeds loads NumPy before the script can import juliacall.
SEEDS_AFTER_JULIA = "import juliacall, runpy; runpy.run_module('tests.seeds', run_name='__main__')"


@pytest.fixture(scope="module")
def quick_form(request, tmp_path_factory):
    """Runs the example that the test file is named after, once a back end, and gives its folder."""
    name = request.path.stem.removeprefix("test_")
    shift = request.config.getoption("--shift-seeds")

    @cache
    def run(backend):
        folder, script = tmp_path_factory.mktemp(f"{name}_{backend}"), EXAMPLES / f"{name}.py"
        seeds = ["-c", SEEDS_AFTER_JULIA] if backend == "julia" else ["-m", "tests.seeds"]
        python = [sys.executable, "-W", "error", *([*seeds, str(shift)] if shift else [])]
        command = [*python, script, "--out", folder, "--threads", "1", "--backend", backend]
        done = subprocess.run(command, capture_output=True, cwd=EXAMPLES.parent)
        assert done.returncode == 0, done.stderr
        assert b"Warning" not in done.stderr
        return folder

    return run


@pytest.fixture(scope="module", params=["embedded", pytest.param("julia", marks=pytest.mark.julia)])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def out(quick_form, backend):
    return quick_form(backend)


@pytest.fixture(scope="module")
def label(backend):
    """What the tables say of their data."""
    return {"embedded": "synthetic data", "julia": "synthetic data, Julia back end"}[backend]


@pytest.fixture
def on_both(quick_form):
    """Reads a table of the Julia run, and the same table of the embedded one."""
    return lambda name: [
        pd.read_csv(quick_form(backend) / f"{name}.csv", index_col=0)
        for backend in ("julia", "embedded")
    ]
