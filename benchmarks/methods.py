"""Hull SDP, quadratic ADP and STRO, each against the plain way of solving its LPs.

python benchmarks/methods.py DATA
"""

import argparse
import time
from pathlib import Path
from unittest import mock

import cases
from common import print_table

import pyhydro as ph
from pyhydro.methods.rolling import reoptimization
from pyhydro.trees.fan import Fan, FanModel


def dias_case(data: Path, stages: int) -> ph.Case:
    """The paper's load and thermal plants are lost, so these are assumptions."""
    history = ph.read_history(data / "sao_francisco/incremental_inflows.csv")
    upper = {"min": 5447, "max": 34116, "initial": 9260, "spill_to": "Itaparica"}
    system = ph.System(
        buses=[ph.Bus("grid", demand=2100, deficit=[ph.Deficit(cost=1000)])],
        reservoirs=[
            ph.Reservoir("Sobradinho", inflow="Sobradinho", **upper),
            ph.Reservoir("Itaparica", min=7234, max=10782, initial=8360, inflow="Itaparica"),
        ],
        hydros=[
            ph.Hydro(
                "upper", reservoir="Sobradinho", to="Itaparica", max_flow=4278, productivity=0.241
            ),
            ph.Hydro("lower", reservoir="Itaparica", max_flow=3264, productivity=0.448),
        ],
        thermals=[ph.Thermal(f"at {cost}", max=250, cost=cost) for cost in (40, 100, 220)],
    )
    inflows = ph.Resample().fit(history.table.loc[:"2001"])
    return ph.Case(system, ph.Horizon(stages, "month", "2008-01-01"), inflows)


def against_general_solver(title: str, case: ph.Case, method: type, **options: object) -> None:
    ours, general = (
        method(lp_solver=name, threads=1, **options).train(case).training
        for name in ("auto", "highs")
    )
    rows = {
        name: f"{run.seconds:.2f} s for {run.lp_solves:,} problems, "
        f"value {run.upper_bound or run.predicted:,.0f}, {run.lp_fallbacks} handed on"
        for name, run in (("Compiled solver", ours), ("General solver", general))
    }
    print_table(title, rows | {"Speed ratio": f"{general.seconds / ours.seconds:.1f}"})


class Reloaded:
    """Loads a new HiGHS model for every decision, but gets the LP's arrays for nothing."""

    is_relaxed = False

    def __init__(self, fan, may_break):
        self.fan = fan

    def solve(self, problem, scenarios):
        return FanModel(self.fan).solve(problem, scenarios)


class Rebuilt(Reloaded):
    """Assembles the LP anew as well."""

    def solve(self, problem, scenarios):
        fan = Fan(self.fan.program, self.fan.stage, len(scenarios.weights))
        return FanModel(fan).solve(problem, scenarios)


def measure_stro(case: ph.Case, paths: int) -> None:
    def seconds(samples: int) -> float:
        policy, start = ph.STRO(samples=samples).train(case), time.perf_counter()
        ph.simulate(policy, paths, threads=1, detail=0)
        return time.perf_counter() - start

    kept = {samples: seconds(samples) for samples in (1, 2, 3, 5, 7)}
    rows = {f"STRO({n})": f"{time:.1f} s, {time / n:.1f} s a sample" for n, time in kept.items()}
    for model in (Rebuilt, Reloaded):
        with mock.patch.object(reoptimization, "FanModel", model):
            slower = seconds(3)
        rows[f"STRO(3), {model.__name__.lower()} at each step"] = (
            f"{slower:.1f} s, {slower / kept[3]:.1f} times as long"
        )
    print_table(f"STRO on Uruguay's 52 weeks: {paths} paths, one thread", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=["hull", "qadp", "stro"])
    parser.add_argument("--stages", type=int, default=120, help="of the hull")
    parser.add_argument("--paths", type=int, default=30, help="of STRO")
    args = parser.parse_args()
    uruguay = ph.read_case(cases.uruguay(args.data))
    if args.only in (None, "stro"):
        measure_stro(uruguay, args.paths)
    if args.only in (None, "qadp"):
        title = "Quadratic ADP: 52 weeks, 5 states, 10 × 3 × 3 levels, 10 samples"
        against_general_solver(title, uruguay, ph.QuadraticADP, levels={"Bonete": 10})
    if args.only in (None, "hull"):
        title = f"Hull SDP: two lakes, 11 levels, 71 inflows, {args.stages} stages"
        against_general_solver(title, dias_case(args.data, args.stages), ph.Hull, levels=11)


if __name__ == "__main__":
    main()
