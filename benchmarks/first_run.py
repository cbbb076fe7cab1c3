"""A new user's first commands, with nothing compiled yet, and a later decision.

python benchmarks/first_run.py DATA
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median

from common import HERE, print_table, run_baseline, spread

import pyhydro as ph

COMMANDS = "solve tutorial", "solve valley --out study"
RUNS = 3


def first_seconds(command: str) -> float:
    """By the clock, from the interpreter's start to its end."""
    with tempfile.TemporaryDirectory() as folder:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR"), folder)
        environment = os.environ | caches | {"PYTHONPATH": str(HERE.parent)}
        words, started = [sys.executable, "-m", "pyhydro", *command.split()], time.perf_counter()
        subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def decision_seconds(name: str) -> float:
    """Of the median stage of a simulated path, after a first decision."""
    case = ph.read_case(name)
    policy, path, seconds = ph.SDDP(iterations=100).train(case), case.sample(1), []
    storage = ph.simulate(policy, path).storage.loc[0]
    for stage in range(2, case.horizon.stages + 1):
        volumes = storage.loc[stage - 1].to_dict()
        inflow = dict(zip(path.series, path.values[0, stage - 1], strict=True))
        started = time.perf_counter()
        policy.decide(volumes, inflow, stage=stage, check=False)
        seconds.append(time.perf_counter() - started)
    return median(seconds[1:])


def main(data: Path) -> None:
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    baseline = run_baseline(data)["seconds"]
    rows = {"Baseline": f"{baseline:.1f} s"}
    for command in COMMANDS:
        seconds = [first_seconds(command) for _ in range(RUNS)]
        rows[command] = f"{spread(seconds, '.1f')} s, or {median(seconds) / baseline:.2f} of it"
    for name in ("valley", "uruguay", "norway"):
        rows[f"A decision for {name}"] = f"{1000 * decision_seconds(name):.1f} ms"
    print_table("The first run, with compiling", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
