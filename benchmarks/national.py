"""Brazil plant by plant, with 151 reservoirs: a peer's bound, the gap, and a cluster.

    python benchmarks/national.py DATA --only peer --peer-python PYTHON
    python benchmarks/national.py DATA --only gap
    python benchmarks/national.py DATA --only cluster

peer.py says what PYTHON must have.
"""

import argparse
from pathlib import Path
from statistics import median

import cases
from common import SEEDS, measure_gap, print_table, race_peer, solve

import pyhydro as ph


def measure_cluster(path: Path, stages: int, iterations: int) -> None:
    """Two one-thread worker processes on loopback, against one thread and no cluster."""
    import dask
    from distributed import Client, LocalCluster

    # As the manual advises. Here the scheduler and the client share the workers' two cores.
    dask.config.set({"distributed.worker.profile.enabled": False})
    case, rows, ratios = ph.read_case(path, stages=stages), {}, []

    def train(seed: int, scheduler: Client | None = None, iterations: int = iterations):
        method = ph.SDDP(iterations=iterations, threads=1, seed=seed, scheduler=scheduler)
        return method.train(case).training

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    for seed in SEEDS:
        alone = train(seed)
        with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
            train(seed, client, 12)  # So that the workers have loaded the compiled code.
            shared = train(seed, client)
        ratios.append(alone.seconds / shared.seconds)
        bounds = "identical" if alone.lower_bound == shared.lower_bound else "DIFFERENT"
        rows[f"Seed {seed}"] = f"{shared.seconds:.1f} s against {alone.seconds:.1f} s, {bounds}"
    rows["Median speed ratio"] = f"{median(ratios):.2f}"
    print_table(f"Two workers against one thread: {stages} stages, {iterations} iterations", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=["peer", "gap", "cluster"])
    parser.add_argument("--peer-python", help="without it, the peer is left out")
    parser.add_argument("--baselines", type=float, default=3, help="the gap run's training time")
    args = parser.parse_args()
    case = cases.brazil_plants(args.data)
    solve(case, stages=2, iterations=1, simulate=0)  # Fills the compiler's cache.
    if args.only in (None, "peer") and args.peer_python:
        race_peer(case, args.peer_python, 24, 40, iterations=40)
    if args.only in (None, "gap"):
        measure_gap(args.data, case, args.baselines, 5000)
    if args.only in (None, "cluster"):
        measure_cluster(case, stages=8, iterations=200)


if __name__ == "__main__":
    main()
