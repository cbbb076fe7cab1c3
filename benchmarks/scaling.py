"""Time an iteration and memory at ten times each size, on synthetic cascades.

python benchmarks/scaling.py
"""

import argparse
import dataclasses
import json

from common import print_table, run_python

import pyhydro as ph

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
    "150 lakes": {"reservoirs": 150},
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
    rows = {"": "ms an iteration  µs per LP  cuts MB  peak MB  to HiGHS"}
    for name, change in VARIANTS.items():
        run = run_python(__file__, "--one", json.dumps(BASE | change))
        seconds, result = run.result["seconds"], run.result
        rows[name] = (
            f"{1e3 * seconds / result['iterations']:15.1f} "
            f"{1e6 * seconds / result['lp_solves']:9.1f} "
            f"{result['cut_bytes'] / 1e6:8.1f} {run.peak_megabytes:8.0f} {result['lp_fallbacks']:9}"
        )
    print_table("Scaling, one thread", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--one", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        run_one(**args.one)
        return
    measure_scaling()


if __name__ == "__main__":
    main()
