"""Time an iteration and memory at ten times each size, on synthetic cascades; and Dask's costs.

python benchmarks/scaling.py
"""

import argparse
import dataclasses
import json
import pickle
import time

from common import print_table, run_python

import pyhydro as ph
from pyhydro.solvers import lanes

BASE = {"reservoirs": 4, "stages": 24, "outcomes": 20, "nodes": 0, "iterations": 100}
VARIANTS = {
    "Base: 4 lakes, 24 stages, 20 outcomes": {},
    "240 stages": {"stages": 240},
    "200 outcomes": {"outcomes": 200},
    "1,000 iterations": {"iterations": 1000},
    "10,000 iterations": {"iterations": 10_000},
    "20 nodes": {"nodes": 20},
    "200 nodes": {"nodes": 200},
    "40 lakes": {"reservoirs": 40},
    "40 lakes on HiGHS": {"reservoirs": 40, "lp_solver": "highs", "iterations": 20},
    "150 lakes on HiGHS": {"reservoirs": 150, "lp_solver": "highs", "iterations": 20},
}


def run_one(iterations: int, nodes: int, lp_solver: str = "auto", **size: int) -> None:
    case = ph.synthetic_cascade(**size)
    if nodes:
        model = ph.GPAR(nodes=nodes, samples=50 * nodes).fit(case.uncertainty.history)
        case = dataclasses.replace(case, uncertainty=model)
    policy = ph.SDDP(iterations=iterations, threads=1, lp_solver=lp_solver).train(case)
    cuts = sum(pool.planes.nbytes for pool in policy._cuts)
    print(json.dumps(dataclasses.asdict(policy.training) | {"cut_bytes": cuts}))


def measure_scaling() -> None:
    rows = {"": "ms an iteration  µs an LP  cuts MB  peak MB  to HiGHS"}
    for name, change in VARIANTS.items():
        run = run_python(__file__, "--one", json.dumps(BASE | change))
        seconds, result = run.result["seconds"], run.result
        rows[name] = (
            f"{1e3 * seconds / result['iterations']:15.1f} "
            f"{1e6 * seconds / result['lp_solves']:9.1f} "
            f"{result['cut_bytes'] / 1e6:8.1f} {run.peak_megabytes:8.0f} {result['lp_fallbacks']:9}"
        )
    print_table("Scaling, one thread", rows)


def measure_cluster() -> None:
    """Sends every batch, however small, to two local workers."""
    from distributed import Client, LocalCluster

    lanes.TASK_SECONDS, split, jobs = 1e-9, lanes._split, []
    lanes._split = lambda *both: (jobs.append(job) or job for job in split(*both))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    rows = {}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        ph.SDDP(iterations=3, scheduler=client).train(ph.synthetic_cascade(4, 3, 200))
        for lakes, passes in ((4, 5), (4, 400), (40, 100)):
            case, seconds = ph.synthetic_cascade(lakes, stages=12, outcomes=50), []
            for scheduler in (None, client):
                jobs.clear()
                start, method = (
                    time.perf_counter(),
                    ph.SDDP(
                        iterations=2 * passes, forward_passes=passes, threads=1, scheduler=scheduler
                    ),
                )
                method.train(case)
                seconds.append(time.perf_counter() - start)
            size = max(len(pickle.dumps(job)) for job in jobs) / 1e3
            rows[f"{lakes} lakes, rounds of {passes}"] = (
                f"{1e3 * seconds[0] / len(jobs):.1f} ms a task, up to {size:.0f} kB; "
                f"{seconds[0]:.2f} s on one thread, {seconds[1]:.2f} s on two workers"
            )
    print_table("Dask on loopback", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["scaling", "cluster"])
    parser.add_argument("--one", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        run_one(**args.one)
        return
    if args.only != "cluster":
        measure_scaling()
    if args.only != "scaling":
        measure_cluster()


if __name__ == "__main__":
    main()
