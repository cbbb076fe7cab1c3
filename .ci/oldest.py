"""Prints the oldest version of each dependency that pyproject.toml allows, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
# inewave is left out, since it needs a newer pandas than pyhydro does.
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["distributed"]:
    print(requirement.replace(">=", "=="))
