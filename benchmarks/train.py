"""Trains on one thread and prints JSON, without the checks of the policy that follow in `solve`.

    python benchmarks/train.py CASE --stages 12 --iterations 20

It runs on whichever copy of pyhydro PYTHONPATH names.
"""

import argparse
import json
import warnings
from pathlib import Path

import pyhydro as ph

KEYS = "seconds", "lower_bound", "lp_solves", "lp_fallbacks", "lp_oversized"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--stages", type=int)
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lp-solver", default="auto")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    method = ph.SDDP(
        iterations=args.iterations, seed=args.seed, lp_solver=args.lp_solver, threads=1
    )
    policy = method.train(ph.read_case(args.case, stages=args.stages))
    result = {key: getattr(policy.training, key) for key in KEYS}
    result["cuts"] = sum(int(cuts.count.sum()) for cuts in policy._cuts)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
