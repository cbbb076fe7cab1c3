"""The time for one LP on each stage solver, from 20 to 12,000 rows. All series are synthetic.

    python benchmarks/sizes.py

Run it on an idle machine. The limits in solvers/sizes.py are set from it.
"""

import sys
from collections.abc import Iterator
from unittest import mock

import numpy as np
from common import print_table

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.solvers import sizes
from pyhydro.solvers.sizes import slot_count

MOST_DENSE_ROWS = 400


def cascade(lakes: int, stages: int, outcomes: int, blocks: int = 1) -> ph.Case:
    """Its blocks are all alike, which makes the LP as degenerate as it can be."""
    case = ph.synthetic_cascade(lakes, stages=stages, outcomes=outcomes)
    buses = [bus.replace(demand=1.3 * bus.demand) for bus in case.system.buses]
    horizon = case.horizon.replace(blocks=blocks)
    return case.replace(system=case.system.replace(buses=buses), horizon=horizon)


def cases() -> Iterator[tuple[str, ph.Case, int]]:
    """Each with its number of iterations."""
    for lakes in (10, 20, 40, 150):
        yield f"{lakes} lakes", cascade(lakes, stages=8, outcomes=20), 20
    m3 = ph.read_case("uruguay-m3")
    for blocks in (24, 84, 168, 504, 1512):
        horizon = ph.Horizon(4, "week", "2027-03-01", blocks=blocks, water_balance="stage")
        yield f"{blocks} blocks", m3.replace(horizon=horizon), 10 if blocks < 500 else 3
    for lakes, blocks in ((8, 168), (150, 8), (150, 24), (40, 168), (5, 2016), (150, 48)):
        yield f"{lakes} lakes × {blocks} blocks", cascade(lakes, 2, 4, blocks), 2


def microseconds(case: ph.Case, iterations: int, solver: str) -> float:
    """The median of three seeds, or one seed where the stages are slow."""
    options = {"lp_solver": "highs" if solver == "highs" else "auto", "whole_range": False}
    limits = {"DENSE_ROWS": 0 if solver == "sparse" else 10**6, "MAX_ROWS_BY_STATES": 10**9}
    with mock.patch.multiple(sizes, **limits):
        runs = [
            ph.SDDP(iterations=iterations, threads=1, seed=seed, **options).train(case).training
            for seed in range(3 if iterations > 3 else 1)
        ]
    return float(np.median([1e6 * run.seconds / run.lp_solves for run in runs]))


def main() -> None:
    rows = {"": f"{'Rows':>6} {'Dense':>7} {'Sparse':>7} {'HiGHS':>7}"}
    for name, case, iterations in cases():
        structure = formulate(case).stages[0].structure
        size = len(structure.sense) + slot_count(len(structure.closing))
        dense = microseconds(case, iterations, "dense") if size <= MOST_DENSE_ROWS else np.nan
        sparse, highs = (microseconds(case, iterations, each) for each in ("sparse", "highs"))
        rows[name] = f"{size:6} {dense:7.0f} {sparse:7.0f} {highs:7.0f}"
        print(name, rows[name], file=sys.stderr)
    print_table("µs per LP, with Python's share. Rows include the cut slots", rows)


if __name__ == "__main__":
    main()
