"""Brazil plant by plant, with 151 reservoirs: a peer's bound, the gap, and a cluster.

    python benchmarks/national.py DATA --only peer --peer-python PYTHON
    python benchmarks/national.py DATA --only gap
    python benchmarks/national.py DATA --only cluster

peer.py says what PYTHON must have.
"""

import argparse
from pathlib import Path

import cases
from common import measure_gap, solve
from race import Race, add_peer_options, race_peer
from workers import measure_cluster

RACE = Race(stages=24, their_iterations=40, iterations=40, first_checkpoint=3, paths=500)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=["peer", "gap", "cluster"])
    add_peer_options(parser)
    parser.add_argument("--baselines", type=float, default=3, help="the gap run's training time")
    args = parser.parse_args()
    case = cases.brazil_plants(args.data)
    solve(case, stages=2, iterations=1, simulate=0)  # Fills the compiler's cache.
    if args.only in (None, "peer") and args.peer_python:
        race_peer(case, RACE, args.peer_python, args.peer_results)
    if args.only in (None, "gap"):
        measure_gap(args.data, case, args.baselines, 5000)
    if args.only in (None, "cluster"):
        measure_cluster(case, stages=8, iterations=200)


if __name__ == "__main__":
    main()
