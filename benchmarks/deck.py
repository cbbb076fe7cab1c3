"""NEWAVE decks at the defaults: time, memory, gap, and the first month's marginal cost by seed.

    python benchmarks/deck.py DATA/newave DATA/newave_2023_01 DATA/newave_2026_01

The first seed also writes the report. The others only train, and simulate a few paths.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import SEEDS, Run, print_table, solve

FEW_PATHS = 200


def outcome(run: Run) -> str:
    """The price is that of the deck's first subsystem."""
    result, verdict = run.result, run.result["verdict"]
    first, (low, high) = result["plan"]["by_month"][0], verdict["gap_interval"]
    return (
        f"{result['iterations']:,} iterations in {result['seconds'] / 60:.1f} min. Bound "
        f"{result['lower_bound'] / 1e9:,.1f} bn, gap {verdict['gap']:.1%} ({low:.1%} to "
        f"{high:.1%}). {first['bus']} {first['marginal_cost']:.2f} a MWh"
    )


def measure(deck: Path, seeds: list[int], out: Path) -> None:
    rows = {}
    for seed in seeds:
        if seed != seeds[0]:
            rows[f"Seed {seed}"] = outcome(solve(deck, threads=2, seed=seed, simulate=FEW_PATHS))
            continue
        started = time.perf_counter()
        run = solve(deck, threads=2, seed=seed, out=out)
        minutes = (time.perf_counter() - started) / 60
        rows[f"Seed {seed}"] = outcome(run)
        rows["With simulation and report"] = f"{minutes:.1f} min, {run.peak_megabytes:,.0f} MB"
        print(pd.read_csv(out / "key_figures.csv", dtype={"year": str}).to_string(na_rep=""))
    print_table(f"{deck.name}, on two threads", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("decks", type=Path, nargs="+", help="each deck's folder or zip")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(SEEDS))
    parser.add_argument("--out", type=Path, help="a folder in which to keep the results")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for deck in args.decks:
            measure(deck, args.seeds, (args.out or Path(folder)) / deck.stem)


if __name__ == "__main__":
    main()
