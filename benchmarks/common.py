"""What the benchmarks share: run a command in a process of its own, and print a table."""

import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

# Keeps the numerical libraries from using cores that the command did not ask for.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
SEEDS = 0, 1, 2
HERE = Path(__file__).parent


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    """The JSON object that the command printed."""
    peak_megabytes: float


def run_python(*arguments: object, folder: Path | None = None) -> Run:
    """Run this interpreter, on Linux or macOS. The command's standard error passes through."""
    command = [sys.executable, *map(str, arguments)]
    print("Running", *command[1:], file=sys.stderr)
    environment = os.environ | ONE_THREAD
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


def solve(case: Path | str, checkout: Path | None = None, **options: object) -> Run:
    """Run `pyhydro solve`, perhaps another copy's. `time_limit=5` stands for `--time-limit 5`."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return run_python("-m", "pyhydro", "solve", case, *flags, "--json", folder=checkout)


def run_baseline(data: Path, *options: object) -> dict[str, Any]:
    return run_python(HERE / "textbook.py", data, *options).result


def race_peer(case: Path, python: str, stages: int, their_iterations: int, iterations: int) -> None:
    """How much sooner one thread has the bound with which the peer ends."""
    command = [python, HERE / "peer.py", case, f"--stages={stages}"]
    command.append(f"--iterations={their_iterations}")
    print("Running", *command[1:], file=sys.stderr)
    theirs = json.loads(subprocess.check_output(command))
    seconds, target = theirs["seconds"], theirs["lower_bound"]
    rows, times = {"Novomodelo": f"{seconds:.0f} s to {target:,.0f}"}, []
    for seed in SEEDS:
        options = {"stages": stages, "iterations": iterations, "seed": seed}
        ours = solve(case, **options, threads=1, simulate=0).result
        times.append(next((at for at, bound in ours["history"] if bound >= target), math.inf))
        handed = (ours["lp_fallbacks"] + ours["lp_oversized"]) / ours["lp_solves"]
        rows[f"Seed {seed}"] = (
            f"{times[-1]:.2f} s. {iterations:,} iterations take {ours['seconds']:.1f} s, to "
            f"{ours['lower_bound']:,.0f}, with {handed:.4%} of LPs handed to HiGHS"
        )
    rows["Median speed ratio"] = f"{seconds / median(times):.0f}"
    print_table(f"Novomodelo's bound after {theirs['iterations']} iterations: {case.name}", rows)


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


def print_table(title: str, rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    print(f"\n{title}")
    for label, value in rows.items():
        print(f"  {label:<{width}}  {value}", flush=True)
