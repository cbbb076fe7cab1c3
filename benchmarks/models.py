"""Inflow models on real histories: their scores, what their policies cost, and PAR's speed.

python benchmarks/models.py DATA
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import cases
from common import print_table, solve

import pyhydro as ph

CLASSES = {
    "par": ph.PAR,
    "gpar": ph.GPAR,
    "stcs": ph.STCS,
    "pca_ar1": ph.PCAAR1,
    "markov": ph.MarkovChain,
    "resample": ph.Resample,
}
SHOWN = (
    "{mean:+z.0%} | {spread:+z.0%} | {lag_1:+z.2f} | {yearly_spread:+z.0%} | {driest_3_years:+z.0%}"
)


def with_model(case: ph.Case, keys: dict) -> ph.Case:
    """With a first stage that is drawn, as that of each window of the history is."""
    own = {key: value for key, value in keys.items() if key != "model"}
    return replace(case, uncertainty=CLASSES[keys["model"]](**own).fit(case.uncertainty.history))


def measure_choices(case: ph.Case, iterations: int) -> None:
    table, rows, best = ph.compare_models(case).drop("the case's own"), {}, None
    for name, scores in table.iterrows():
        policy = ph.SDDP(iterations=iterations).train(with_model(case, table.attrs["keys"][name]))
        own = ph.simulate(policy, 2000, detail=0).mean
        past = ph.simulate(policy, on="history", detail=0).cost
        best = past if best is None else best
        costs = f"{own / 1e6:.0f} | {past.mean() / 1e6:.1f} | {(past - best).mean() / 1e6:+.1f}"
        rows[name] = f"| {SHOWN.format(**scores)} | {costs} ± {2 * (past - best).sem() / 1e6:.1f}"
    print_table(f"{case.name}: scores; millions on the lattice, on the history, and extra", rows)


def measure_lattices(case: ph.Case) -> None:
    rows, first = {}, case.uncertainty.first
    for keys in (
        {"model": "gpar"},
        {"model": "gpar", "outcomes": 6},
        {"model": "par", "discretize": "lattice"},
        {"model": "par"},
    ):
        policy = ph.SDDP(iterations=400).train(with_model(case, keys | {"first": first}))
        results = [ph.simulate(policy, 20_000, on=on, detail=0) for on in ("lattice", "process")]
        rows[str(keys)] = " against ".join(
            f"{x.mean / 1e6:.1f} ± {x.half_width / 1e6:.1f}" for x in results
        )
    print_table(f"{case.name}: millions on the lattice, against the process", rows)


def measure_speed(resampled: Path, iterations: int) -> None:
    case = cases.write("par", {"base": str(resampled), "uncertainty": {"model": "par"}})
    runs = [solve(x, iterations=iterations, threads=1, simulate=200) for x in (resampled, case)]
    rows = {
        name: f"{run.result['seconds'] / iterations:.2f} s each, {run.peak_megabytes:,.0f} MB"
        for name, run in zip(("Resampled", "PAR"), runs, strict=True)
    }
    rows["Ratio"] = f"{runs[1].result['seconds'] / runs[0].result['seconds']:.2f}"
    print_table(f"{resampled.name}: {iterations} iterations, one thread", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=["brazil", "uruguay", "lattices", "speed"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    brazil = ph.read_case(cases.brazil(args.data), stages=36)
    if args.only in (None, "brazil"):
        measure_choices(brazil, 400)
    if args.only in (None, "uruguay"):
        measure_choices(ph.read_case(cases.uruguay(args.data)), 300)
    if args.only in (None, "lattices"):
        measure_lattices(brazil)
    if args.only in (None, "speed"):
        measure_speed(cases.brazil_plants(args.data), 40)


if __name__ == "__main__":
    main()
