"""A whole NEWAVE deck: its time, memory, bound and marginal costs.

python benchmarks/deck.py DATA/newave
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import print_table, solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("deck", type=Path, help="the deck's folder or zip")
    parser.add_argument("--minutes", type=float, default=15, help="of training")
    parser.add_argument("--out", type=Path, help="a folder in which to keep the results")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        out = args.out or Path(folder, "study")
        run = solve(args.deck, time_limit=60 * args.minutes, threads=2, simulate=300, out=out)
        minutes = (time.perf_counter() - started) / 60
    result, simulation = run.result, run.result["simulation"]
    rows = {
        "Training": f"{result['seconds'] / 60:.1f} min, {result['iterations']:,} iterations",
        "With simulation and report": f"{minutes:.1f} min, {run.peak_megabytes:,.0f} MB",
        "Bound, with CVaR": f"{result['lower_bound']:,.0f}",
        "Mean cost": f"{simulation['mean']:,.0f} ± {simulation['half_width']:,.0f}",
    }
    print_table(f"{args.deck.name}, on two threads", rows)
    months = pd.DataFrame(result["plan"]["by_month"])
    costs = months.pivot(index="date", columns="bus", values="marginal_cost")
    print(f"\nMarginal costs a MWh\n{costs.head(12).round(1)}")
    years = pd.DataFrame(result["plan"]["by_year"]).set_index(["year", "bus"])
    print(f"\nBy year\n{years.round(3).to_string()}")


if __name__ == "__main__":
    main()
