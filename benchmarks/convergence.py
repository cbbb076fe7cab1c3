"""What users wait for: threads, the gap on the Brazilian lattice, and a peer's bound.

    python benchmarks/convergence.py ../shared --only threads
    python benchmarks/convergence.py ../shared --only gap
    python benchmarks/convergence.py ../shared --only peer --peer-python PYTHON

The peer needs a Python 3.12 or later that has novomodelo-python and pyarrow.
"""

import argparse
import json
import subprocess
from pathlib import Path

from common import print_table, run_python, solve

LATTICE = Path("cases/brazil_gpar.toml")


def measure_threads(shared: Path, iterations: int) -> None:
    runs = [
        solve(shared / LATTICE, iterations=iterations, threads=n, simulate=0).result for n in (1, 2)
    ]
    rows = {
        name: f"{run['seconds']:.1f} s, bound {run['lower_bound']!r}"
        for name, run in zip(("One thread", "Two threads"), runs, strict=True)
    }
    rows["Speed ratio"] = f"{runs[0]['seconds'] / runs[1]['seconds']:.2f}"
    print_table(f"Threads: {iterations} iterations on the lattice", rows)


def measure_gap(shared: Path, baselines: float) -> None:
    baseline = run_python(shared / "bench/highs_baseline.py", shared / "data/brazil").result[
        "seconds"
    ]
    run = solve(shared / LATTICE, time_limit=baselines * baseline, threads=2, simulate=50_000)
    result, simulation = run.result, run.result["simulation"]
    print_table(
        "The gap on the lattice, two threads",
        {
            "Baseline, 60 stages and 100 iterations": f"{baseline:.0f} s",
            "Training": f"{result['seconds']:.0f} s, {result['seconds'] / baseline:.1f} baselines, "
            f"{result['iterations']:,} iterations",
            "Lower bound": f"{result['lower_bound']:,.0f}",
            "Mean of 50,000 paths": f"{simulation['mean']:,.0f} ± {simulation['half_width']:,.0f}",
            "Gap": f"{result['gap']:.2%}",
            "Peak memory": f"{run.peak_megabytes:,.0f} MB",
        },
    )


def measure_peer(shared: Path, python: str, iterations: int) -> None:
    ours = solve(
        shared / "cases/brazil.toml", stages=60, iterations=iterations, threads=1, simulate=0
    )
    command = [python, shared / "bench/novomodelo_peer.py", shared / "data/brazil"]
    peer = json.loads(subprocess.check_output([*command, f"--iterations={iterations}"]))
    # The smaller of its wall and processor time, so that other work cannot flatter the ratio.
    seconds = min(peer["seconds"], peer["cpu_seconds"])
    history = enumerate(ours.result["history"], 1)
    reached = next(((k, at) for k, (at, bound) in history if bound >= peer["lower_bound"]), None)
    print_table(
        f"Novomodelo's bound after {iterations:,} iterations: 60 stages, one thread",
        {
            "Novomodelo": f"{seconds:.0f} s to {peer['lower_bound']:,.0f}",
            "pyhydro": "not reached"
            if reached is None
            else f"{reached[1]:.1f} s, {reached[0]} iterations",
            "Speed ratio": "none" if reached is None else f"{seconds / reached[1]:.1f}",
        },
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path, help="the folder with cases, bench and data")
    parser.add_argument("--only", choices=["threads", "gap", "peer"])
    parser.add_argument("--peer-python", help="without it, the peer is left out")
    parser.add_argument("--baselines", type=float, default=2, help="the gap run's training time")
    args = parser.parse_args()
    solve(args.shared / LATTICE, stages=2, iterations=1)  # Fills the compiler's cache.
    if args.only in (None, "threads"):
        measure_threads(args.shared, 300)
    if args.only in (None, "gap"):
        measure_gap(args.shared, args.baselines)
    if args.only in (None, "peer") and args.peer_python:
        measure_peer(args.shared, args.peer_python, 1000)


if __name__ == "__main__":
    main()
