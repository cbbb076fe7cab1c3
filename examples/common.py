"""What the examples share: their command line, their output, and variants of a case."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


class Study:
    def __init__(self, script: str, description: str) -> None:
        parser = argparse.ArgumentParser(description=description.splitlines()[0])
        parser.add_argument("--full", action="store_true", help="run at the paper's size")
        parser.add_argument(
            "--medium", action="store_true", help="run at the size that docs/studies.md reports"
        )
        parser.add_argument("--data", type=Path, help="a folder of real data; else it is synthetic")
        parser.add_argument("--out", type=Path, default=Path("studies", Path(script).stem))
        parser.add_argument("--threads", type=int)
        arguments = parser.parse_args()
        self._size = 2 if arguments.full else 1 if arguments.medium else 0
        self.data, self.out, self.threads = arguments.data, arguments.out, arguments.threads
        self.label = "real inflows" if self.data else "synthetic data"
        # The studies use the papers' inflow models, whatever their scores.
        warnings.filterwarnings("ignore", ".* misses the history")
        self.out.mkdir(parents=True, exist_ok=True)

    def size(self, quick, medium, full):
        """The value for the size that was asked for."""
        return (quick, medium, full)[self._size]

    def table(self, name: str, table: pd.DataFrame, label: str | None = None) -> None:
        label, text = label or self.label, table.to_string(float_format="{:,.4f}".format)
        print(f"\n{name} ({label})\n{text}", flush=True)
        table.assign(data=label).to_csv(self.out / f"{name}.csv")

    def figure(self, rows: int = 1, columns: int = 1):
        """A figure and its axes."""
        figure = Figure(figsize=(6 * columns, 3.8 * rows), layout="constrained")
        return figure, figure.subplots(rows, columns)

    def save(self, name: str, figure: Figure) -> None:
        figure.suptitle(f"{name.replace('_', ' ').capitalize()} ({self.label})")
        figure.savefig(self.out / f"{name}.png", dpi=120)


def without_extra_years(case):
    """The reported stages alone, after which water has no worth."""
    lakes = [lake.replace(end_value=0) for lake in case.system.reservoirs]
    system, horizon = case.system.replace(reservoirs=lakes), case.horizon.replace(extra_stages=0)
    return replace(case, system=system, horizon=horizon)


def opening_at(case, volume):
    """The first lake opens at another volume."""
    first, *others = case.system.reservoirs
    lakes = [first.replace(initial=volume), *others]
    return replace(case, system=case.system.replace(reservoirs=lakes))
