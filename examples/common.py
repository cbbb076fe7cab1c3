"""What the examples share: their command line, their output, and variants of a case.

A script imports this module first. It starts Julia if that is asked for, and Julia needs its own
C++ library, where NumPy, pandas and Matplotlib would load the system's.
"""

import argparse
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pyhydro as ph  # This loads nothing heavy until it is used.

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _parser(**keys) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(**keys)
    sizes = parser.add_mutually_exclusive_group()
    sizes.add_argument("--full", action="store_true", help="run at the paper's size")
    sizes.add_argument(
        "--medium", action="store_true", help="run at the size that docs/studies.md reports"
    )
    parser.add_argument("--data", type=Path, help="a folder of real data; else it is synthetic")
    parser.add_argument("--out", type=Path)
    parser.add_argument("--threads", type=_count, help="by default all cores, but one for Julia")
    parser.add_argument(
        "--backend", choices=["embedded", "julia"], default="embedded", help="what trains SDDP"
    )
    return parser


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of 1 or more, not {text!r}")
    return int(text)


def _start_julia_if_asked() -> None:
    arguments, others = _parser(add_help=False).parse_known_args()
    if arguments.backend != "julia" or others:  # Those are --help or mistakes, and end the run.
        return
    # juliacall reads both once, at import. Without the second, Julia's threads crash.
    if os.environ.setdefault("PYTHON_JULIACALL_THREADS", str(arguments.threads or 1)) != "1":
        os.environ.setdefault("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")
    try:
        import juliacall  # noqa: F401
    except ModuleNotFoundError as error:
        sys.exit(f'error: --backend julia needs {error.name}. Run pip install ".[julia]".')


_start_julia_if_asked()


class Study:
    def __init__(self, script: str, description: str, takes_data: bool = True) -> None:
        parser = _parser(description=description.splitlines()[0])
        parser.set_defaults(out=Path("studies", Path(script).stem))
        arguments = parser.parse_args()
        if arguments.data and not takes_data:
            parser.error("this study has only synthetic data. Drop --data.")
        self._size = 2 if arguments.full else 1 if arguments.medium else 0
        self.data, self.out, self.threads = arguments.data, arguments.out, arguments.threads
        self.backend = arguments.backend
        self.label = "real inflows" if self.data else "synthetic data"
        # The studies use the papers' inflow models, whatever their scores.
        warnings.filterwarnings("ignore", ".* misses the history")
        self.out.mkdir(parents=True, exist_ok=True)

    def size(self, quick, medium, full):
        """The value for the size that was asked for."""
        return (quick, medium, full)[self._size]

    def sddp(self, **options) -> "ph.SDDP":
        """SDDP on the back end and the threads that were asked for."""
        return ph.SDDP(backend=self.backend, threads=self.threads, **options)

    def table(self, name: str, table: "pd.DataFrame", label: str | None = None) -> None:
        label, text = self._full_label(label), table.to_string(float_format="{:,.4f}".format)
        print(f"\n{name} ({label})\n{text}", flush=True)
        table.assign(data=label).to_csv(self.out / f"{name}.csv")

    def figure(self, rows: int = 1, columns: int = 1):
        """A figure and its axes."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6 * columns, 3.8 * rows), layout="constrained")
        return figure, figure.subplots(rows, columns)

    def save(self, name: str, figure: "Figure") -> None:
        figure.suptitle(f"{name.replace('_', ' ').capitalize()} ({self._full_label()})")
        figure.savefig(self.out / f"{name}.png", dpi=120)

    def _full_label(self, label: str | None = None) -> str:
        return (label or self.label) + (", Julia back end" if self.backend == "julia" else "")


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
