import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(scope="module")
def out(request, tmp_path_factory):
    """The folder written by the quick form of the example that the test file is named after."""
    name = request.path.stem.removeprefix("test_")
    folder, script = tmp_path_factory.mktemp(name), EXAMPLES / f"{name}.py"
    shift = request.config.getoption("--shift-seeds")
    python = [sys.executable, "-W", "error", *(["-m", "tests.seeds", str(shift)] if shift else [])]
    command = [*python, script, "--out", folder, "--threads", "1"]
    run = subprocess.run(command, capture_output=True, cwd=EXAMPLES.parent)
    assert run.returncode == 0, run.stderr
    assert b"Warning" not in run.stderr
    return folder
