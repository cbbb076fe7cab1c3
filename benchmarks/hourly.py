"""Porteiro et al.'s models on real Uruguayan inflows, and the size at which HiGHS takes over.

python benchmarks/hourly.py DATA
"""

import argparse
import json
from pathlib import Path

import cases
from common import print_table, run_python, solve

import pyhydro as ph


def run_model(case: Path) -> None:
    """The paper's experiment. It runs in a process of its own, so that its memory is known."""
    policy = ph.SDDP(stop=ph.Stalled(iterations=5), threads=1).train(ph.read_case(case))
    result, training = ph.simulate(policy, 1000), policy.training
    row = [training.iterations, training.seconds, training.lower_bound, result.mean]
    print(json.dumps({"row": [*row, result.half_width], "fallbacks": training.lp_fallbacks}))


def measure_table(models: dict[str, Path]) -> None:
    rows = {"": "iterations  seconds  bound (M)  simulated (M)  peak MB  to HiGHS"}
    for model, case in models.items():
        run = run_python(__file__, case, "--one")
        iterations, seconds, bound, mean, half_width = run.result["row"]
        rows[model.upper()] = (
            f"{iterations:10} {seconds:8.1f} {bound / 1e6:10.2f} {mean / 1e6:7.2f} ± "
            f"{half_width / 1e6:4.2f} {run.peak_megabytes:8.0f} {run.result['fallbacks']:9}"
        )
    print_table("Table III: the bound stalled for 5 iterations; 1,000 years, with tables", rows)


def measure_speed(case: Path, iterations: int) -> None:
    ours, highs = (
        solve(case, iterations=iterations, threads=1, simulate=0, lp_solver=name).result
        for name in ("auto", "highs")
    )
    rows = {
        name: f"{run['seconds']:.2f} s, {1e6 * run['seconds'] / run['lp_solves']:.0f} µs per LP"
        for name, run in (("Compiled solver", ours), ("HiGHS", highs))
    }
    rows["Speed ratio"] = f"{highs['seconds'] / ours['seconds']:.1f}"
    print_table(f"M3: {iterations} iterations, one thread", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--iterations", type=int, default=3, help="of the speed run")
    parser.add_argument("--only", choices=["table", "speed"])
    parser.add_argument("--one", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        run_model(args.data)
        return
    solve("tutorial")  # Fills the compiler's cache.
    models = {name: cases.uruguay(args.data, f"uruguay-{name}") for name in ("m1", "m2", "m3")}
    if args.only in (None, "speed"):
        measure_speed(models["m3"], args.iterations)
    if args.only in (None, "table"):
        measure_table(models)


if __name__ == "__main__":
    main()
