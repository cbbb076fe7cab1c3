"""MC-SDDP on the Brazilian GPAR lattice: building it, training against HiGHS, and memory.

python benchmarks/lattice.py DATA
"""

import argparse
import time
from pathlib import Path

import cases
from common import print_table, run_baseline, solve

import pyhydro as ph


def measure_building(data: Path) -> None:
    baseline = run_baseline(data)
    start = time.perf_counter()
    lattice = ph.read_case(cases.brazil_lattice(data)).lattice
    seconds = time.perf_counter() - start
    print_table(
        f"Building {len(lattice.layers)} stages × {lattice.layers[-1].nodes} nodes",
        {
            "Reading, fitting and quantising": f"{seconds:.1f} s",
            "Baseline, 60 stages and 100 iterations": f"{baseline['seconds']:.1f} s",
            "Share of the baseline's time": f"{seconds / baseline['seconds']:.2f}",
        },
    )


def measure_speed(data: Path, iterations: int) -> None:
    ours, highs = (
        solve(
            cases.brazil_lattice(data), iterations=iterations, threads=1, simulate=0, lp_solver=name
        ).result
        for name in ("auto", "highs")
    )
    print_table(
        f"Training: {iterations} iterations, one thread",
        {
            "Compiled solver": f"{ours['seconds']:.2f} s, bound {ours['lower_bound']:,.0f}",
            "HiGHS": f"{highs['seconds']:.2f} s, bound {highs['lower_bound']:,.0f}",
            "Speed ratio": f"{highs['seconds'] / ours['seconds']:.1f}",
        },
    )


def measure_memory(data: Path) -> None:
    run = solve(cases.brazil_lattice(data), iterations=1000, threads=1)
    print_table(
        "1,000 iterations and 1,000 simulated paths, one thread",
        {
            "Peak memory": f"{run.peak_megabytes:,.0f} MB",
            "Training": f"{run.result['seconds']:.0f} s, bound {run.result['lower_bound']:,.0f}",
            "LPs handed to HiGHS": f"{run.result['lp_fallbacks']} of {run.result['lp_solves']:,}",
        },
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--iterations", type=int, default=10, help="of the speed run")
    parser.add_argument("--only", choices=["building", "speed", "memory"])
    args = parser.parse_args()
    solve(cases.brazil_lattice(args.data), stages=2, iterations=1)  # Fills the compiler's cache.
    if args.only in (None, "building"):
        measure_building(args.data)
    if args.only in (None, "speed"):
        measure_speed(args.data, args.iterations)
    if args.only in (None, "memory"):
        measure_memory(args.data)


if __name__ == "__main__":
    main()
