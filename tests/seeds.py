"""Shifts the seeds of SDDP's training, to find tests that pass by luck.

`python -m tests.seeds N script.py ...` runs a script so.
"""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

from pyhydro.methods.sddp.backend import Settings


def shift_seeds(shift):
    """For the rest of the process. Policies still record the seed that was given."""
    stream = Settings.random_stream
    Settings.random_stream = lambda given: stream(replace(given, seed=given.seed + shift))


if __name__ == "__main__":
    _, shift, *sys.argv = sys.argv
    shift_seeds(int(shift))
    sys.path.insert(0, str(Path(sys.argv[0]).parent))
    runpy.run_path(sys.argv[0], run_name="__main__")
