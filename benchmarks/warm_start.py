"""The bundled norway, a week later: how much sooner a warm start has a cold run's bound.

python benchmarks/warm_start.py
"""

import math
from statistics import median

from common import SEEDS, print_table

import pyhydro as ph

ITERATIONS = 400
"""About those after which it stops by itself, but without the time for its tables."""


def a_week_later(case: ph.Case) -> ph.Case:
    shares = 0.95, 0.9, 1.1, 0.9, 1.05, 0.85
    pairs = zip(case.system.reservoirs, shares, strict=True)
    lakes = [lake.replace(initial=share * lake.initial) for lake, share in pairs]
    price = case.uncertainty.price.replace(level=37, chi=0.1)
    return case.replace(
        system=case.system.replace(reservoirs=lakes),
        horizon=case.horizon.replace(start="2019-01-08"),
        uncertainty=ph.Joint(case.uncertainty.inflows, price),
    )


def seconds_to(policy: ph.Policy, bound: float) -> float:
    return next((at for at, own in policy.training.history if own >= bound), math.inf)


def main() -> None:
    case, rows, ratios = ph.read_case("norway"), {}, []
    later = a_week_later(case)
    for seed in SEEDS:
        method = ph.SDDP(iterations=ITERATIONS, threads=1, seed=seed)
        cold, warm = method.train(later), method.train(later, warm_start=method.train(case))
        times = [seconds_to(policy, cold.training.lower_bound) for policy in (cold, warm)]
        rows[f"Seed {seed}"] = f"cold {times[0]:.1f} s, warm {times[1]:.1f} s"
        ratios.append(times[0] / times[1])
    rows["Median speed ratio"] = f"{median(ratios):.1f}"
    print_table(f"To the bound of {ITERATIONS} cold iterations, on one thread", rows)


if __name__ == "__main__":
    main()
