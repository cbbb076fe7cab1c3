"""What the benchmarks share: run a command in a process of its own, and print a table."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Keeps the numerical libraries from using cores that the command did not ask for.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    """The JSON object that the command printed."""
    peak_megabytes: float


def run_python(*arguments: object) -> Run:
    """Run this interpreter, on Linux or macOS. The command's standard error passes through."""
    command = [sys.executable, *map(str, arguments)]
    print("Running", *command[1:], file=sys.stderr)
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        # wait4 gives this child's own peak, where getrusage gives the largest of all children.
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"The command failed with status {process.returncode}.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(json.loads(printed), peak_bytes / 1e6)


def solve(case: Path | str, **options: object) -> Run:
    """Run `pyhydro solve`; `time_limit=5` stands for `--time-limit 5`."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return run_python("-m", "pyhydro", "solve", case, *flags, "--json")


def print_table(title: str, rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    print(f"\n{title}")
    for label, value in rows.items():
        print(f"  {label:<{width}}  {value}", flush=True)
