"""What users wait for: threads, the gap on the Brazilian lattice, and a peer's bound.

    python benchmarks/convergence.py DATA --only threads
    python benchmarks/convergence.py DATA --only gap
    python benchmarks/convergence.py DATA --only peer --peer-python PYTHON

peer.py says what PYTHON must have.
"""

import argparse
from pathlib import Path

import cases
from common import measure_gap, print_table, solve
from race import Race, add_peer_options, race_peer

RACE = Race(stages=60, their_iterations=300, iterations=600, first_checkpoint=50, paths=1000)


def measure_threads(data: Path, iterations: int) -> None:
    runs = [
        solve(cases.brazil_lattice(data), iterations=iterations, threads=n, simulate=0).result
        for n in (1, 2)
    ]
    rows = {
        name: f"{run['seconds']:.1f} s, bound {run['lower_bound']!r}"
        for name, run in zip(("One thread", "Two threads"), runs, strict=True)
    }
    rows["Speed ratio"] = f"{runs[0]['seconds'] / runs[1]['seconds']:.2f}"
    print_table(f"Threads: {iterations} iterations on the lattice", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=["threads", "gap", "peer"])
    add_peer_options(parser)
    parser.add_argument("--baselines", type=float, default=6, help="the gap run's training time")
    args = parser.parse_args()
    solve(cases.brazil_lattice(args.data), stages=2, iterations=1)  # Fills the compiler's cache.
    if args.only in (None, "threads"):
        measure_threads(args.data, 300)
    if args.only in (None, "gap"):
        measure_gap(args.data, cases.brazil_lattice(args.data), args.baselines, 50_000)
    if args.only in (None, "peer") and args.peer_python:
        race_peer(cases.brazil(args.data), RACE, args.peer_python, args.peer_results)


if __name__ == "__main__":
    main()
