"""Brazil written directly in SDDP.jl, against the Julia back end and against the default one.

    python benchmarks/sddp_jl.py DATA

It needs pyhydro's `julia` extra. brazil.jl is the model, and every run checks it against the exact
optimum of two stages. Run it on an idle machine, and quote the ratios.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import warnings
from pathlib import Path
from statistics import median
from typing import Any

import cases
import numpy as np
from common import HERE, ONE_THREAD, SEEDS, print_table, run_python, solve

import pyhydro as ph

CHECKED_STAGES = 2  # Those that brazil.jl trains first.


def plain_data(case: ph.Case) -> dict[str, Any]:
    """What brazil.jl reads. Buses are numbered from 1, and a stage's inflows are equally likely."""
    system, series = case.system, list(case.uncertainty.series)
    number = {bus.name: k for k, bus in enumerate(system.buses, 1)}
    columns = [series.index(lake.inflow) for lake in system.reservoirs]
    return {
        "inflows": [layer.values[:, columns].tolist() for layer in case.lattice.layers],
        "demand": [np.resize(bus.demand, case.horizon.stages).tolist() for bus in system.buses],
        "lakes": [
            {"bus": number[plant.bus], "max_flow": plant.max_flow}
            | {"max": lake.max, "initial": lake.initial, "spill_cost": lake.spill_cost}
            for lake, plant in zip(system.reservoirs, system.hydros, strict=True)
        ],
        "thermals": [
            {"bus": number[plant.bus], "min": plant.min, "max": plant.max, "cost": plant.cost}
            for plant in system.thermals
        ],
        "tiers": [
            {"bus": number[bus.name], "depth": tier.depth, "cost": tier.cost}
            for bus in system.buses
            for tier in bus.deficit
        ],
        "links": [
            {"from": number[x.from_], "to": number[x.to], "capacity": x.capacity, "cost": x.cost}
            for x in system.lines
        ],
    }


def julia() -> list[str]:
    """The Julia and the project that juliacall would use, on one thread."""
    executable, project = (os.environ.get(f"PYTHON_JULIACALL_{key}") for key in ("EXE", "PROJECT"))
    if not (executable and project):
        import juliapkg

        executable, project = juliapkg.executable(), juliapkg.project()
    return [executable, f"--project={project}", "--startup-file=no", "--threads=1"]


def train_directly(case: Path, stages: int, iterations: int) -> tuple[float, float]:
    """The seconds and the bound of brazil.jl, if it has the same problem."""
    file = cases.write("brazil-plain", plain_data(ph.read_case(case, stages=stages)))
    command = [*julia(), HERE / "brazil.jl", file, str(iterations)]
    print("Running", *command, file=sys.stderr)
    printed = subprocess.check_output(command, env=os.environ | ONE_THREAD, text=True)
    *_, bounds, seconds = np.loadtxt(printed.splitlines(), unpack=True)
    checked = bounds[-iterations - 1]
    optimum = ph.Exact().train(ph.read_case(case, stages=CHECKED_STAGES)).training.lower_bound
    if not math.isclose(checked, optimum, rel_tol=1e-6):
        sys.exit(f"brazil.jl has another problem: its optimum is {checked}, and ours {optimum}.")
    return seconds[-1], bounds[-1]


def print_bridge(case: str, stages: int, iterations: int) -> None:
    """Trains on the Julia back end, and prints JSON. A small case goes first, to compile."""
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    for size, count in (CHECKED_STAGES, 50), (stages, iterations):
        method = ph.SDDP(backend="julia", iterations=count, threads=1)
        training = method.train(ph.read_case(case, stages=size)).training
    print(json.dumps({"seconds": training.seconds, "lower_bound": training.lower_bound}))


def train_bridge(case: Path, stages: int, iterations: int) -> tuple[float, float]:
    """In a process of its own, since juliacall must be imported before any other library."""
    call = f"sddp_jl.print_bridge({str(case.resolve())!r}, {stages}, {iterations})"
    result = run_python("-c", f"import juliacall, sddp_jl; {call}", folder=HERE).result
    return result["seconds"], result["lower_bound"]


def seconds_to(target: float, case: Path, stages: int, iterations: int, seed: int) -> float:
    """When the default back end passes a bound."""
    ours = solve(case, stages=stages, iterations=iterations, seed=seed, threads=1, simulate=0)
    return next((at for at, bound in ours.result["history"] if bound >= target), math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--stages", type=int, default=60)
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--no-bridge", action="store_true", help="leave out the Julia back end")
    args = parser.parse_args()
    if args.stages < CHECKED_STAGES or args.iterations < 1:
        parser.error(f"it takes at least {CHECKED_STAGES} stages and one iteration")
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    case, stages, iterations = cases.brazil(args.data), args.stages, args.iterations

    seconds, target = train_directly(case, stages, iterations)
    rows = {"Directly in SDDP.jl": f"{seconds:.1f} s to {target:,.0f}"}
    if not args.no_bridge:
        bridge_seconds, bound = train_bridge(case, stages, iterations)
        rows["Julia back end"] = f"{bridge_seconds:.1f} s to {bound:,.0f}"
        rows["Its time over the direct model's"] = f"{bridge_seconds / seconds:.2f}"
    solve("tutorial")  # Fills the compiler's cache, so that no measured run compiles.
    times = [seconds_to(target, case, stages, 6 * iterations, seed) for seed in SEEDS]
    for seed, at in zip(SEEDS, times, strict=True):
        rows[f"Default back end, seed {seed}"] = f"{at:.2f} s to the direct model's bound"
    rows["Median speed ratio"] = f"{seconds / median(times):.0f}"
    print_table(f"SDDP.jl: {stages} stages, {iterations:,} iterations, one thread", rows)


if __name__ == "__main__":
    main()
