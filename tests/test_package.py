import subprocess
import sys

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
