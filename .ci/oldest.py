"""Prints the oldest versions that pyproject.toml allows, with the extras named, for pip."""

import re
import sys
import tomllib
from pathlib import Path

# inewave and PyPSA need a newer pandas than pyhydro does, inewave a newer NumPy, and so Numba.
NEWER = {"numba": "0.61.2", "numpy": "2.2.1", "pandas": "3.0.0"}
NEED_NEWER = {"newave", "pypsa"}

pyproject, extras = Path(__file__).parents[1] / "pyproject.toml", sys.argv[1:]
project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
groups = [project["dependencies"], *(project["optional-dependencies"][name] for name in extras)]
oldest = dict(re.findall(r"([\w-]+)>=([\d.]+)", " ".join(x for group in groups for x in group)))
for name, version in (oldest | NEWER if NEED_NEWER & set(extras) else oldest).items():
    print(f"{name}=={version}")
