"""Hourly bid curves for the river of `large_stages.py`, against one decision.

python benchmarks/bids.py DATA
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import cases
from common import print_table

import pyhydro as ph

HORIZONS = {
    "Days of 24 hours": {"step": "day", "stages": 14, "blocks": 24},
    "Weeks of 3 load levels": {"blocks": 3, "block_kind": "load"},
    "Weeks of 168 hours": {"stages": 8, "blocks": 168},
}


def timed(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def main() -> None:
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    for name, horizon in HORIZONS.items():
        case = ph.read_case(cases.producer(Path(sys.argv[1]), horizon["blocks"]))
        case = case.replace(horizon=case.horizon.replace(**horizon))
        policy = ph.SDDP(iterations=30, threads=1).train(case)
        today = dict(zip(case.lattice.series, case.sample(1).values[0, 0], strict=True))
        decision, deciding = timed(partial(policy.decide, inflow=today))
        bids, bidding = timed(decision.hourly_bids)
        rows = {"Steps in 24 hours": f"{len(bids):,}", "Bids": f"{bidding:.2f} s"}
        print_table(name, rows | {"Against the decision's time": f"{bidding / deciding:.2f}"})


if __name__ == "__main__":
    main()
