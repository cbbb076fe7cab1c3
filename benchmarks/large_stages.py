"""Stages of many rows: a producer's year by the hour and the quarter hour, and a national month.

    python benchmarks/large_stages.py DATA --only hourly
    python benchmarks/large_stages.py DATA --only quarter-hourly
    python benchmarks/large_stages.py DATA --only defaults
    python benchmarks/large_stages.py DATA --only deck --checkout CHECKOUT
    python benchmarks/large_stages.py DATA --only cluster

CHECKOUT is a copy of the repository at another version.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import cases
from common import (
    HERE,
    SEEDS,
    flags,
    handed_share,
    print_table,
    run_baseline,
    run_python,
    solve,
    spread,
)
from workers import measure_cluster

HOURS = 168
SIZES = {
    "hourly": {"stages": 13, "iterations": 20},
    "quarter-hourly": {"stages": 4, "iterations": 10},
    "deck": {"stages": 4, "iterations": 100},
    "cluster": {"stages": 13, "iterations": 100},
}
"""Fewer stages leave time for more iterations, and so for more cuts in each LP."""


class Solver(NamedTuple):
    label: str
    lp_solver: str = "auto"
    checkout: Path | None = None

    def train(self, case: Path, **options: int) -> dict[str, Any]:
        arguments = flags(lp_solver=self.lp_solver, **options)
        return run_python(
            HERE / "train.py", case.resolve(), *arguments, folder=self.checkout
        ).result


OURS, HIGHS = Solver("pyhydro"), Solver("HiGHS", lp_solver="highs")


def microseconds(run: dict[str, Any]) -> float:
    """All of the training's time counts, and not only that in the solver."""
    return 1e6 * run["seconds"] / run["lp_solves"]


def measure_speed(case: Path, other: Solver, stages: int, iterations: int) -> None:
    """Against another version, ours trains on until it has as many cuts."""
    rows, ratios, shares = {}, [], []
    for seed in SEEDS:
        theirs = other.train(case, stages=stages, iterations=iterations, seed=seed)
        ours = OURS.train(case, stages=stages, iterations=iterations, seed=seed)
        longer = iterations
        while other.checkout and ours["cuts"] < theirs["cuts"]:
            longer = math.ceil(1.05 * longer * theirs["cuts"] / ours["cuts"])
            ours = OURS.train(case, stages=stages, iterations=longer, seed=seed)
        for label, run in {OURS.label: ours, other.label: theirs}.items():
            rows[f"Seed {seed}, {label}"] = (
                f"{microseconds(run):,.0f} µs per LP: {run['lp_solves']:,} LPs in "
                f"{run['seconds']:.1f} s, {run['cuts']:,} cuts, bound {run['lower_bound']:,.0f}"
            )
        ratios.append(microseconds(theirs) / microseconds(ours))
        shares.append(handed_share(ours))
    rows["Median speed ratio"] = spread(ratios, ".2f")
    rows["LPs handed to HiGHS"] = spread(shares, ".3%")
    print_table(f"{case.stem}: {stages} stages, {iterations} iterations, one thread", rows)


def measure_defaults(data: Path, case: Path, stages: int | None = None) -> None:
    """The whole command, from its start until the report is written."""
    size = {"stages": stages} if stages else {}
    baseline = run_baseline(data)["seconds"]
    rows, figures = {"Baseline": f"{baseline:.0f} s"}, []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            run = solve(case, **size, threads=2, simulate=1000, seed=seed, out=Path(folder, "out"))
            seconds = time.perf_counter() - started
        result, gap = run.result, run.result["verdict"]["gap"]
        gap = math.inf if gap is None else gap
        figures.append((gap, seconds / baseline, result["seconds"] / seconds, run.peak_megabytes))
        rows[f"Seed {seed}"] = (
            f"{seconds:.0f} s, of which {result['seconds']:.0f} s train {result['iterations']:,} "
            f"iterations ({result['stop']}). Gap {gap:.2%}, {run.peak_megabytes:,.0f} MB"
        )
    gaps, baselines, training, peaks = zip(*figures, strict=True)
    rows["The verdict's gap"] = spread(gaps, ".2%")
    rows["Times the baseline"] = spread(baselines, ".2f")
    rows["Share of training"] = spread(training, ".0%")
    rows["Peak MB"] = spread(peaks, ",.0f")
    print_table(f"{case.stem} at the defaults: two threads, 1,000 paths and the report", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=[*SIZES, "defaults"])
    parser.add_argument("--checkout", type=Path, help="without it, the deck is left out")
    parser.add_argument("--stages", type=int, help="in place of each measurement's own")
    parser.add_argument("--iterations", type=int, help="likewise")
    args = parser.parse_args()
    if args.only == "deck" and not args.checkout:
        parser.error("--only deck needs --checkout")
    if args.checkout and not (args.checkout / "pyhydro/__init__.py").exists():
        parser.error(f"{args.checkout} is not a copy of the repository")
    given = {key: value for key in ("stages", "iterations") if (value := getattr(args, key))}
    sizes = {name: size | given for name, size in SIZES.items()}
    hourly = cases.producer(args.data, HOURS)
    solve(hourly, stages=2, iterations=1, threads=1, simulate=2)  # Fills the compiler's cache.
    if args.only in (None, "hourly"):
        measure_speed(hourly, HIGHS, **sizes["hourly"])
    if args.only in (None, "quarter-hourly"):
        measure_speed(cases.producer(args.data, 4 * HOURS), HIGHS, **sizes["quarter-hourly"])
    if args.only in (None, "defaults"):
        measure_defaults(args.data, hourly, args.stages)
    if args.only in (None, "deck") and args.checkout:
        other = Solver("the other version", checkout=args.checkout)
        measure_speed(cases.deck(args.data), other, **sizes["deck"])
    if args.only in (None, "cluster"):
        measure_cluster(hourly, **sizes["cluster"])
        measure_cluster(hourly, **sizes["cluster"], forward_passes=50)


if __name__ == "__main__":
    main()
