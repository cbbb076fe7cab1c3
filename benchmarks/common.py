"""What the benchmarks share: run a command in a process of its own, and print a table."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

# Keeps the numerical libraries from using cores that the command did not ask for.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
SEEDS = 0, 1, 2
HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    """The JSON object that the command printed."""
    peak_megabytes: float


def run_python(*arguments: object, folder: Path | None = None, python: str = sys.executable) -> Run:
    """Run an interpreter, on Linux or macOS. The command's standard error passes through."""
    command = [python, *map(str, arguments)]
    print("Running", *command[1:], file=sys.stderr)
    # Whatever pyhydro the interpreter has installed, it imports this copy or the one in `folder`.
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str((folder or HERE.parent).resolve())}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, cwd=folder) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        # wait4 gives this child's own peak, where getrusage gives the largest of all children.
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"The command failed with status {process.returncode}.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(json.loads(printed), peak_bytes / 1e6)


def flags(**options: object) -> list[str]:
    """`time_limit=5` stands for `--time-limit=5`."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def solve(case: Path | str, checkout: Path | None = None, **options: object) -> Run:
    """Run `pyhydro solve`, perhaps another copy's."""
    return run_python("-m", "pyhydro", "solve", case, *flags(**options), "--json", folder=checkout)


def run_baseline(data: Path, *options: object) -> dict[str, Any]:
    return run_python(HERE / "textbook.py", data, *options).result


def handed_share(result: dict[str, Any]) -> float:
    """Of a run's LPs, those that HiGHS solved in place of the compiled solver."""
    return (result["lp_fallbacks"] + result["lp_oversized"]) / result["lp_solves"]


def measure_gap(data: Path, case: Path, baselines: float, paths: int) -> None:
    """After training on two threads for so many times the baseline's run time."""
    baseline = run_baseline(data)
    limit = baselines * baseline["seconds"]
    rows, gaps = {"Baseline": f"{baseline['seconds']:.0f} s"}, []
    for seed in SEEDS:
        run = solve(case, time_limit=limit, threads=2, simulate=paths, seed=seed)
        result, simulation = run.result, run.result["simulation"]
        gaps.append(1 - result["lower_bound"] / simulation["mean"])
        rows[f"Seed {seed}"] = (
            f"{result['seconds']:.0f} s, {result['iterations']:,} iterations, "
            f"{run.peak_megabytes:,.0f} MB. Bound {result['lower_bound']:,.0f}, mean "
            f"{simulation['mean']:,.0f} ± {simulation['half_width']:,.0f}: "
            f"gap {gaps[-1]:.2%}; the verdict's {result['verdict']['gap'] or math.nan:.2%}"
        )
    rows["Median gap"] = f"{median(gaps):.2%}"
    print_table(f"The gap to the mean of {paths:,} paths: {case.name}", rows)


def spread(values: Sequence[float], style: str) -> str:
    """The median, with the range."""
    return f"{median(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def print_table(title: str, rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    print(f"\n{title}")
    for label, value in rows.items():
        print(f"  {label:<{width}}  {value}", flush=True)
