"""MC-SDDP on the Brazilian GPAR lattice: building it, training against HiGHS, and memory.

python benchmarks/lattice.py ../shared
"""

import argparse
import time
from pathlib import Path

from common import print_table, run_python, solve

import pyhydro as ph

CASE = Path("cases/brazil_gpar.toml")


def measure_building(shared: Path) -> None:
    baseline = run_python(shared / "bench/highs_baseline.py", shared / "data/brazil").result
    start = time.perf_counter()
    lattice = ph.read_case(shared / CASE).lattice
    seconds = time.perf_counter() - start
    print_table(
        f"Building {len(lattice.layers)} stages × {lattice.layers[-1].nodes} nodes",
        {
            "Reading, fitting and quantising": f"{seconds:.1f} s",
            "Baseline, 60 stages and 100 iterations": f"{baseline['seconds']:.1f} s",
            "Share of the baseline's time": f"{seconds / baseline['seconds']:.2f}",
        },
    )


def measure_speed(shared: Path, iterations: int) -> None:
    ours, highs = (
        solve(shared / CASE, iterations=iterations, threads=1, simulate=0, lp_solver=name).result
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


def measure_memory(shared: Path) -> None:
    run = solve(shared / CASE, iterations=1000, threads=1)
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
    parser.add_argument("shared", type=Path, help=f"the folder with {CASE}, bench and data")
    parser.add_argument("--iterations", type=int, default=10, help="of the speed run")
    parser.add_argument("--only", choices=["building", "speed", "memory"])
    args = parser.parse_args()
    solve(args.shared / CASE, stages=2, iterations=1)  # Fills the compiler's cache.
    if args.only in (None, "building"):
        measure_building(args.shared)
    if args.only in (None, "speed"):
        measure_speed(args.shared, args.iterations)
    if args.only in (None, "memory"):
        measure_memory(args.shared)


if __name__ == "__main__":
    main()
