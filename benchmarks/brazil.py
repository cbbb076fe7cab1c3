"""SDDP on the Brazilian system: speed against textbook SDDP on HiGHS, and memory at full size.

    python benchmarks/brazil.py DATA

Run it on an idle machine, and quote the ratio: the seconds belong to the machine.
"""

import argparse
from itertools import product
from pathlib import Path

import cases
import numpy as np
from common import print_table, run_baseline, solve

import pyhydro as ph


def measure_speed(data: Path, stages: int, iterations: int, seed: int) -> None:
    size = f"--stages={stages}", f"--iterations={iterations}", f"--seed={seed}"
    baseline = run_baseline(data, *size)
    ours = solve(
        cases.brazil(data), stages=stages, iterations=iterations, seed=seed, threads=1, simulate=0
    ).result
    print_table(
        f"Speed: {stages} stages, {iterations:,} iterations, one thread",
        {
            "Baseline, inside HiGHS": _work(baseline["highs_seconds"], baseline["lp_solves"]),
            "pyhydro, all of training": _work(ours["seconds"], ours["lp_solves"]),
            "Speed ratio": f"{baseline['highs_seconds'] / ours['seconds']:.1f}",
            "Baseline's lower bound": f"{baseline['lower_bound']:,.0f}",
            "pyhydro's lower bound": f"{ours['lower_bound']:,.0f}",
            "LPs handed to HiGHS": _fallbacks(ours),
        },
    )


def measure_range(data: Path, stages: int) -> None:
    """A bound is passed within a round, so the time is read off the line between rounds."""
    case = ph.read_case(cases.brazil(data), stages=stages)
    curves = {whole: [] for whole in (False, True)}
    for seed, whole in product(range(6), curves):
        method = ph.SDDP(iterations=800, seed=seed, threads=1, whole_range=whole)
        curves[whole].append(np.unique(method.train(case).training.history, axis=0).T)
    rows = {}
    for bound in 140e6, 146e6, 148e6:
        plain, whole = (
            np.mean([np.interp(bound, bounds, seconds, right=np.nan) for seconds, bounds in runs])
            for runs in curves.values()
        )
        rows[f"To {bound:,.0f}"] = f"{whole:.2f} s against {plain:.2f} s: {whole / plain:.2f} times"
    print_table("Training over the whole range, against the policy's own paths: six seeds", rows)


def measure_memory(data: Path, seed: int) -> None:
    run = solve(cases.brazil(data), stages=120, iterations=1000, simulate=1000, seed=seed)
    result, simulation = run.result, run.result["simulation"]
    print_table(
        "Full size: 120 stages, 1,000 iterations, 1,000 simulated paths",
        {
            "Peak memory": f"{run.peak_megabytes:,.0f} MB",
            "Training": _work(result["seconds"], result["lp_solves"]),
            "Lower bound": f"{result['lower_bound']:,.0f}",
            "Simulated cost": f"{simulation['mean']:,.0f} ± {simulation['half_width']:,.0f}",
            "LPs handed to HiGHS": _fallbacks(result),
        },
    )


def _work(seconds: float, solves: int) -> str:
    return f"{seconds:.2f} s for {solves:,} LPs, {1e6 * seconds / solves:.1f} µs each"


def _fallbacks(result: dict) -> str:
    return f"{result['lp_fallbacks']:,} ({result['lp_fallbacks'] / result['lp_solves']:.4%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--stages", type=int, default=60, help="of the speed run")
    parser.add_argument("--iterations", type=int, default=100, help="of the speed run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["speed", "range", "memory"])
    args = parser.parse_args()

    solve("tutorial")  # Fills the compiler's cache, so that no measured run compiles.
    if args.only in (None, "speed"):
        measure_speed(args.data, args.stages, args.iterations, args.seed)
    if args.only in (None, "range"):
        measure_range(args.data, args.stages)
    if args.only in (None, "memory"):
        measure_memory(args.data, args.seed)


if __name__ == "__main__":
    main()
