"""A deck's cost by part, when its policy's cuts run every month by plant, as NEWAVE simulates.

python benchmarks/by_plant.py STUDY
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import pyhydro as ph
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.program.formulation import formulate
from pyhydro.simulation.key_figures import key_figures

PATHS = 200


class Unpriced(CutPolicy):
    """Only costs are read, so the choice among duals would be wasted."""

    def _dual_selector(self, run):
        return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", type=Path, help="the result folder of a deck")
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    joined = ph.load_policy(parser.parse_args().study / "policy.npz")
    case = joined.case.replace(equivalents=None)
    policy, costs = Unpriced(case, formulate(case), joined.training, joined._cuts), {}
    for source in "lattice", "history":
        simulation = ph.simulate(policy, PATHS, on=source)
        figures = key_figures(simulation).query("year == ''").set_index("figure")
        costs[f"{source}, {simulation.paths} paths"] = figures["value"] / 1e6
    print(pd.DataFrame(costs).round().to_string())


if __name__ == "__main__":
    main()
