"""What users wait for: threads, the gap on the Brazilian lattice, and a peer's bound.

    python benchmarks/convergence.py ../shared --only threads
    python benchmarks/convergence.py ../shared --only gap
    python benchmarks/convergence.py ../shared --only peer --peer-python PYTHON

The peer needs a Python 3.12 or later that has novomodelo-python and pyarrow.
"""

import argparse
from pathlib import Path

from common import measure_gap, print_table, race_peer, solve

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path, help="the folder with cases, bench and data")
    parser.add_argument("--only", choices=["threads", "gap", "peer"])
    parser.add_argument("--peer-python", help="without it, the peer is left out")
    parser.add_argument("--baselines", type=float, default=6, help="the gap run's training time")
    args = parser.parse_args()
    solve(args.shared / LATTICE, stages=2, iterations=1)  # Fills the compiler's cache.
    if args.only in (None, "threads"):
        measure_threads(args.shared, 300)
    if args.only in (None, "gap"):
        measure_gap(args.shared, args.shared / LATTICE, args.baselines, 50_000)
    if args.only in (None, "peer") and args.peer_python:
        script, data = args.shared / "bench/novomodelo_peer.py", args.shared / "data/brazil"
        peer = [args.peer_python, script, data, "--iterations=300"]
        race_peer(args.shared / "cases/brazil.toml", peer, stages=60, iterations=600)


if __name__ == "__main__":
    main()
