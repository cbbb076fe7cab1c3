"""What equivalent reservoirs cost, on a part of a deck that is small enough to converge by plant.

    python benchmarks/equivalents.py DATA/newave

It is the south alone, over three years and without risk aversion. The south-east's thermal plants
stand for its imports. A joined policy's cuts are in the lakes' volumes, so they can run the plants.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import print_table

import pyhydro as ph
from pyhydro.policy.cut_policy import CutPolicy

BUS, NEIGHBOUR, MONTHS = "SUL", "SUDESTE", 36
REGIONS = " SUL", " IGUACU"
PATHS, PRICED_PATHS = 2000, 200


def south(deck: Path) -> ph.Case:
    case = ph.read_case(deck)
    system, model = case.system, case.uncertainty
    hydros = [x for x in system.hydros if x.bus == BUS]
    groups = {k: x for k, x in case.equivalents.groups.items() if k.endswith(REGIONS)}
    names = {name for own in groups.values() for name in own}
    lakes = [x.replace(energy_by_bus=None) for x in system.reservoirs if x.name in names]
    lakes = [x if x.spill_to in names else x.replace(spill_to=None) for x in lakes]
    hydros = [x if x.to in names else x.replace(to=None) for x in hydros]
    system = ph.System(
        buses=[x for x in system.buses if x.name == BUS],
        reservoirs=lakes,
        hydros=hydros,
        canals=[x for x in system.canals if x.reservoir in names],
        thermals=[x.replace(bus=BUS, min=0) for x in system.thermals if x.bus in (BUS, NEIGHBOUR)],
    )
    series = [x.inflow for x in lakes if isinstance(x.inflow, str)]
    model = ph.PAR(outcomes=20, factors=2, recent={x: model.recent[x] for x in series}).fit(
        ph.History(model.history.table[series], "month")
    )
    horizon = case.horizon.replace(stages=MONTHS, extra_stages=0)
    return ph.Case(system, horizon, model, equivalents=ph.Equivalents(MONTHS, groups=groups))


def run_by_plant(whole: ph.Policy, joined: ph.Policy, months: int) -> np.ndarray:
    """Each path's cost, with the joined policy's cuts in so many months and the other's after."""
    cuts = [*joined._cuts[:months], *whole._cuts[months:]]
    policy = CutPolicy(whole.case, whole._program, whole.training, cuts)
    return ph.simulate(policy, PATHS, detail=0).cost.to_numpy()


def described(policy: ph.Policy) -> str:
    price = ph.simulate(policy, PRICED_PATHS).by_month["marginal_cost"].iloc[0]
    return (
        f"{policy.training.seconds:.0f} s, bound {policy.objective / 1e6:,.0f} M, gap "
        f"{policy.verdict.gap:.1%}, first price {price:.2f}"
    )


def excess(costs: np.ndarray, least: np.ndarray) -> str:
    more = (costs - least) / least.mean()
    return f"{more.mean():+.2%} ± {1.96 * more.std() / len(more) ** 0.5:.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("deck", type=Path, help="the deck's folder or zip")
    parser.add_argument("--iterations", type=int, default=800)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    case, method = south(args.deck), ph.SDDP(iterations=args.iterations)
    whole = method.train(case)
    least, rows = run_by_plant(whole, whole, 0), {"All months by plant": described(whole)}
    for after in 12, 1:
        joined = method.train(case.replace(equivalents=case.equivalents.replace(after=after)))
        rows[f"Joined after {after}"] = described(joined)
        for months in after, MONTHS:
            costs = run_by_plant(whole, joined, months)
            rows[f"  cost by plant, with its cuts (after {after}) for {months}"] = excess(
                costs, least
            )
    print_table(f"{BUS} of {args.deck.name}: {len(whole._ranges.lakes)} lakes", rows)


if __name__ == "__main__":
    main()
