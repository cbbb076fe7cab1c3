"""The time to the peer's bounds, side by side with another version of pyhydro.

    python benchmarks/versions.py DATA CHECKOUT

CHECKOUT is a copy of the repository at that version. The bounds are those with which Novomodelo has
ended on the cases of convergence.py and national.py. On the second it varies, and this is its best.
"""

import argparse
from pathlib import Path
from statistics import median

import cases
import numpy as np
from common import HERE, print_table, solve


def seconds_to(history: list[list[float]], bound: float) -> float:
    """A bound is passed within a round, so the time is read off the line between rounds."""
    seconds, bounds = np.unique(history, axis=0).T
    return float(np.interp(bound, bounds, seconds, right=np.inf))


def compare(case: Path, other: Path, bound: float, seeds: int, **options: int) -> None:
    times = {"This version": (HERE.parent, []), "The other": (other, [])}
    for seed in range(seeds):
        for checkout, own in times.values():
            run = solve(case.resolve(), checkout, seed=seed, threads=1, simulate=0, **options)
            own.append(seconds_to(run.result["history"], bound))
    rows = {
        name: f"{median(own):.2f} s ({min(own):.2f} to {max(own):.2f})"
        for name, (_, own) in times.items()
    }
    ours, theirs = (median(own) for _, own in times.values())
    rows["Ratio of the medians"] = f"{ours / theirs:.2f}"
    print_table(f"To {bound:,.0f}, over {seeds} seeds: {case.name}", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("--seeds", type=int, default=11)
    args = parser.parse_args()
    compare(cases.brazil(args.data), args.checkout, 145e6, args.seeds, stages=60, iterations=300)
    national = cases.brazil_plants(args.data)
    compare(national, args.checkout, 7051e6, args.seeds, stages=24, iterations=3)


if __name__ == "__main__":
    main()
