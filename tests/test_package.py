import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyhydro as ph

HEAVY = {"numba", "llvmlite", "sklearn", "matplotlib", "juliacall", "dask", "distributed"}


@pytest.mark.parametrize("module", ["pyhydro", "pyhydro.cli"])
def test_importing_loads_nothing_heavy(module):
    command = [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert module in loaded
    assert not HEAVY & loaded


def test_every_public_name_exists():
    assert "Case" in ph.__all__
    assert [name for name in ph.__all__ if not hasattr(ph, name)] == []


def test_what_shows_results_knows_no_program():
    package = Path(ph.__file__).parent
    files = [file for layer in ("cli", "io", "report") for file in (package / layer).rglob("*.py")]
    assert [x.name for x in files if "._program" in x.read_text("utf-8")] == []


def test_nothing_tells_users_to_install_the_package_by_its_name():
    """On PyPI, that name is another project's."""
    root = Path(__file__).parents[1]
    texts = [root / "README.md", *root.glob("docs/*.*"), *root.glob("pyhydro/**/*.py")]
    by_name = re.compile(r"install\W+pyhydro\b(?! with)|pyhydro\[")
    assert [path.name for path in texts if by_name.search(path.read_text("utf-8"))] == []


def test_every_benchmark_can_be_imported():
    """They reach into the package, and nothing else here runs them."""
    folder = Path(__file__).parents[1] / "benchmarks"
    names = [file.stem for file in folder.glob("*.py") if "def main" in file.read_text("utf-8")]
    names.remove("peer")  # It runs in an environment of its own.
    assert len(names) > 10
    subprocess.run([sys.executable, "-c", f"import {', '.join(names)}"], cwd=folder, check=True)
